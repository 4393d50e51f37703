"""Telling a generator that was given as H, which would silently give the dual code."""

import re
import warnings

import numpy as np

from prunebp.files.entries import Entries

_WORD = re.compile(r"\d+G(?![a-z])|\d+g(?![a-z])|[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_GENERATOR = re.compile(r"g|gm|g(en)?(mat|matrix|sys)|gen|generator(matrix)?")
_PLAINLY_GENERATOR = re.compile(r"(?<![a-z0-9])g(en)?[-_ ]?mat|generator")
_PARITY_CHECK = re.compile(r"h|h[xz]|h(mat|matrix|sys)|pcm|pchk|parity\w*|parmat|checks?")
_DIMENSION = re.compile(r"(?<![a-z])k[-_=]?([0-9]{1,6})(?![0-9])")
_DENSE, _FEWEST_ROWS, _PROBED_ROWS = 0.3, 8, 64


def is_generator(entries: Entries, file_name: str, variable: str = "") -> bool:
    """Whether both its name and its form say so. If only one does, it stays H, with a warning."""
    height, width = sorted(entries.shape)
    said = _role(variable) or _role(file_name)
    if said == "H" or entries.information_positions is not None:
        return False
    wide = entries.transposed() if entries.shape[0] > entries.shape[1] else entries
    leading = _identity_run(wide, 0)
    stated = _DIMENSION.search(file_name.lower())
    names_its_rows = stated is not None and int(stated[1]) == height
    has_k_rows = names_its_rows and height != width - height
    # MATLAB's H is [I P] too, but seldom has more rows than half its columns. 5G leaves out the
    # first message bits, so there the identity is a part of one.
    systematic = 2 * leading >= height and 2 * height >= width
    # A lone G or "gen" may mean something else, so it needs the support of a k in the name.
    plain = bool(_PLAINLY_GENERATOR.search(f"{variable} {file_name}".lower()))
    if said == "G" and (systematic or has_k_rows if plain else systematic and names_its_rows):
        warnings.warn(
            f"{variable or file_name!r} is read as a generator, as its name and its form say; "
            "confirm that with ,matrix=G after the file's name, or give ,matrix=H",
            stacklevel=1,
        )
        return True
    if said == "G":
        sign = "its name suggests a generator"
    elif leading == height and _is_shaped_as_generator(wide):
        sign = "it has the form [I P] of a systematic generator"
    elif has_k_rows and wide is entries:
        sign = f"it has the k = {height} rows of a generator"
    else:
        return False
    warnings.warn(
        f"{variable or file_name!r} is read as H, but {sign}, which would give the dual code; if "
        "it is one, give it with --generator or add ,matrix=G to the file's name; if it is not, "
        "add ,matrix=H",
        stacklevel=1,
    )
    return False


def _is_shaped_as_generator(systematic: Entries) -> bool:
    """For [I P]. At rate 1/2 a sparse one is an H, and for a self-dual code it is both."""
    height, width = systematic.shape
    if not height >= width - height > 1 or _identity_run(systematic, width - height) == height:
        return False
    if height > width - height:
        return True
    if len(systematic.rows) - height < _DENSE * height**2 or height < _FEWEST_ROWS:
        return False
    rows = systematic.dense().astype(np.float32)
    return bool((rows @ rows[:_PROBED_ROWS].T % 2).any())


def _role(name: str) -> str | None:
    """The G of 5G and of 802.11g is no word of its own."""
    words = [word.lower() for word in _WORD.findall(name)]
    if any(map(_PARITY_CHECK.fullmatch, words)):
        return "H"
    return "G" if any(map(_GENERATOR.fullmatch, words)) else None


def _identity_run(entries: Entries, start: int) -> int:
    """How many columns from there on have a single 1, each one row below the last."""
    height, width = entries.shape
    row_of = np.full(width, -2)
    row_of[entries.columns] = entries.rows
    row_of[np.bincount(entries.columns, minlength=width) != 1] = -2
    rows = row_of[start : start + height]
    steps = (rows == rows[0] + np.arange(len(rows))) & (rows[0] >= 0)
    return int(np.argmin(np.append(steps, False)))
