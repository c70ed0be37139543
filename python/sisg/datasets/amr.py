"""Flags the cells of overlapping AMR that lie under a finer level, on whichever rank that is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkDataSet, vtkDataSetAttributes

from ..abi import Array
from .arrays import GHOSTS, from_numpy, view
from .composite import Leaf


class Cover(NamedTuple):
    """The box that a grid hides of all coarser levels."""

    level: int
    low: list[float]
    high: list[float]


def cover_of(leaf: Leaf) -> Cover | None:
    """Ghost layers hide nothing, since they do not count in place of what lies under them."""
    grid = leaf.dataset
    if not leaf.level or not grid.GetNumberOfCells():
        return None
    is_own = (_flags(grid) & vtkDataSetAttributes.DUPLICATECELL) == 0
    if not is_own.any():
        return None
    low, high = [], []
    for axis, planes in enumerate(_planes(grid)):
        own = np.flatnonzero(is_own.any(axis=tuple({0, 1, 2} - {axis})))
        ends = planes[[own[0], own[-1] + 1]] if len(planes) > 1 else (-np.inf, np.inf)
        low.append(min(ends))
        high.append(max(ends))
    return Cover(leaf.level, low, high)


def flag_covered_cells(leaves: list[Leaf], covers: list[Cover]) -> None:
    """A leaf that needs more flags gets a copy of its grid. Readers set them; programs may not."""
    if not covers:
        return
    levels, lows, highs = (np.array(column) for column in zip(*covers))
    for leaf in leaves:
        if leaf.level is None or not leaf.dataset.GetNumberOfCells():
            continue
        centres, given = _centres(leaf.dataset), _flags(leaf.dataset)
        first, last = [axis.min() for axis in centres], [axis.max() for axis in centres]
        is_over = (levels > leaf.level) & (lows < last).all(axis=1) & (highs > first).all(axis=1)
        flags = given.copy()
        for low, high in zip(lows[is_over], highs[is_over]):
            inside = ((start < axis) & (axis < end) for axis, start, end in zip(centres, low, high))
            flags[np.ix_(*inside)] |= np.uint8(vtkDataSetAttributes.REFINEDCELL)
        if not np.array_equal(flags, given):
            leaf.dataset = _with_flags(leaf.dataset, flags)


def _planes(grid: vtkDataSet) -> list[Array]:
    """The coordinates of an image's or a rectilinear grid's points along each axis."""
    if grid.IsA("vtkRectilinearGrid"):
        return [view(getattr(grid, f"Get{axis}Coordinates")()).astype(float) for axis in "XYZ"]
    extent = grid.GetExtent()
    return [
        origin + step * np.arange(first, last + 1)
        for origin, step, first, last in zip(
            grid.GetOrigin(), grid.GetSpacing(), extent[::2], extent[1::2]
        )
    ]


def _centres(grid: vtkDataSet) -> list[Array]:
    """The coordinates of the cells' centres along each axis."""
    return [(axis[:-1] + axis[1:]) / 2 if len(axis) > 1 else axis for axis in _planes(grid)]


def _flags(grid: vtkDataSet) -> Array:
    """[x][y][z]. Flags of the wrong length are left for the library to refuse."""
    shape = [max(count - 1, 1) for count in map(len, _planes(grid))]
    array = grid.GetCellData().GetArray(GHOSTS)
    if array is None or array.GetNumberOfValues() != grid.GetNumberOfCells():
        return np.zeros(shape, np.uint8)
    return view(array).astype(np.uint8).reshape(shape, order="F")


def _with_flags(grid: vtkDataSet, flags: Array) -> vtkDataSet:
    given = grid.GetCellData().GetArray(GHOSTS)
    if given is not None and given.GetNumberOfValues() != flags.size:
        return grid
    copy, array = grid.NewInstance(), from_numpy(flags.ravel(order="F"))
    copy.ShallowCopy(grid)
    array.SetName(GHOSTS)
    copy.GetCellData().AddArray(array)
    return copy
