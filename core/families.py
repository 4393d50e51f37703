"""Codes by name."""

import re
from collections.abc import Callable

from prunebp.ccsds import ccsds
from prunebp.code import Code
from prunebp.errors import InputError
from prunebp.reed_muller import reed_muller

_FAMILIES: dict[str, Callable[[int, int], Code]] = {"rm": reed_muller, "ccsds": ccsds}
CODE_NAMES = "rm-R-M (such as rm-2-5), ccsds-128-64, ccsds-256-128 and ccsds-512-256"


def parse_code_name(name: str) -> tuple[str, int, int] | None:
    """The family and its two numbers, if the name has that form."""
    match = re.fullmatch(r"([a-z]+)-([0-9]{1,9})-([0-9]{1,9})", name.lower())
    if not match or match[1] not in _FAMILIES:
        return None
    return match[1], int(match[2]), int(match[3])


def load_code(name: str) -> Code:
    """The code of that name.

    >>> load_code("rm-3-7").dimension
    64
    """
    parsed = parse_code_name(name)
    if parsed is None:
        raise InputError(f"unknown code {name!r}; the codes are {CODE_NAMES}")
    family, first, second = parsed
    return _FAMILIES[family](first, second)
