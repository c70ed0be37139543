"""Joins one array of all blocks into a field for the library."""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike

from .. import abi
from ..abi import Array
from ..errors import FieldError
from . import gauss
from .arrays import data_of, view
from .composite import Leaf
from .selection import Choice


def gather(leaves: list[Leaf], pieces: list[abi.Mesh], choice: Choice) -> abi.Field:
    if choice.kind == "field":
        return gauss.gather(leaves, pieces, choice.name, choice.entry.components)
    dtype = np.float32 if choice.entry.is_single else np.float64
    return abi.field(
        choice.kind, joined(leaves, choice.kind, choice.name, choice.entry.components, dtype)
    )


def joined(leaves: list[Leaf], kind: str, name: str, components: int, dtype: DTypeLike) -> Array:
    """[tuple][component], with NaN for the blocks that lack the array."""
    parts = []
    for leaf in leaves:
        count = (
            leaf.dataset.GetNumberOfCells() if kind == "cell" else leaf.dataset.GetNumberOfPoints()
        )
        array = data_of(leaf.dataset, kind).GetArray(name)
        if (
            array is None
            or array.GetNumberOfComponents() != components
            or leaf.dataset.GetNumberOfPoints() == 0
        ):
            parts.append(np.full((count, components), np.nan, dtype))
        elif array.GetNumberOfTuples() == count:
            parts.append(np.require(view(array), dtype, ["C", "A"]).reshape(count, components))
        else:
            raise FieldError(
                f"it has {array.GetNumberOfTuples()} tuples, but {leaf.label} has {count} {kind}s"
            )
    return (
        parts[0] if len(parts) == 1 else np.concatenate([np.empty((0, components), dtype), *parts])
    )
