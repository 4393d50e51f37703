"""Files of received values, and files of bits."""
