"""`prunebp train`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from prunebp.cli import options
from prunebp.cli.printing import note, print_fields, print_json, progress_bar
from prunebp.decoder_file import save_decoder
from prunebp.errors import InputError
from prunebp.kernel.library import STOCK, chosen_build


def train(
    code: Annotated[str | None, typer.Argument(help="A code's name, such as rm-2-5.")] = None,
    recipe: Annotated[
        Path | None, typer.Option(help="A TOML recipe. The options below override it.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The .npz to write.  [default: the recipe's stem]"),
    ] = None,
    checks: Annotated[
        int | None, typer.Option(help="Checks in all iterations.  [default: until the loss rises]")
    ] = None,
    iterations: Annotated[int | None, typer.Option(help="[default: 6]")] = None,
    ebn0: Annotated[float | None, typer.Option(help="In dB.  [default: from n and k]")] = None,
    seed: Annotated[int | None, typer.Option(help="[default: 0]")] = None,
    device: options.Device = "cpu",
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Train and prune a decoder. A killed run resumes when the command is given again."""
    if (code is None) == (recipe is None):
        raise InputError("give either a code or --recipe")
    if output is None:
        if recipe is None:
            raise InputError("name the decoder file to write with -o")
        output = Path(f"{recipe.stem}.npz")

    from prunebp import training
    from prunebp.training.recipe import read_recipe

    settings = read_recipe(recipe) if recipe else training.Recipe(code=code)
    given: dict[str, Any] = {"checks": checks, "iterations": iterations, "ebn0": ebn0, "seed": seed}
    settings = replace(settings, **{key: each for key, each in given.items() if each is not None})
    options.require_output(output, recipe, settings.start, never=".onnx")
    if device == "cpu" and chosen_build() == STOCK:
        note("training without the C++ kernel, on the slower path of plain torch")
    checkpoint = output.with_name(f"{output.name}.checkpoint")
    if checkpoint.exists():
        note(f"resuming from {checkpoint}")
    with progress_bar() as progress:
        decoder = training.train(
            settings, device=device, threads=threads, checkpoint=checkpoint, progress=progress
        )
    save_decoder(decoder, output)
    checkpoint.unlink(missing_ok=True)

    summary = {
        "output": str(output),
        "code": decoder.code.name,
        "ebn0": decoder.provenance["recipe"]["ebn0"],
        "checks": sum(decoder.checks_per_iteration),
        "checks_per_iteration": decoder.checks_per_iteration,
    }
    if as_json:
        print_json(summary)
    else:
        print_fields({key.replace("_", " "): value for key, value in summary.items()})
