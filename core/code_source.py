"""A code from its name or its files."""

import os
import warnings
from pathlib import Path

from prunebp.archive import reading
from prunebp.atomic_file import FilePath, name_of
from prunebp.code import Code
from prunebp.errors import InputError
from prunebp.families import named_code, parse_code_name
from prunebp.files.entries import Entries
from prunebp.files.matrix import read_matrices
from prunebp.gf2 import Bits

_LOWEST_USUAL_RATE = 0.2


def is_code_file(source: FilePath) -> bool:
    """Whether the source stands for a file. A code's name wins over a file of that name."""
    name = os.fspath(source)
    if isinstance(source, str) and parse_code_name(name):
        return False
    return os.path.exists(name) or os.sep in name or bool(Path(name).suffix)


def load_code(name: FilePath | None = None, *, generator: FilePath | None = None) -> Code:
    """The code of a name, or of a file with its parity-check matrix.

    `generator` is a file with the transmitter's generator matrix. It defines the message bits, and
    without `name` the code as well.

    >>> load_code("rm-3-7").dimension
    64
    """
    if name is None:
        if generator is None:
            raise InputError("a code needs a name, a parity-check matrix or a generator")
        with reading(generator, "matrix"):
            return Code.from_generator(_generator(generator), name=name_of(generator))
    if is_code_file(name):
        with reading(name, "matrix"):
            code = _read_code(name, with_its_generator=generator is None)
    else:
        code = named_code(os.fspath(name))
    return code if generator is None else with_generator(code, generator)


def with_generator(code: Code, path: FilePath) -> Code:
    """The same code, with the messages of the generator in that file."""
    with reading(path, "matrix"):
        return Code(code.checks, name=code.name, generator=_generator(path))


def _read_code(path: FilePath, *, with_its_generator: bool) -> Code:
    found, name = read_matrices(path), name_of(path)
    if "H" not in found and "G" in found:
        return Code.from_generator(_wide(found["G"]), name=name)
    code = _code_of(found.get("H") or found[""], name)
    if "G" in found and with_its_generator:
        try:
            return Code(code.checks, name=name, generator=_wide(found["G"]))
        except InputError as error:
            warnings.warn(f"the G in {os.fspath(path)!r} is not used: {error}", stacklevel=1)
    return code


def _code_of(entries: Entries, name: str) -> Code:
    """Some tools write one check a column. An overcomplete H is tall too, but of lower rank."""
    (rows, columns), positions = entries.shape, entries.information_positions
    try:
        code = Code(entries.checks(), name=name, information_positions=positions)
    except InputError as error:
        if rows <= columns or "no message" not in str(error):
            raise
        warnings.warn(f"{name!r} has one check a column, so it is read transposed", stacklevel=1)
        return Code(entries.transposed().checks(), name=name, information_positions=positions)
    if rows > columns and code.rate < _LOWEST_USUAL_RATE:
        advice = f"if its length is {rows}, transpose it"
        warnings.warn(f"{name!r} gives n={columns} and k={code.dimension}; {advice}", stacklevel=1)
    return code


def _generator(path: FilePath) -> Bits:
    found = read_matrices(path)
    if "G" not in found and "" not in found:
        raise InputError("it holds H, but no G")
    return _wide(found.get("G") or found[""])


def _wide(entries: Entries) -> Bits:
    """A generator has fewer rows than columns, so a tall one is transposed."""
    return (entries.transposed() if entries.shape[0] > entries.shape[1] else entries).dense()
