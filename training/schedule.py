"""The stages of a run: a warm-up, rounds of pruning, and the final tuning."""

from dataclasses import dataclass

import numpy as np

from prunebp.training.recipe import Recipe
from prunebp.training.selection import Budget

# Without a budget, pruning heads for this many checks an iteration until the loss rises.
_FEWEST_CHECKS = 1


@dataclass(frozen=True)
class Stage:
    """Prune to `budget`, if there is one, and then take `steps`."""

    steps: int
    budget: Budget | None = None
    final: bool = False  # the rate falls to 0 over the stage
    search: bool = False


def plan_stages(recipe: Recipe, first_checks: list[int]) -> list[Stage]:
    """The stages, for a decoder that starts with these checks in its iterations."""
    if recipe.weights == "none":
        return []
    stages = []
    if recipe.prunes:
        stages.append(Stage(recipe.warmup_steps))
        stages += [Stage(recipe.round_steps, budget) for budget in _budgets(recipe, first_checks)]
    stages.append(Stage(recipe.final_steps, final=True))
    if recipe.search_generations:
        stages.append(Stage(recipe.search_generations, final=True, search=True))
    return stages


def _budgets(recipe: Recipe, first_checks: list[int]) -> list[Budget]:
    """Falling geometrically over the rounds, or by a fixed number of checks in each."""
    last = np.array(recipe.checks or _FEWEST_CHECKS * len(first_checks))
    first = np.maximum(first_checks if last.ndim else sum(first_checks), last)
    surplus = int(first.sum() - last.sum())
    if not surplus:
        return []
    if recipe.checks_per_round:
        removed = np.arange(recipe.checks_per_round, surplus, recipe.checks_per_round)
        path = first - np.multiply.outer(removed / surplus, first - last)
    else:
        path = np.geomspace(first, last, recipe.rounds + 1)[1:-1]
    return [*path.round().astype(int).tolist(), last.tolist()]
