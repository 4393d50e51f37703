"""The checkpoint file: all that a run needs to go on exactly where it was."""

import hashlib
import tempfile
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from prunebp.archive import Arrays, read_archive, reading, write_archive
from prunebp.atomic_file import FilePath
from prunebp.catalogue import locate_decoder
from prunebp.decoder import Decoder
from prunebp.decoder_file import from_members, to_members
from prunebp.errors import InputError
from prunebp.training.monitor import Measurement
from prunebp.training.recipe import Recipe
from prunebp.training.team import Team

FORMAT_VERSION = 3
# Checkpoints before version 3 know these bundled files, without their doubt, by these digests.
_FORMER_DIGESTS = {
    "bch-63-36-d1": "a75b03e4a75c6985",
    "bch-63-45-d1": "1f6ea78a7022a36a",
    "rm-2-5-d1": "48ff895bc8794209",
    "rm-3-7-d1": "e11f654c9cbfe169",
}


@dataclass
class Position:
    """How far a run has come. `decoder` is the one that the present stage began with."""

    decoder: Decoder
    first_checks: list[int]
    unpruned: Decoder | None = None  # to go back to, if this stage's pruning raises the loss
    stage: int = 0
    step: int = 0
    history: list[Measurement] = field(default_factory=list)
    random: dict[str, Any] = field(default_factory=dict)
    optimiser: Arrays = field(default_factory=dict)
    frames: Arrays = field(default_factory=dict)


_HEADER_FIELDS = "first_checks", "stage", "step", "history", "random"
_DECODER_FIELDS = "decoder", "unpruned"


def save_checkpoint(path: FilePath, recipe: Recipe, position: Position) -> None:
    """Write the position atomically."""
    header = {name: getattr(position, name) for name in _HEADER_FIELDS}
    header["recipe"] = _identity(recipe)
    groups = {"optimiser": position.optimiser, "frames": position.frames}
    for name in _DECODER_FIELDS:
        if decoder := getattr(position, name):
            header[name], groups[name] = to_members(decoder)
    arrays = {f"{group}/{name}": each[name] for group, each in groups.items() for name in each}
    write_archive(path, "checkpoint", FORMAT_VERSION, header, arrays, compress=False)


def read_checkpoint(path: FilePath, recipe: Recipe) -> Position:
    """Read a checkpoint, provided that the same recipe wrote it."""
    identity = _identity(recipe)
    with reading(path, "checkpoint"):
        header, arrays = read_archive(path, "checkpoint", FORMAT_VERSION)
        stored = asdict(Recipe(**header["recipe"]))
        if (stored["start"] or "")[:16] == _FORMER_DIGESTS.get(recipe.start or ""):
            stored["start"] = identity["start"]
        if changed := [key for key, value in identity.items() if stored[key] != value]:
            raise InputError(
                f"it is the checkpoint of a run with another {' and '.join(changed)}; "
                "delete it to start again"
            )

        def group(name: str) -> Arrays:
            paths = (key.partition("/") for key in arrays)
            return {member: arrays[f"{name}/{member}"] for head, _, member in paths if head == name}

        fields = {name: header[name] for name in _HEADER_FIELDS}
        for name in header.keys() & _DECODER_FIELDS:
            fields[name] = from_members(header[name], group(name))
        return Position(**fields, optimiser=group("optimiser"), frames=group("frames"))


def agreed(decide: Callable[[], Position], recipe: Recipe, team: Team) -> Position:
    """The position that the first rank decides on. The ranks need share no file system."""
    if team.size == 1:
        return decide()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "the first rank's run")

        def stored() -> bytes:
            save_checkpoint(path, recipe, decide())
            return path.read_bytes()

        path.write_bytes(team.decided(stored))
        return read_checkpoint(path, recipe)


def checkpoint_recipe(path: FilePath, recipe: Recipe) -> Recipe:
    """The settings of the run that wrote a checkpoint, with the code and the files of `recipe`."""
    with reading(path, "checkpoint"):
        stored = read_archive(path, "checkpoint", FORMAT_VERSION)[0]["recipe"]
        return Recipe(
            **stored | {key: getattr(recipe, key) for key in ("code", "generator", "start")}
        )


def _identity(recipe: Recipe) -> dict[str, Any]:
    """The recipe, with its files named by their content and not by their path."""
    files = recipe.files | ({"start": locate_decoder(recipe.start)} if recipe.start else {})
    return asdict(recipe) | {key: _digest(path) for key, path in files.items()}


def _digest(path: FilePath) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
