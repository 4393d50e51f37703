"""The C++ hot loops and their binding. Internal: use `prunebp.runtime` and `prunebp.training`."""
