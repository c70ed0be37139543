"""Flags the cells of overlapping AMR that lie under a finer level, on whichever rank that is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkDataSetAttributes, vtkImageData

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
    for axis, (centres, step) in enumerate(zip(_centres(grid), grid.GetSpacing())):
        own = centres[is_own.any(axis=tuple({0, 1, 2} - {axis}))]
        is_flat = grid.GetDimensions()[axis] == 1
        low.append(-np.inf if is_flat else own.min() - abs(step) / 2)
        high.append(np.inf if is_flat else own.max() + abs(step) / 2)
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


def _centres(grid: vtkImageData) -> list[Array]:
    """The coordinates of the cells' centres along each axis."""
    extent = grid.GetExtent()
    return [
        origin + step * (np.arange(first, last) + 0.5 if last > first else np.array([first]))
        for origin, step, first, last in zip(
            grid.GetOrigin(), grid.GetSpacing(), extent[::2], extent[1::2]
        )
    ]


def _flags(grid: vtkImageData) -> Array:
    """[x][y][z]. Flags of the wrong length are left for the library to refuse."""
    shape = [max(count - 1, 1) for count in grid.GetDimensions()]
    array = grid.GetCellData().GetArray(GHOSTS)
    if array is None or array.GetNumberOfValues() != grid.GetNumberOfCells():
        return np.zeros(shape, np.uint8)
    return view(array).astype(np.uint8).reshape(shape, order="F")


def _with_flags(grid: vtkImageData, flags: Array) -> vtkImageData:
    given = grid.GetCellData().GetArray(GHOSTS)
    if given is not None and given.GetNumberOfValues() != flags.size:
        return grid
    copy, array = grid.NewInstance(), from_numpy(flags.ravel(order="F"))
    copy.ShallowCopy(grid)
    array.SetName(GHOSTS)
    copy.GetCellData().AddArray(array)
    return copy
