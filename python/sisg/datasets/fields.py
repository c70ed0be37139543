"""Joins one array of all blocks into a field for the library."""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike

from .. import abi
from ..abi import Array
from . import gauss, integration_points
from .arrays import data_of, tuples_needed, view
from .components import Names, in_order, rearranged
from .composite import Leaf
from .selection import Choice


def gather(leaves: list[Leaf], pieces: list[abi.Mesh], choice: Choice) -> abi.Field:
    components, names = choice.entry.components, choice.entry.component_names
    dtype = np.float32 if choice.entry.is_single else np.float64
    if choice.kind == "field":
        field = gauss.gather(leaves, pieces, choice.name, components, names)
    elif choice.entry.has_points:
        field = integration_points.gather(leaves, pieces, choice.name, names, dtype)
    else:
        values = joined(leaves, choice.kind, choice.name, components, dtype, names)
        field = abi.field(choice.kind, values)
        if choice.has_point_values and not choice.columns:
            field["at_points"] = joined(leaves, "point", choice.name, components, dtype, names)
    if columns := choice.columns:
        field["values"], field["components"] = rearranged(field["values"], columns), len(columns)
    if choice.is_tensor is not None:
        field["is_tensor"] = 1 if choice.is_tensor else -1
    return field


def joined(
    leaves: list[Leaf], kind: str, name: str, components: int, dtype: DTypeLike, names: Names = ()
) -> Array:
    """[tuple][component], with NaN for the blocks that lack the array or that it does not fit."""
    parts = []
    for leaf in leaves:
        count = tuples_needed(leaf.dataset, kind)
        array = data_of(leaf.dataset, kind).GetArray(name)
        if (
            array is None
            or (array.GetNumberOfTuples(), array.GetNumberOfComponents()) != (count, components)
            or leaf.dataset.GetNumberOfPoints() == 0
        ):
            parts.append(np.full((count, components), np.nan, dtype))
        else:
            values = np.require(view(array), dtype, ["C", "A"]).reshape(count, components)
            parts.append(in_order(values, array, names))
    return (
        parts[0] if len(parts) == 1 else np.concatenate([np.empty((0, components), dtype), *parts])
    )
