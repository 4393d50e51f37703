"""The codes that have names."""
