"""Codes by name."""

import os
import re
from collections.abc import Callable
from functools import partial
from itertools import accumulate
from pathlib import Path

from prunebp.codes.code import Code
from prunebp.codes.families.bch import bch
from prunebp.codes.families.ccsds import ccsds, telecommand
from prunebp.codes.families.convolutional import convolutional
from prunebp.codes.families.cyclic import cyclic, golay
from prunebp.codes.families.ft8 import ft8
from prunebp.codes.families.polar import ListReader, polar
from prunebp.codes.families.reed_muller import reed_muller
from prunebp.codes.transmitter import Transmitter
from prunebp.errors import InputError

_CYCLIC: dict[str, Callable[..., Code]] = {"bch": bch, "cyclic": cyclic, "golay": golay}
_FAMILIES: dict[str, Callable[..., Code]] = {
    "rm": reed_muller,
    "ccsds": ccsds,
    "conv": convolutional,
    "polar": polar,
    **_CYCLIC,
}
_FILE_SETTINGS = "frozen", "reliability"
_SETTINGS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(_CYCLIC, ("polynomial", "order", "message")),
    "conv": ("polynomials", "feedback", "termination", "puncturing"),
    "polar": (*_FILE_SETTINGS, "first", "order"),
}
# A matrix file of such a name could be read before the family had names, and so it still is.
_YIELDING_TO_FILES = "conv", "polar"
STANDARDS: dict[str, Callable[[], Code]] = {
    "ft8": ft8,
    **{f"ccsds-tc-{length}": partial(telecommand, length) for length in (128, 512)},
}
CODE_NAMES = (
    "rm-R-M (such as rm-2-5), bch-N-K (such as bch-63-45), cyclic-N-K,polynomial=0x..., "
    "golay-23-12, golay-24-12, ccsds-128-64, ccsds-256-128, ccsds-512-256, "
    "conv-K-BITS (such as conv-7-256), polar-N-K (such as polar-128-64), "
    f"{', '.join(STANDARDS)}"
)


def parse_code_name(name: str) -> tuple[str, int, int] | None:
    """The family and its two numbers, if the name has that form. Settings may follow a comma."""
    start, settings = _split(name)
    match = re.fullmatch(r"([a-z]+)-([0-9]{1,9})-([0-9]{1,9})", start.lower())
    if not match or match[1] not in _FAMILIES:
        return None
    # A slash makes it a path, except in the settings of a family that cannot hide a file.
    free = _SETTINGS[match[1]] if match[1] in _YIELDING_TO_FILES else ()
    if any("/" in each and _key(each) not in free for each in settings):
        return None
    return match[1], int(match[2]), int(match[3])


def is_code_name(name: object) -> bool:
    """Whether it stands for a code's name. A `Path` never does."""
    if not isinstance(name, str):
        return False
    return name.lower() in STANDARDS or bool(parse_code_name(name) and not _is_file("", name))


def name_within(folder: Path, name: str) -> str:
    """A code's name as a file in that folder gives it, with paths that start from there."""
    if _is_file(folder, name):
        return os.fspath(folder / name)
    return with_paths(name, lambda path: os.fspath(folder / path))


def with_paths(name: str, change: Callable[[str], str]) -> str:
    """The name, with each path among its settings changed.

    >>> with_paths("polar-8-4,frozen=a,b.txt,order=natural", str.upper)
    'polar-8-4,frozen=A,B.TXT,order=natural'
    """
    start, settings = _split(name)
    for place, setting in enumerate(settings):
        if _key(setting) in _FILE_SETTINGS and (path := _value(setting)):
            settings[place] = f"{_key(setting)}={change(path)}"
    return ",".join([start, *settings])


def named_code(name: str, read: ListReader | None = None) -> Code:
    """The code of that name. `read` gives the numbers in a file that a setting names.

    >>> named_code("bch-15-7,order=descending").dimension
    7
    """
    if name.lower() in STANDARDS:
        return STANDARDS[name.lower()]()
    parsed = parse_code_name(name)
    if parsed is None:
        raise InputError(f"unknown code {name!r}: it is no file, and the names are {CODE_NAMES}")
    family, first, second = parsed
    known, settings = _SETTINGS.get(family, ()), {}
    for setting in _split(name)[1]:
        key, value = _key(setting), _value(setting)
        if key not in known or key in settings or not value:
            takes = " and ".join(f"{each}=VALUE" for each in known) or "no setting"
            hint = "; join polynomials by +" * (family == "conv" and key.isdecimal())
            raise InputError(f"{family} takes {takes}, so not {setting!r} here{hint}")
        settings[key] = value
    message = settings.pop("message", "first")
    if message not in ("first", "last"):
        raise InputError(f"the message is first or last, not {message!r}")
    reader = {"read": read} if family == "polar" else {}
    code = _FAMILIES[family](first, second, **settings, **reader)
    if message == "last":
        return Transmitter(message="last").code_of(code, f"{code.name},message=last")
    return code


def _split(name: str) -> tuple[str, list[str]]:
    """The start of a name, and its settings. A path may have commas of its own."""
    start, *parts = name.split(",")
    settings: list[str] = []
    for part in parts:
        is_setting = _key(part) in _FILE_SETTINGS or ("=" in part and "/" not in part)
        if settings and _key(settings[-1]) in _FILE_SETTINGS and not is_setting:
            settings[-1] += f",{part}"
        else:
            settings.append(part)
    return start, settings


def _key(setting: str) -> str:
    return setting.strip().partition("=")[0].lower()


def _value(setting: str) -> str:
    value = setting.strip().partition("=")[2]
    # A shell leaves a ~ in the middle of a word as it is.
    return os.path.expanduser(value) if _key(setting) in _FILE_SETTINGS else value.lower()


def _is_file(folder: Path | str, name: str) -> bool:
    """Whether a file has this name, perhaps with a matrix file's settings, and wins over it."""
    start, settings = _split(name)
    if (family := start.lower().partition("-")[0]) not in _YIELDING_TO_FILES:
        return False
    has_own_setting = any(_key(each) in _SETTINGS[family] for each in settings)
    paths = [name] if has_own_setting else accumulate([start, *settings], "{},{}".format)
    return any(os.path.isfile(os.path.join(folder, path)) for path in paths)
