"""Codes by name."""

import re
from collections.abc import Callable
from functools import partial

from prunebp.codes.code import Code
from prunebp.codes.families.bch import bch
from prunebp.codes.families.ccsds import ccsds, telecommand
from prunebp.codes.families.cyclic import cyclic, golay
from prunebp.codes.families.ft8 import ft8
from prunebp.codes.families.reed_muller import reed_muller
from prunebp.codes.transmitter import Transmitter
from prunebp.errors import InputError

_CYCLIC: dict[str, Callable[..., Code]] = {"bch": bch, "cyclic": cyclic, "golay": golay}
_FAMILIES: dict[str, Callable[..., Code]] = {"rm": reed_muller, "ccsds": ccsds, **_CYCLIC}
_CYCLIC_SETTINGS = "polynomial", "order", "message"
STANDARDS: dict[str, Callable[[], Code]] = {
    "ft8": ft8,
    **{f"ccsds-tc-{length}": partial(telecommand, length) for length in (128, 512)},
}
CODE_NAMES = (
    "rm-R-M (such as rm-2-5), bch-N-K (such as bch-63-45), cyclic-N-K,polynomial=0x..., "
    "golay-23-12, golay-24-12, ccsds-128-64, ccsds-256-128, ccsds-512-256, "
    f"{', '.join(STANDARDS)}"
)


def parse_code_name(name: str) -> tuple[str, int, int] | None:
    """The family and its two numbers, if the name has that form. Settings may follow a comma."""
    match = re.fullmatch(r"([a-z]+)-([0-9]{1,9})-([0-9]{1,9})(,[^/]*)?", name.lower())
    if not match or match[1] not in _FAMILIES:
        return None
    return match[1], int(match[2]), int(match[3])


def is_code_name(name: object) -> bool:
    """Whether it has the form of a code's name. A `Path` never has."""
    return isinstance(name, str) and (name.lower() in STANDARDS or bool(parse_code_name(name)))


def named_code(name: str) -> Code:
    """The code of that name.

    >>> named_code("bch-15-7,order=descending").dimension
    7
    """
    if name.lower() in STANDARDS:
        return STANDARDS[name.lower()]()
    parsed = parse_code_name(name)
    if parsed is None:
        raise InputError(f"unknown code {name!r}: it is no file, and the names are {CODE_NAMES}")
    family, first, second = parsed
    known, settings = _CYCLIC_SETTINGS if family in _CYCLIC else (), {}
    for setting in name.lower().split(",")[1:]:
        key, _, value = setting.strip().partition("=")
        if key not in known or key in settings or not value:
            takes = " and ".join(f"{each}=VALUE" for each in known) or "no setting"
            raise InputError(f"{family} takes {takes}, so not {setting!r} here")
        settings[key] = value
    message = settings.pop("message", "first")
    if message not in ("first", "last"):
        raise InputError(f"the message is first or last, not {message!r}")
    code = _FAMILIES[family](first, second, **settings)
    if message == "last":
        return Transmitter(message="last").code_of(code, f"{code.name},message=last")
    return code
