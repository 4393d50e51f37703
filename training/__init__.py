"""Training decoders by pruning. It needs torch, which the `train` extra installs."""

from prunebp.training.recipe import Recipe
from prunebp.training.run import train

__all__ = ["Recipe", "train"]
