"""How long work reports to its caller."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Told what is running, how much of it is done, and how much there is in all."""


def no_progress(task: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""
