"""The files that users bring and take away: matrices, LLRs and bits. docs/files.md has them."""
