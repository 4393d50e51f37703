"""The server behind `prunebp serve`."""
