"""A lone frame in the exported C library, beside an earlier release's `decode`."""
