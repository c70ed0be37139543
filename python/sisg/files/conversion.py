"""Gives a result the kind of dataset that a file format holds, or says why that would lose data."""

from __future__ import annotations

from vtkmodules.vtkCommonDataModel import (
    vtkDataObject,
    vtkDataSet,
    vtkMultiBlockDataSet,
    vtkUnstructuredGrid,
)
from vtkmodules.vtkFiltersCore import vtkAppendFilter, vtkConvertToMultiBlockDataSet

from ..datasets.arrays import data_of, set_units, units_of
from ..datasets.composite import Tree
from ..datasets.inventory import Inventory
from ..errors import FileError
from ..options import Options
from .contents import arrays_of

#: The formats that hold one kind of dataset.
SUFFIX_OF = {
    "vtkUnstructuredGrid": ".vtu",
    "vtkPolyData": ".vtp",
    "vtkImageData": ".vti",
    "vtkRectilinearGrid": ".vtr",
    "vtkStructuredGrid": ".vts",
}


def natural_suffix(dataset: vtkDataObject) -> str:
    if dataset.IsA("vtkCompositeDataSet"):
        return ".vtm"
    return next((suffix for kind, suffix in SUFFIX_OF.items() if dataset.IsA(kind)), ".vtu")


def fitted(dataset: vtkDataObject, suffix: str) -> vtkDataObject:
    natural = natural_suffix(dataset)
    if suffix == ".vtm":
        return _as_blocks(dataset)
    if natural == ".vtm":
        if suffix in (".vtkhdf", ".hdf"):
            return dataset
        leaves = Tree(dataset, Options({})).leaves
        filled = [leaf for leaf in leaves if leaf.dataset.GetNumberOfPoints()]
        if len({frozenset(Inventory([leaf]).entries) for leaf in filled}) > 1:
            raise FileError("the blocks have different arrays, so they need a .vtm file")
        datasets = [leaf.dataset for leaf in filled]
    else:
        datasets = [dataset]
    if len(datasets) == 1 and suffix in (natural_suffix(datasets[0]), ".vtk", ".vtkhdf", ".hdf"):
        result = datasets[0]
    elif suffix in (".vtu", ".pvtu", ".vtk"):
        result = _joined(datasets)
    else:
        raise FileError(f"the result is a {dataset.GetClassName()}, so it needs a {natural} file")
    if result is not dataset:
        for index in range(dataset.GetFieldData().GetNumberOfArrays()):
            result.GetFieldData().AddArray(dataset.GetFieldData().GetAbstractArray(index))
    return result


def _joined(datasets: list[vtkDataSet]) -> vtkUnstructuredGrid:
    append = vtkAppendFilter()
    append.SetOutputPointsPrecision(append.DOUBLE_PRECISION)
    for dataset in datasets:
        append.AddInputData(dataset)
    append.Update()
    joined = append.GetOutput()
    for kind in ("point", "cell"):
        for array in arrays_of(joined, kind):
            source = data_of(datasets[0], kind).GetAbstractArray(array.GetName() or "")
            if source is not None and source is not array:
                set_units(array, units_of(source))
    return joined


def _as_blocks(dataset: vtkDataObject) -> vtkMultiBlockDataSet:
    if dataset.IsA("vtkMultiBlockDataSet"):
        return dataset
    if dataset.IsA("vtkCompositeDataSet"):
        convert = vtkConvertToMultiBlockDataSet()
        convert.SetInputDataObject(dataset)
        convert.Update()
        blocks = convert.GetOutput()
    else:
        blocks = vtkMultiBlockDataSet()
        blocks.SetBlock(0, dataset)
    blocks.SetFieldData(dataset.GetFieldData())
    return blocks
