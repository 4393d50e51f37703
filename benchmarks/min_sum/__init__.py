"""The min-sum decoders: their speed beside an earlier release, and their gap to ML."""
