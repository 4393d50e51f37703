"""Codes by name."""

import re
from collections.abc import Callable

from prunebp.bch import bch
from prunebp.ccsds import ccsds
from prunebp.code import Code
from prunebp.errors import InputError
from prunebp.reed_muller import reed_muller

_FAMILIES: dict[str, Callable[..., Code]] = {"rm": reed_muller, "ccsds": ccsds, "bch": bch}
_SETTINGS = {"bch": ("polynomial", "order")}
CODE_NAMES = (
    "rm-R-M (such as rm-2-5), bch-N-K (such as bch-63-45), ccsds-128-64, ccsds-256-128 and "
    "ccsds-512-256"
)


def parse_code_name(name: str) -> tuple[str, int, int] | None:
    """The family and its two numbers, if the name has that form. Settings may follow a comma."""
    match = re.fullmatch(r"([a-z]+)-([0-9]{1,9})-([0-9]{1,9})(,[^/]*)?", name.lower())
    if not match or match[1] not in _FAMILIES:
        return None
    return match[1], int(match[2]), int(match[3])


def named_code(name: str) -> Code:
    """The code of that name.

    >>> named_code("bch-15-7,order=descending").dimension
    7
    """
    parsed = parse_code_name(name)
    if parsed is None:
        raise InputError(f"unknown code {name!r}: it is no file, and the names are {CODE_NAMES}")
    family, first, second = parsed
    known, settings = _SETTINGS.get(family, ()), {}
    for setting in name.lower().split(",")[1:]:
        key, _, value = setting.strip().partition("=")
        if key not in known or key in settings or not value:
            takes = " and ".join(f"{each}=VALUE" for each in known) or "no setting"
            raise InputError(f"{family} takes {takes}, so not {setting!r} here")
        settings[key] = value
    return _FAMILIES[family](first, second, **settings)
