"""VTK arrays as NumPy arrays, and back."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from vtkmodules.util.numpy_support import get_vtk_array_type, vtk_to_numpy
from vtkmodules.vtkCommonCore import (
    VTK_BIT,
    VTK_DOUBLE,
    VTK_FLOAT,
    VTK_ID_TYPE,
    VTK_UNSIGNED_CHAR,
    vtkAbstractArray,
    vtkDataArray,
    vtkIdList,
)
from vtkmodules.vtkCommonDataModel import vtkDataSet, vtkFieldData

from ..abi import Array
from ..memory import require_room

GHOSTS = "vtkGhostType"
DEGREES = "HigherOrderDegrees"
WEIGHTS = "RationalWeights"


def view(array: vtkDataArray) -> Array:
    """The values of a numeric array, which must outlive the view.

    Arrays of another layout are copied: asking for their memory would detach them from a
    simulation's buffers.
    """
    bits = array.GetDataType() == VTK_BIT
    if bits or not array.HasStandardMemoryLayout():
        copy = vtkDataArray.CreateDataArray(VTK_UNSIGNED_CHAR if bits else array.GetDataType())
        require_room(array.GetNumberOfValues() * copy.GetDataTypeSize())
        copy.DeepCopy(array)
        array = copy
    return vtk_to_numpy(array)


def is_float(array: vtkAbstractArray) -> bool:
    return array.GetDataType() in (VTK_FLOAT, VTK_DOUBLE)


def data_of(dataset: vtkDataSet, kind: str) -> vtkFieldData:
    """The "cell", "point" or "field" data."""
    return getattr(dataset, f"Get{kind.capitalize()}Data")()


def tuples_needed(dataset: vtkDataSet, kind: str) -> int:
    """The length of a "cell" or "point" array."""
    return dataset.GetNumberOfCells() if kind == "cell" else dataset.GetNumberOfPoints()


def each_array(data: vtkFieldData) -> Iterator[vtkAbstractArray]:
    arrays = (data.GetAbstractArray(index) for index in range(data.GetNumberOfArrays()))
    return (array for array in arrays if array is not None)


def allocate(vtk_type: int, tuples: int, components: int) -> tuple[vtkDataArray, Array]:
    """A VTK array, and a view of shape [tuple][component] to fill it through."""
    array = vtkDataArray.CreateDataArray(vtk_type)
    require_room(tuples * components * array.GetDataTypeSize())
    array.SetNumberOfComponents(components)
    array.SetNumberOfTuples(tuples)
    if array.GetNumberOfTuples() != tuples:
        raise MemoryError(f"an array of {tuples} tuples of {components} components")
    return array, vtk_to_numpy(array).reshape(tuples, components)


def from_numpy(values: Array, vtk_type: int | None = None) -> vtkDataArray:
    """A copy in memory that VTK owns."""
    components = values.shape[1] if values.ndim > 1 else 1
    array, room = allocate(vtk_type or get_vtk_array_type(values.dtype), len(values), components)
    room[:] = values.reshape(room.shape)
    return array


def id_array(values: Array) -> vtkDataArray:
    return from_numpy(values, VTK_ID_TYPE)


def units_of(array: vtkAbstractArray) -> str | None:
    has_information = array.HasInformation()
    return array.GetInformation().Get(vtkDataArray.UNITS_LABEL()) if has_information else None


def set_units(array: vtkAbstractArray, units: str | None) -> None:
    if units:
        array.GetInformation().Set(vtkDataArray.UNITS_LABEL(), units)


def copy_names(source: vtkAbstractArray, target: vtkAbstractArray) -> vtkAbstractArray:
    target.SetName(source.GetName())
    target.CopyComponentNames(source)
    set_units(target, units_of(source))
    return target


def take(array: vtkAbstractArray, indices: Array) -> vtkAbstractArray:
    """The tuples at `indices` of an array of any type."""
    if array.IsNumeric() and array.GetDataType() != VTK_BIT:
        taken = from_numpy(np.take(view(array), indices, axis=0), array.GetDataType())
    else:
        ids = vtkIdList()
        for index in indices.tolist():
            ids.InsertNextId(index)
        taken = array.NewInstance()
        taken.SetNumberOfComponents(array.GetNumberOfComponents())
        taken.SetNumberOfTuples(len(indices))
        array.GetTuples(ids, taken)
    return copy_names(array, taken)
