"""The leaves of a hyper-tree grid as an unstructured grid, in the precision of its coordinates."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from vtkmodules.vtkCommonCore import VTK_DOUBLE, VTK_FLOAT
from vtkmodules.vtkCommonDataModel import (
    vtkHyperTreeGrid,
    vtkHyperTreeGridNonOrientedGeometryCursor,
    vtkUnstructuredGrid,
)
from vtkmodules.vtkFiltersHyperTree import vtkHyperTreeGridToUnstructuredGrid

from ..abi import Array
from ..memory import require_room_as_unstructured
from .arrays import from_numpy, view

#: Rounded points still tell their places if the finest cell spans this many steps of Float32.
_STEPS_IN_A_CELL = 4


def leaves_of(tree_grid: vtkHyperTreeGrid) -> vtkUnstructuredGrid:
    require_room_as_unstructured(tree_grid, 2 * tree_grid.GetNumberOfLeaves())  # its arrays double
    convert = vtkHyperTreeGridToUnstructuredGrid()
    convert.SetInputData(tree_grid)
    convert.Update()
    grid = convert.GetOutput()
    # The filter's own array counts masked leaves too, and is then longer than a file may hold.
    if (ids := grid.GetCellData().GetArray("OriginalIds")) and tree_grid.HasMask():
        ids.SetNumberOfTuples(grid.GetNumberOfCells())
    if not grid.GetNumberOfCells() or grid.GetPoints().GetDataType() == VTK_DOUBLE:
        return grid
    coordinates = [getattr(tree_grid, f"Get{axis}Coordinates")() for axis in "XYZ"]
    if all(array.GetDataType() == VTK_FLOAT for array in coordinates):
        return grid

    # VTK's filter has rounded the points to Float32.
    axes = [view(array).astype(float) for array in coordinates]
    divisions = float(tree_grid.GetBranchFactor()) ** (tree_grid.GetNumberOfLevels() - 1)
    points = view(grid.GetPoints().GetData()).astype(float)
    if all(_survives_rounding(axis, divisions) for axis in axes):
        for column, axis in zip(points.T, axes):
            roots = np.arange(len(axis))
            places = np.round(np.interp(column, axis, roots) * divisions) / divisions
            column[:] = np.interp(places, roots, axis)
    else:
        points[view(grid.GetCells().GetConnectivityArray())] = _corners(tree_grid)
    grid.GetPoints().SetData(from_numpy(points))
    return grid


def _survives_rounding(axis: Array, divisions: float) -> bool:
    rounding = np.abs(axis).max() * np.finfo(np.float32).eps
    return bool(np.all(np.diff(axis) / divisions > _STEPS_IN_A_CELL * rounding))


def _corners(tree_grid: vtkHyperTreeGrid) -> Array:
    """Those of each visible leaf, in the order of VTK's filter. The walk is exact, but slow."""
    cursor = vtkHyperTreeGridNonOrientedGeometryCursor()
    bounds: list[list[float]] = []
    for index in range(tree_grid.GetMaxNumberOfTrees()):
        if tree_grid.GetTree(index) is not None:
            tree_grid.InitializeNonOrientedGeometryCursor(cursor, index)
            bounds.extend(_bounds_below(cursor))
    axes = [axis for axis, count in enumerate(tree_grid.GetDimensions()) if count > 1]
    if axes == [0, 2]:
        axes.reverse()  # VTK has z before x in that plane
    corners = np.arange(2 ** len(axes))
    columns = np.tile([0, 2, 4], (len(corners), 1))
    for bit, axis in enumerate(axes):
        columns[:, axis] += (corners >> bit) & 1
    return np.array(bounds)[:, columns].reshape(-1, 3)


def _bounds_below(cursor: vtkHyperTreeGridNonOrientedGeometryCursor) -> Iterator[list[float]]:
    if cursor.IsMasked():
        return
    if cursor.IsLeaf():
        bounds = [0.0] * 6
        cursor.GetBounds(bounds)
        yield bounds
        return
    for child in range(cursor.GetNumberOfChildren()):
        cursor.ToChild(child)
        yield from _bounds_below(cursor)
        cursor.ToParent()
