"""Point arrays on cells that have points of their own, as discontinuous Galerkin codes write."""

from __future__ import annotations

import numpy as np
from vtkmodules.vtkCommonCore import vtkDataArray
from vtkmodules.vtkCommonDataModel import vtkDataSet

from ..abi import Array
from ..errors import FieldError
from .arrays import copy_names, from_numpy, view
from .composite import Leaf
from .geometry import POLYDATA_LISTS, as_unstructured

#: A reader's average of one value differs from it by no more than this share.
_ROUNDING = 1e-6


def has_own_points(dataset: vtkDataSet) -> bool:
    """Whether there is a point for each node of each cell."""
    if dataset.IsA("vtkPolyData"):
        lists = [getattr(dataset, f"Get{name}")() for name in POLYDATA_LISTS]
    else:
        lists = [dataset.GetCells()] if dataset.IsA("vtkUnstructuredGrid") else []
    nodes = sum(cells.GetNumberOfConnectivityIds() for cells in lists if cells is not None)
    return bool(0 < nodes <= dataset.GetNumberOfPoints())


def varies_within_cells(dataset: vtkDataSet, array: vtkDataArray) -> bool:
    at_nodes, at_first = _beside_first_node(dataset, array)
    return not np.allclose(at_nodes, at_first, rtol=_ROUNDING, atol=0, equal_nan=True)


def with_regions_on_cells(leaf: Leaf, name: str) -> vtkDataSet:
    """The leaf's dataset or, if only its points have the regions, a copy whose cells have too."""
    dataset, array = leaf.dataset, leaf.dataset.GetPointData().GetArray(name)
    if array is None or dataset.GetCellData().HasArray(name) or not dataset.GetNumberOfCells():
        return dataset
    fits = array.GetNumberOfTuples() == dataset.GetNumberOfPoints()
    if not (fits and np.array_equal(*_beside_first_node(dataset, array))):
        raise FieldError(
            f"regions needs one integer for each cell, but the point array '{name}' "
            f"does not have one value in each cell of {leaf.label}"
        )
    copy = dataset.NewInstance()
    copy.ShallowCopy(dataset)
    values = view(array)[_first_points(dataset)]
    copy.GetCellData().AddArray(copy_names(array, from_numpy(values)))
    return copy


def _beside_first_node(dataset: vtkDataSet, array: vtkDataArray) -> tuple[Array, Array]:
    """For each node of each cell, the value there and that at the cell's first node."""
    cells, values = (grid := as_unstructured(dataset)).GetCells(), view(array)
    sizes = np.diff(view(cells.GetOffsetsArray()))
    first = np.repeat(_first_points(grid), sizes)
    return values.take(view(cells.GetConnectivityArray()), 0, mode="clip"), values[first]


def _first_points(dataset: vtkDataSet) -> Array:
    """Ids out of range are clipped here, and left for the library to refuse."""
    cells = as_unstructured(dataset).GetCells()
    starts = view(cells.GetOffsetsArray())[:-1]
    points = view(cells.GetConnectivityArray()).take(starts, mode="clip")
    return np.asarray(points.clip(0, dataset.GetNumberOfPoints() - 1))
