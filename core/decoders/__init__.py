"""Decoders as plain data, their files, and those that come with the package."""
