"""The error that every part of the package raises for bad input."""


class InputError(ValueError):
    """A name, file, array or option was refused. The message names the cause."""
