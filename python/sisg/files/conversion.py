"""Gives a result the kind of dataset that a file format holds, or says why that would lose data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from vtkmodules.vtkCommonCore import vtkStringArray, vtkVersion
from vtkmodules.vtkCommonDataModel import (
    vtkDataObject,
    vtkDataSet,
    vtkDataSetAttributes,
    vtkMultiBlockDataSet,
    vtkUnstructuredGrid,
)
from vtkmodules.vtkFiltersCore import (
    vtkAppendFilter,
    vtkConvertToMultiBlockDataSet,
    vtkExtractCells,
)

from ..datasets.arrays import GHOSTS, copy_names, data_of, from_numpy, set_units, units_of, view
from ..datasets.composite import Leaf, Tree
from ..datasets.geometry import as_unstructured, describe, dimension
from ..datasets.inventory import Inventory
from ..errors import FileError
from ..options import Options
from .contents import arrays_of, meshes_of

#: The formats that hold one kind of dataset.
SUFFIX_OF = {
    "vtkUnstructuredGrid": ".vtu",
    "vtkPolyData": ".vtp",
    "vtkImageData": ".vti",
    "vtkRectilinearGrid": ".vtr",
    "vtkStructuredGrid": ".vts",
}
#: The cell array that tells joined blocks apart, and the field array with their names.
BLOCK_ID, BLOCK_NAMES = "block_id", "block_names"
_NOT_VISIBLE = (
    vtkDataSetAttributes.DUPLICATECELL
    | vtkDataSetAttributes.REFINEDCELL
    | vtkDataSetAttributes.HIDDENCELL
)


def natural_suffix(dataset: vtkDataObject) -> str:
    if dataset.IsA("vtkCompositeDataSet"):
        return ".vtm"
    return next((suffix for kind, suffix in SUFFIX_OF.items() if dataset.IsA(kind)), ".vtu")


def fitted(dataset: vtkDataObject, suffix: str) -> vtkDataObject:
    natural = natural_suffix(dataset)
    if suffix == ".vtm":
        return _as_blocks(dataset)
    is_amr = dataset.IsA("vtkOverlappingAMR")
    if suffix == ".vthb" and is_amr:
        return dataset
    if natural == ".vtm":
        if suffix in (".vtkhdf", ".hdf"):
            return dataset
        leaves = Tree(dataset, Options({})).leaves
        filled = [leaf for leaf in leaves if leaf.dataset.GetNumberOfPoints()]
        if len({frozenset(Inventory([leaf]).entries) for leaf in filled}) > 1:
            raise FileError("the blocks have different arrays, so they need a .vtm file")
        if len(filled) > 1 and not is_amr:
            filled = _numbered(filled)
        datasets = [leaf.dataset for leaf in filled]
    else:
        datasets = [dataset]
    if len(datasets) == 1 and suffix in (natural_suffix(datasets[0]), ".vtk", ".vtkhdf", ".hdf"):
        result = datasets[0]
    elif suffix in (".vtu", ".pvtu", ".vtk"):
        result = joined([visible_cells(grid) for grid in datasets] if is_amr else datasets)
        if len(datasets) > 1 and not is_amr:
            result.GetFieldData().AddArray(_names_of(filled))
    else:
        raise FileError(f"the result is a {dataset.GetClassName()}, so it needs a {natural} file")
    if result is not dataset:
        for index in range(dataset.GetFieldData().GetNumberOfArrays()):
            result.GetFieldData().AddArray(dataset.GetFieldData().GetAbstractArray(index))
    return result


def volume_of(dataset: vtkDataObject) -> vtkDataObject:
    """The blocks that have cells of the highest dimension, or the one such block by itself."""
    if not dataset.IsA("vtkDataObjectTree") or dataset.IsA("vtkOverlappingAMR"):
        return dataset
    leaves = Tree(dataset, Options({})).leaves
    dimensions = [
        dimension(describe(leaf, None, False), leaf.dataset.GetNumberOfCells()) for leaf in leaves
    ]
    kept = [leaf for leaf, own in zip(leaves, dimensions) if own == max(dimensions)]
    if len(kept) == 1:
        volume = _copy_of(kept[0].dataset)
    else:
        volume = vtkMultiBlockDataSet()
        for index, leaf in enumerate(kept):
            volume.SetBlock(index, leaf.dataset)
            volume.GetMetaData(index).Set(volume.NAME(), leaf.name.replace("/", " "))
    for array in arrays_of(dataset, "field"):
        volume.GetFieldData().AddArray(array)
    return volume


def _copy_of(dataset: vtkDataSet) -> vtkDataSet:
    copy = dataset.NewInstance()
    copy.ShallowCopy(dataset)
    return copy


def _numbered(leaves: list[Leaf]) -> list[Leaf]:
    """Copies whose cells have their block's number, unless an array has that name already."""
    copies = [replace(leaf, dataset=_copy_of(leaf.dataset)) for leaf in leaves]
    for number, leaf in enumerate(copies):
        if not leaf.dataset.GetCellData().HasArray(BLOCK_ID):
            ids = from_numpy(np.full(leaf.dataset.GetNumberOfCells(), number, np.int32))
            ids.SetName(BLOCK_ID)
            leaf.dataset.GetCellData().AddArray(ids)
    return copies


def _names_of(leaves: list[Leaf]) -> vtkStringArray:
    names = vtkStringArray()
    names.SetName(BLOCK_NAMES)
    for leaf in leaves:
        names.InsertNextValue(leaf.name)
    return names


def joined(datasets: list[vtkDataSet]) -> vtkUnstructuredGrid:
    append = vtkAppendFilter()
    append.SetOutputPointsPrecision(append.DOUBLE_PRECISION)
    for dataset in datasets:
        append.AddInputData(dataset)
    append.Update()
    grid = append.GetOutput()
    for kind in ("point", "cell"):
        for array in arrays_of(grid, kind):
            source = data_of(datasets[0], kind).GetAbstractArray(array.GetName() or "")
            if source is not None and source is not array:
                set_units(array, units_of(source))
    return grid


def visible_cells(dataset: vtkDataSet) -> vtkUnstructuredGrid:
    """Without ghost cells, blanked cells and those under a finer level."""
    grid = as_unstructured(dataset)
    if (flags := grid.GetCellData().GetArray(GHOSTS)) is None:
        return grid
    kept = np.flatnonzero(view(flags) & _NOT_VISIBLE == 0)
    extract = vtkExtractCells()
    extract.SetInputData(grid)
    extract.SetCellIds(kept.tolist(), len(kept))
    extract.Update()
    extract.GetOutput().GetCellData().RemoveArray("vtkOriginalCellIds")
    return extract.GetOutput()


def _as_blocks(dataset: vtkDataObject) -> vtkMultiBlockDataSet:
    if dataset.IsA("vtkMultiBlockDataSet"):
        version = vtkVersion.GetVTKMajorVersion(), vtkVersion.GetVTKMinorVersion()
        blocks = dataset if version >= (9, 7) else _without_empty_groups(dataset)
    elif dataset.IsA("vtkOverlappingAMR"):
        blocks = _levels_as_blocks(dataset)
    elif dataset.IsA("vtkCompositeDataSet"):
        convert = vtkConvertToMultiBlockDataSet()
        convert.SetInputDataObject(dataset)
        convert.Update()
        blocks = convert.GetOutput()
    else:
        blocks = vtkMultiBlockDataSet()
        blocks.SetBlock(0, dataset)
    blocks.SetFieldData(dataset.GetFieldData())
    return blocks


def _without_empty_groups(group: vtkMultiBlockDataSet) -> vtkMultiBlockDataSet:
    """Older writers fail on a group without datasets. An empty place keeps its name."""
    copy = vtkMultiBlockDataSet()
    for index in range(group.GetNumberOfBlocks()):
        block = group.GetBlock(index)
        if block is not None and block.IsA("vtkMultiBlockDataSet"):
            block = _without_empty_groups(block) if meshes_of(block) else None
        copy.SetBlock(index, block)
        if group.HasMetaData(index):
            copy.GetMetaData(index).Copy(group.GetMetaData(index))
    return copy


def _levels_as_blocks(amr: vtkDataObject) -> vtkMultiBlockDataSet:
    """Outside AMR, filters pass over a covered cell only if it is flagged as hidden."""
    levels: dict[int | None, vtkMultiBlockDataSet] = {}
    for leaf in Tree(amr, Options({})).leaves:
        grid = _copy_of(leaf.dataset)
        if (given := grid.GetCellData().GetArray(GHOSTS)) is not None:
            flags = view(given).copy()
            is_covered = flags & vtkDataSetAttributes.REFINEDCELL > 0
            flags[is_covered] |= np.uint8(vtkDataSetAttributes.HIDDENCELL)
            grid.GetCellData().AddArray(copy_names(given, from_numpy(flags)))
        level = levels.setdefault(leaf.level, vtkMultiBlockDataSet())
        level.SetBlock(level.GetNumberOfBlocks(), grid)
    blocks = vtkMultiBlockDataSet()
    for index, (number, level) in enumerate(levels.items()):
        blocks.SetBlock(index, level)
        blocks.GetMetaData(index).Set(blocks.NAME(), f"Level {number}")
    return blocks
