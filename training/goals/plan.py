"""Which recipes a command trains, so that a command that is given again trains the same."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from prunebp.errors import InputError
from prunebp.training.checkpoint import checkpoint_recipe
from prunebp.training.goals.speed import speed_recipe, with_search_price
from prunebp.training.goals.suggestion import suggest_recipes
from prunebp.training.pool import CheckSupply
from prunebp.training.recipe import Recipe


def chosen_recipes(
    asked: Recipe, given: Mapping[str, Any], for_speed: bool, checkpoint: Path, supply: CheckSupply
) -> list[Recipe]:
    """For a user who has named only a code, and the keys in `given`.

    What was chosen once stays chosen, even if a timing or another release would choose otherwise.
    """
    iterations = given.get("iterations")
    if not checkpoint.exists():
        if for_speed:
            return [speed_recipe(asked, supply, iterations)]
        return suggest_recipes(asked, supply.code, iterations)
    stored = replace(checkpoint_recipe(checkpoint, asked), **given)
    if for_speed != (stored.osd_edges is not None):
        raise InputError(
            f"{str(checkpoint)!r} is the checkpoint of a run with another goal; "
            "delete it to start again"
        )
    recipes = [] if for_speed else suggest_recipes(asked, supply.code, iterations)
    return recipes if recipes[:1] == [stored] else [stored]


def priced_recipe(asked: Recipe, checkpoint: Path, supply: CheckSupply) -> Recipe:
    """A user's own recipe with `osd_edges`: its own, the checkpoint's, or a measured one."""
    if asked.osd_edges:
        return asked
    if checkpoint.exists():  # one without a price is then refused as another recipe's
        return replace(asked, osd_edges=checkpoint_recipe(checkpoint, asked).osd_edges or 1)
    return with_search_price(asked, supply)
