"""Reads the order of a vector's or a tensor's components from their names."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import Optional

import numpy as np
from vtkmodules.vtkCommonCore import vtkAbstractArray

from ..abi import Array

Names = Sequence[Optional[str]]
#: For each component of a result, the one that it is taken from. None stands for zero.
Columns = Sequence[Optional[int]]
#: The axes of a component: one for a vector, and the row and the column for a tensor.
Index = tuple[int, ...]

_VECTOR = re.compile(r"(.*)([xyz])\W*")
_TENSOR = re.compile(r"(.*)([xyz]{2}|[123]{2})\W*")
_AXES = {"x": 0, "y": 1, "z": 2, "1": 0, "2": 1, "3": 2}
#: The orders in which the library reads a vector and a symmetric tensor.
_VECTOR_ORDER = [(0,), (1,), (2,)]
_SYMMETRIC_ORDER = [(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2)]
SYMMETRIC_NAMES = ("XX", "YY", "ZZ", "XY", "YZ", "XZ")
FULL_NAMES = ("XX", "XY", "XZ", "YX", "YY", "YZ", "ZX", "ZY", "ZZ")


def is_tensor(names: Names) -> bool:
    """Whether they name a tensor, and each of its components once."""
    columns = _tensor_columns(_indices(names, _TENSOR))
    return columns is not None and set(columns) >= set(range(len(names)))


def has_axes(names: Names) -> bool:
    """Whether they name a vector or a tensor."""
    return is_tensor(names) or len(_indices(names, _VECTOR)) > 1


def set_names(array: vtkAbstractArray, names: Names) -> None:
    for component, name in enumerate(names):
        if name is not None:
            array.SetComponentName(component, name)


def names_of(array: vtkAbstractArray) -> tuple[str | None, ...]:
    if not array.HasAComponentName():
        return ()
    return tuple(map(array.GetComponentName, range(array.GetNumberOfComponents())))


def standard_columns(names: Names) -> Columns | None:
    """Those that give the library's order. None if they have it, or if the names do not tell."""
    columns = _tensor_columns(_indices(names, _TENSOR))
    if columns is None and len(vector := _indices(names, _VECTOR)) > 1:
        order = _VECTOR_ORDER[: max(vector)[0] + 1]
        columns = [vector.get(index) for index in order]
    return None if columns == list(range(len(names))) else columns


def in_order(values: Array, array: vtkAbstractArray, names: Names) -> Array:
    """The `values` of one block's array, whose components may be `names` in another order."""
    own = names_of(array) if names else ()
    if own == names or set(own) != set(names) or len(set(names)) != len(names):
        return values
    return rearranged(values, [own.index(name) for name in names])


def rearranged(values: Array, columns: Columns) -> Array:
    """`values` and the result are [tuple][component]."""
    result = np.zeros((len(values), len(columns)), values.dtype)
    for target, source in enumerate(columns):
        if source is not None:
            result[:, target] = values[:, source]
    return result


def _indices(names: Names, pattern: re.Pattern[str]) -> dict[Index, int]:
    """The place of each component. Empty unless the names differ in their axes alone."""
    matches = [match for name in names if (match := pattern.fullmatch((name or "").lower()))]
    places = {tuple(_AXES[axis] for axis in match[2]): k for k, match in enumerate(matches)}
    return places if len(places) == len(names) and len({m[1] for m in matches}) == 1 else {}


def _tensor_columns(places: dict[Index, int]) -> Columns | None:
    """A plane tensor is filled up with zeros. Any other that lacks an entry is not understood."""
    coupled = sorted({axis for row, column in places if row != column for axis in (row, column)})
    full = set(itertools.product(coupled, repeat=2))
    if not coupled or not all(index in places or index[::-1] in places for index in full):
        return None
    if full <= places.keys():
        return [places.get(index) for index in itertools.product(range(3), repeat=2)]
    return [places.get(index, places.get(index[::-1])) for index in _SYMMETRIC_ORDER]
