"""Keeping freed memory for the next message, where glibc would hand it back to the system."""

_BLOCK_BYTES = 4 * 2**20


def keep_freed_memory() -> None:
    """Or else a stream of large messages spends a tenth of its time in page faults.

    Once glibc has freed a block that it had mapped, its heaps keep up to twice that size.
    `mallopt` would stop that bound from growing, and overrule an operator's `MALLOC_` variables.
    """
    bytes(_BLOCK_BYTES)
