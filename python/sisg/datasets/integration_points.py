"""Cell arrays that hold values at several points of each cell, point after point.

Exporters spell them in many ways. `with_labels` brings those to one form, which our own readers
write too: each component is named like "XX at point 1". The library says where the points lie.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import DTypeLike
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.vtkCommonCore import vtkAbstractArray, vtkDataArray

from .. import abi
from ..abi import Array, Field, Mesh
from ..errors import FieldError
from ..options import Options
from . import arrays, components, geometry
from .components import SYMMETRIC_NAMES, Names
from .composite import Leaf

_LABEL = re.compile(r"(.*?)(?: at )?point (\d+)")
#: Such as stress_xx_1, or peeq_1.
_NUMBERED = re.compile(r"(.+?)(?:_([xyz]{1,2}|[123]{2}))?_(\d+)", re.I)
#: The points of the rule that integrates a cell's stiffness in full.
_FULL_RULES = {
    model.VTK_PIXEL: 4,
    model.VTK_QUAD: 4,
    model.VTK_VOXEL: 8,
    model.VTK_HEXAHEDRON: 8,
    model.VTK_WEDGE: 2,
    model.VTK_QUADRATIC_EDGE: 2,
    model.VTK_QUADRATIC_TRIANGLE: 3,
    model.VTK_QUADRATIC_QUAD: 9,
    model.VTK_BIQUADRATIC_QUAD: 9,
    model.VTK_QUADRATIC_TETRA: 4,
    model.VTK_QUADRATIC_HEXAHEDRON: 27,
    model.VTK_TRIQUADRATIC_HEXAHEDRON: 27,
    model.VTK_QUADRATIC_WEDGE: 9,
}


def labelled_array(name: str, values: Array, names: Names) -> vtkDataArray:
    """`values` is [cell][point][component], with NaN where a cell has fewer points."""
    cells, count, width = values.shape
    if columns := components.standard_columns(names):
        values = components.rearranged(values.reshape(-1, width), columns)
        values, width = values.reshape(cells, count, len(columns)), len(columns)
    if components.is_tensor(names) or (width == 6 and not any(names)):
        names = SYMMETRIC_NAMES if width == 6 else components.FULL_NAMES
    elif columns:
        names = "XYZ"[:width]
    array = arrays.from_numpy(values.reshape(cells, count * width))
    array.SetName(name)
    for point, component in np.ndindex(count, width):
        own = f"{names[component]} at " if width > 1 and any(names) else ""
        array.SetComponentName(point * width + component, f"{own}point {point + 1}")
    return array


def names_at_a_point(array: vtkAbstractArray) -> tuple[str | None, ...] | None:
    """One for each component at a point. None unless the array has labels."""
    labels = [_LABEL.fullmatch(name or "") for name in components.names_of(array)]
    first = tuple(label[1] or None for label in labels if label and label[2] == "1")
    return first if first and all(labels) and len(labels) % len(first) == 0 else None


def repeats_in(names: Names) -> int:
    """How often the same names follow each other."""
    period = len(set(names))
    is_periodic = (
        period and all(names) and tuple(names) == tuple(names[:period]) * (len(names) // period)
    )
    return len(names) // period if is_periodic else 1


def with_labels(leaf: Leaf, options: Options) -> model.vtkDataSet:
    """A shallow copy, in which the cell arrays that have several points in each cell say so."""
    order = str(options.library["integration_points"])
    given_count = cast("int | None", options.library.get("points_per_cell"))
    dataset = leaf.dataset.NewInstance()
    dataset.ShallowCopy(leaf.dataset)
    data, cells = dataset.GetCellData(), dataset.GetNumberOfCells()
    floats = {
        array.GetName(): array
        for array in arrays.each_array(data)
        if array.GetName() and arrays.is_float(array) and array.GetNumberOfTuples() == cells > 0
    }
    for group in _numbered_groups(floats):
        columns = [[arrays.view(floats.pop(name)) for name in point] for point in group.members]
        for name in (name for point in group.members for name in point):
            data.RemoveArray(name)
        values: Array = np.array(columns).reshape(len(columns), -1, cells).transpose(2, 0, 1)
        data.AddArray(labelled_array(group.name, values, group.names))
    full_count = _full_count(leaf, order) if floats and not given_count else 1
    for name, array in floats.items():
        names, width = components.names_of(array), array.GetNumberOfComponents()
        if names_at_a_point(array) or components.has_axes(names):
            continue
        repeats = repeats_in(names)
        count = repeats if repeats > 1 and not given_count else given_count or full_count
        if repeats > 1 and count != repeats:
            raise FieldError(
                f"cell array '{name}' repeats its names {repeats} times, "
                f"but points_per_cell is {count}"
            )
        if count > 1 and width % count == 0:
            own = names[: width // count] if repeats > 1 else ()
            data.AddArray(labelled_array(name, arrays.view(array).reshape(cells, count, -1), own))
    return dataset


class _Group(NamedTuple):
    name: str
    #: The arrays' names, as [point][component].
    members: list[list[str]]
    names: Names


def _numbered_groups(floats: dict[str, vtkDataArray]) -> Iterator[_Group]:
    """Scalars that are numbered from 1 up, with the same components at each number."""
    found: dict[str, dict[int, dict[str | None, str]]] = {}
    for name, array in floats.items():
        if (parts := _NUMBERED.fullmatch(name)) and array.GetNumberOfComponents() == 1:
            found.setdefault(parts[1], {}).setdefault(int(parts[3]), {})[parts[2]] = name
    for stem, points in found.items():
        is_whole = len(points) > 1 and sorted(points) == list(range(1, len(points) + 1))
        if is_whole and all(point.keys() == points[1].keys() for point in points.values()):
            members = [[points[number][own] for own in points[1]] for number in sorted(points)]
            name = f"{stem}_at_points" if stem in floats else stem
            yield _Group(name, members, list(points[1]))


def _full_count(leaf: Leaf, order: str) -> int:
    """The most that any cell needs."""
    if order == "nodes":
        return leaf.dataset.GetMaxCellSize()
    piece = geometry.describe(leaf, None, False)
    types = np.unique(geometry.cell_types(piece, leaf.dataset.GetNumberOfCells()))
    return max(_FULL_RULES.get(cell_type, 1) for cell_type in types.tolist())


def gather(
    leaves: list[Leaf], pieces: list[Mesh], name: str, names: Names, dtype: DTypeLike
) -> Field:
    """The field of all blocks together. `names` has an entry for each component at a point."""
    parts = []
    for leaf, piece in zip(leaves, pieces):
        cells, array = leaf.dataset.GetNumberOfCells(), leaf.dataset.GetCellData().GetArray(name)
        values = np.full((cells, 1, len(names)), np.nan, dtype)
        if cells and array is not None and array.GetNumberOfTuples() == cells:
            own = arrays.view(array).astype(dtype, copy=False).reshape(cells, -1)
            # A block with one point in each cell has an ordinary array.
            if columns := components.standard_columns(components.names_of(array)):
                own = components.rearranged(own, columns)
            values = own.reshape(cells, -1, len(names))
        parts.append((values, geometry.cell_types(piece, cells)))
    return abi.field_at_points(parts or [(np.empty((0, 1, len(names)), dtype), np.empty(0, int))])
