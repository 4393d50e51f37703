"""Files of parity-check and generator matrices."""
