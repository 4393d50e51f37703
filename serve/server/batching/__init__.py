"""From a checked request to its response: queues, turns at the decoder, and packing."""
