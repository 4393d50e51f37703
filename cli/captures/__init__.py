"""The parts of the commands that take a capture."""
