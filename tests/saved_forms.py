"""The ways in which people and programs save a table of numbers, and ways to damage a file."""

import codecs
import io
import sys
from pathlib import Path
from types import SimpleNamespace

from hypothesis import strategies as st

from prunebp.archive import reading
from prunebp.errors import InputError
from prunebp.files.captures.capture import Capture
from prunebp.files.captures.meaning import Meaning
from prunebp.files.containers.detection import container_of, decompressed
from prunebp.files.containers.stored_arrays import OtherVariable, SparseArray
from prunebp.files.streams import peek, pulled


def joined(rows, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


def with_commas(rows):
    return [[cell.replace(".", ",") for cell in row] for row in rows]


def quoted(rows):
    return [[f'"{cell}"' for cell in row] for row in rows]


def names(rows):
    return [f"bit {index}" for index in range(len(rows[0]))]


# These suit any text file of numbers, whatever its rows' lengths.
ANY_TEXT = {
    "spaces": lambda rows: joined(rows, " "),
    "aligned": lambda rows: joined([[f"{cell:>16}" for cell in row] for row in rows], ""),
    "tabs": lambda rows: joined(rows, "\t", "\t\n"),
    "commas": joined,
    "spaced commas": lambda rows: joined(rows, ", "),
    "semicolons": lambda rows: joined(with_commas(rows), ";", ";\n"),
    "tabs and decimal commas": lambda rows: joined(with_commas(rows), "\t"),
    "quotes and decimal commas": lambda rows: joined(quoted(with_commas(rows))),
    "crlf": lambda rows: joined(rows, " ", "\r\n") + "\x1a",
    "cr": lambda rows: joined(rows, " ", "\r"),
    "no last newline": lambda rows: joined(rows, " ").rstrip(),
    "empty rows": lambda rows: "\n" + joined(rows, ",", "\n,,,\n \n"),
    "empty first column": lambda rows: joined([["", *row] for row in rows]),
    "comments": lambda rows: "# 1 2\n% 3 4\n" + joined(rows, " ", "  # 5\n// 6\n"),
    "title": lambda rows: "Run 12 of 2026, (7,4) code; 3 dB\n\n" + joined(rows, " "),
    "bracketed title": lambda rows: "[7,4] Hamming code\n" + joined(rows, " "),
    "separator line": lambda rows: "sep=;\n" + joined(with_commas(rows), ";"),
    "typographic": lambda rows: joined(rows, "\xa0").replace("-", "\u2212"),
    "legacy title": lambda rows: ("Prüfmatrix für µC\n" + joined(rows)).encode("cp1252"),
    "chinese title": lambda rows: ("校验矩阵" * 40 + "\n" + joined(rows)).encode(),
    "marked utf-16-be": lambda rows: codecs.BOM_UTF16_BE + joined(rows).encode("utf-16-be"),
    **{
        name: lambda rows, name=name: joined(rows, "\t", "\r\n").encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
}
ANY_TABLE = ANY_TEXT | {
    "header": lambda rows: joined([names(rows), *rows]),
    "title and header": lambda rows: "Sheet 1\n" + joined([names(rows), *with_commas(rows)], ";"),
    "long legacy header": lambda rows: (
        joined([["Größe " * 3 + name for name in names(rows)], *rows], ";").encode("cp1252")
        if len(rows[0]) > 1
        else joined(rows)
    ),
    "chinese header": lambda rows: joined(
        [[f"比特{i}" for i in range(len(rows[0]))], *rows]
    ).encode("gbk"),
    "matlab literal": lambda rows: "x = [" + joined(rows, " ", "; ")[:-2] + "];",
    "printed array": lambda rows: "[[" + joined(rows, " ", "]\n [")[:-3] + "]",
    "json": lambda rows: "[[" + joined(rows, ", ", "], [")[:-3] + "]",
}


def save(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return str(path)


def written(write, *arguments, **options):
    write(content := io.BytesIO(), *arguments, **options)
    return content.getvalue()


def trickled(content, most=3):
    source = io.BytesIO(content)
    return pulled(lambda count: source.read(min(count, most)))


def piped(path, monkeypatch):
    """Puts the file on stdin, a few bytes at a time, and gives the name by which to read that."""
    pipe = trickled(Path(path).read_bytes(), most=11)
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=pipe))
    return "-"


@st.composite
def mangled(draw, content):
    """The bytes with a few pieces overwritten, dropped, repeated or cut off."""
    content = bytearray(content)
    pieces = st.binary(min_size=1, max_size=4) | st.sampled_from(
        [b"0", b"1", b"9" * 12, b"9" * 30, b"-", b",", b";", b'"', b"\n", b" ", b"[", b"e9", b"nan"]
    )
    for _ in range(draw(st.integers(1, 3))):
        place = draw(st.randoms(use_true_random=False)).randrange(len(content) + 1)
        piece, action = draw(pieces), draw(st.integers(0, 9))
        if action == 0:
            del content[place:]
        elif action < 3:
            del content[place : place + len(piece)]
        elif action < 5:
            content[place:place] = piece
        else:
            content[place : place + len(piece)] = piece
    return bytes(content)


def stored_variables(content):
    """The variables of a file with these bytes, by the way that the readers take."""
    file = io.BytesIO(decompressed(io.BytesIO(content)).read())
    if (container := container_of(peek(file)[0])) is None:
        raise InputError("it is no container")
    return container.variables(file)


def stored_values(content):
    """Each variable as an array, or as the words that say what else it is."""
    with reading("saved", "array"):
        return {name: value_of(each) for name, each in stored_variables(content).items()}


def value_of(variable):
    if isinstance(variable, OtherVariable):
        return variable.content
    return variable.read().dense() if isinstance(variable, SparseArray) else variable.read()


def read_llrs(path, length, hints):
    return iter(Capture(path, length, hints, Meaning(values="llr", offset=0)))
