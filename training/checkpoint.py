"""The checkpoint file: all that a run needs to go on exactly where it was."""

from dataclasses import asdict, dataclass, field
from typing import Any

from prunebp.archive import Arrays, read_archive, reading, write_archive
from prunebp.atomic_file import FilePath
from prunebp.decoder import Decoder
from prunebp.decoder_file import from_members, to_members
from prunebp.errors import InputError
from prunebp.training.monitor import Measurement
from prunebp.training.recipe import Recipe

FORMAT_VERSION = 1


@dataclass
class Position:
    """How far a run has come. `decoder` is the one that the present stage began with."""

    decoder: Decoder
    first_checks: list[int]
    stage: int = 0
    step: int = 0
    history: list[Measurement] = field(default_factory=list)
    random: dict[str, Any] = field(default_factory=dict)
    optimiser: Arrays = field(default_factory=dict)
    frames: Arrays = field(default_factory=dict)


_HEADER_FIELDS = "first_checks", "stage", "step", "history", "random"


def save_checkpoint(path: FilePath, recipe: Recipe, position: Position) -> None:
    """Write the position atomically."""
    decoder_header, decoder_arrays = to_members(position.decoder)
    header = {name: getattr(position, name) for name in _HEADER_FIELDS}
    header |= {"recipe": asdict(recipe), "decoder": decoder_header}
    groups = {"decoder": decoder_arrays, "optimiser": position.optimiser, "frames": position.frames}
    arrays = {f"{group}/{name}": each[name] for group, each in groups.items() for name in each}
    write_archive(path, "checkpoint", FORMAT_VERSION, header, arrays, compress=False)


def read_checkpoint(path: FilePath, recipe: Recipe) -> Position:
    """Read a checkpoint, provided that the same recipe wrote it."""
    with reading(path, "checkpoint"):
        header, arrays = read_archive(path, "checkpoint", FORMAT_VERSION)
        stored = asdict(Recipe(**header["recipe"]))
        changed = [key for key, value in asdict(recipe).items() if stored[key] != value]
        if changed:
            raise InputError(
                f"it is the checkpoint of a run with another {' and '.join(changed)}; "
                "delete it to start again"
            )

        def group(prefix: str) -> Arrays:
            return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}

        return Position(
            from_members(header["decoder"], group("decoder/")),
            **{name: header[name] for name in _HEADER_FIELDS},
            optimiser=group("optimiser/"),
            frames=group("frames/"),
        )
