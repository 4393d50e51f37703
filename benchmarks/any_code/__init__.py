"""Untrained default decoders on codes of every kind."""
