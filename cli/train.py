"""`prunebp train`."""

import json
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from prunebp.cli import options
from prunebp.cli.printing import note, print_fields, print_json, progress_bar
from prunebp.decoders.decoder_file import save_decoder
from prunebp.errors import InputError
from prunebp.kernel.library import STOCK, chosen_build
from prunebp.progress import no_progress

if TYPE_CHECKING:
    from prunebp.training import Recipe
    from prunebp.training.pool import CheckSupply

# Gradients leave min-sum short of what a search on its errors finds.
_MIN_SUM_GENERATIONS = 200


def train(
    code: Annotated[
        str | None, typer.Argument(help="A name, such as rm-2-5, or a parity-check matrix's file.")
    ] = None,
    generator: options.Generator = None,
    recipe: Annotated[
        Path | None, typer.Option(help="A TOML recipe, in place of CODE. The options override it.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The .npz to write.  [default: the recipe's stem]"),
    ] = None,
    checks: Annotated[
        int | None, typer.Option(help="Checks in all iterations.  [default: chosen for the code]")
    ] = None,
    iterations: Annotated[
        int | None, typer.Option(help="[default: 6 with --checks, or else chosen for the code]")
    ] = None,
    bits: Annotated[
        int | None,
        typer.Option(help="Integer min-sum with messages of 3 to 8 bits.  [default: sum-product]"),
    ] = None,
    ebn0: Annotated[float | None, typer.Option(help="In dB.  [default: from n and k]")] = None,
    seed: Annotated[int | None, typer.Option(help="[default: 0]")] = None,
    device: options.Device = "cpu",
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Train and prune a decoder. A killed run resumes when the command is given again.

    Under torchrun, the ranks train one decoder together.
    """
    if (code and recipe) or not (code or generator or recipe):
        raise InputError("give either a code or --recipe")
    if output is None:
        if recipe is None:
            raise InputError("name the decoder file to write with -o")
        output = Path(f"{recipe.stem}.npz")

    from prunebp import training
    from prunebp.training.pool import CheckSupply
    from prunebp.training.ranks import joined, launched_as_rank
    from prunebp.training.recipe import read_recipe

    given: dict[str, Any] = {"checks": checks, "iterations": iterations, "ebn0": ebn0, "seed": seed}
    given = {
        key: each
        for key, each in (given | {"generator": generator, "bits": bits}).items()
        if each is not None
    }
    if bits and not recipe:
        given["search_generations"] = _MIN_SUM_GENERATIONS
    asked = replace(read_recipe(recipe), **given) if recipe else training.Recipe(code=code, **given)
    checkpoint, supply = options.checkpoint_beside(output), CheckSupply(asked)

    def prepare() -> bytes:
        """Each rank keeps its own paths."""
        options.require_output(output, recipe, *asked.files.values(), never=".onnx")
        if device == "cpu" and chosen_build() == STOCK:
            note("training without the C++ kernel, on the slower path of plain torch")
        if checkpoint.exists():
            note(f"resuming from {checkpoint}")
        chosen = (
            asked if recipe or checks is not None else _chosen(asked, given, checkpoint, supply)
        )
        keys = {key: value for key, value in asdict(chosen).items() if key not in asked.files}
        return json.dumps(keys).encode()

    with joined(launched_as_rank()) as ranks:
        settings = replace(asked, **json.loads(ranks.decided(prepare)))
        with progress_bar() if ranks.is_first else nullcontext(no_progress) as progress:
            decoder = training.train(
                settings, device=device, threads=threads, checkpoint=checkpoint,
                progress=progress, distributed=ranks.size > 1, _supply=supply,
            )  # fmt: skip
    if not ranks.is_first:
        return
    save_decoder(decoder, output)
    checkpoint.unlink(missing_ok=True)

    summary = {
        "output": str(output),
        "code": decoder.code.name,
        "n": decoder.code.length,
        "k": decoder.code.dimension,
        "ebn0": decoder.provenance["recipe"]["ebn0"],
        "checks": sum(decoder.checks_per_iteration),
        "checks_per_iteration": decoder.checks_per_iteration,
    }
    if decoder.bits:
        summary["bits"] = decoder.bits
    if settings.doubt_frames:
        summary["doubt"] = decoder.doubt
    if as_json:
        print_json(summary)
    else:
        print_fields({key.replace("_", " "): value for key, value in summary.items()})


def _chosen(
    settings: "Recipe", given: dict[str, Any], checkpoint: Path, supply: "CheckSupply"
) -> "Recipe":
    from prunebp.training.checkpoint import checkpoint_recipe
    from prunebp.training.suggestion import suggest_recipe

    # What was chosen once stays chosen, even if another release would choose otherwise.
    if checkpoint.exists():
        settings = replace(checkpoint_recipe(checkpoint, settings), **given)
    else:
        settings = suggest_recipe(settings, given.get("iterations"), supply)
    note(f"chose {_in_words(settings)}")
    return settings


def _in_words(recipe: "Recipe") -> str:
    if recipe.matrix == "standard":
        checks = f"{'min-sum' if recipe.bits else 'weighted BP'} on the code's own checks"
    else:
        budget = f"{recipe.checks} checks" if recipe.checks else "pruning until the loss rises"
        checks = f"{budget}, from the {recipe.candidates} lightest"
    level = "" if recipe.ebn0 is None else f", trained at Eb/N0 = {recipe.ebn0:g} dB"
    return f"{checks}, in {recipe.iterations} iterations{level}"
