"""Files of received values and of bits, and what they suggest is wrong."""
