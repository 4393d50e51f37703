"""Error rate against speed for each code, behind docs/choosing.md."""
