"""The tables of a min-sum decoder that training changes, as tensors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from prunebp.decoders.min_sum import MinSum


class Tables(NamedTuple):
    """Floats that hold integers, so that they can have a gradient."""

    scales: Tensor
    offsets: Tensor
    channels: Tensor
    carries: Tensor
    gains: Tensor


def tables_of(rule: MinSum, device: torch.device) -> Tables:
    """A copy on that device."""
    arrays = (getattr(rule, name) for name in Tables._fields)
    return Tables(*(torch.tensor(array, dtype=torch.float32, device=device) for array in arrays))


def with_tables(rule: MinSum, tables: Sequence[Tensor]) -> MinSum:
    """Undo `tables_of`."""
    arrays = (table.detach().cpu().numpy().astype(np.int32) for table in tables)
    changes: dict[str, Any] = dict(zip(Tables._fields, arrays, strict=True))
    return replace(rule, **changes)
