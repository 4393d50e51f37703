"""Writing a decoder as a C library. docs/library.md describes it."""
