"""Takes any data object apart into datasets, and puts the results together in the same shape."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from vtkmodules import vtkCommonDataModel as model

from ..errors import ArgumentError
from ..options import Options
from .arrays import GHOSTS, view

_REFINED_OR_HIDDEN = 8 | 32


@dataclass
class Leaf:
    dataset: model.vtkDataSet
    #: Partitions of one block have the same number, on every rank.
    block: int
    name: str

    @property
    def label(self) -> str:
        """What messages call it."""
        return f"block '{self.name}'" if self.name else "the mesh"


def output_class(dataset: model.vtkDataObject, options: Options) -> str:
    remeshes = options.changes_cells or options.regions is not None
    if dataset.IsA("vtkCompositeDataSet"):
        # AMR can hold only image blocks.
        if remeshes and _is_amr(dataset):
            return "vtkMultiBlockDataSet"
    elif dataset.IsA("vtkPolyData") and not options.changes_cells:
        pass
    elif dataset.IsA("vtkHyperTreeGrid") or (remeshes and dataset.IsA("vtkDataSet")):
        return "vtkUnstructuredGrid"
    return dataset.GetClassName()


class Tree:
    """The datasets in a data object. Other things in it, such as tables, are passed on."""

    def __init__(self, root: model.vtkDataObject, options: Options) -> None:
        if not (hasattr(root, "IsA") and _holds_cells(root)):
            raise ArgumentError(
                f"the input must be a VTK dataset or composite, not {type(root).__name__}"
            )
        self.options = options
        self._root = _with_blanking(root) if root.IsA("vtkOverlappingAMR") else root
        found = _walk(self._root, itertools.count(), "")
        self.leaves = [Leaf(_as_dataset(item), block, name) for item, block, name in found]

    def rebuilt(self, results: list[model.vtkDataSet]) -> model.vtkDataObject:
        """The input's structure and names, with `results` in place of the leaves."""
        root = self._root
        if not root.IsA("vtkCompositeDataSet"):
            return results[0]
        if output_class(root, self.options) != root.GetClassName():
            output = model.vtkMultiBlockDataSet()
            for index, (leaf, result) in enumerate(zip(self.leaves, results)):
                output.SetBlock(index, result)
                output.GetMetaData(index).Set(output.NAME(), leaf.name)
        else:
            output, remaining = root.NewInstance(), iter(results)
            output.CopyStructure(root)
            for place in _places(root):
                item = place.GetCurrentDataObject()
                output.SetDataSet(place, next(remaining) if _holds_cells(item) else item)
        fields = model.vtkFieldData()
        if root.GetFieldData() is not None:
            fields.ShallowCopy(root.GetFieldData())
        output.SetFieldData(fields)
        return output


def _holds_cells(item: model.vtkDataObject) -> bool:
    return any(item.IsA(kind) for kind in ("vtkDataSet", "vtkHyperTreeGrid", "vtkCompositeDataSet"))


def _is_amr(item: model.vtkDataObject) -> bool:
    return bool(item.IsA("vtkUniformGridAMR") or item.IsA("vtkAMRDataObject"))


def _places(composite: model.vtkCompositeDataSet) -> Iterator[model.vtkCompositeDataIterator]:
    place = composite.NewIterator()
    place.InitTraversal()
    while not place.IsDoneWithTraversal():
        yield place
        place.GoToNextItem()


def _walk(
    item: model.vtkDataObject | None, numbers: Iterator[int], path: str
) -> Iterator[tuple[model.vtkDataObject, int, str]]:
    """Each dataset with its block number and name, in the order of VTK's own iterator."""
    number = next(numbers)
    if item is None or not _holds_cells(item):
        return
    if not item.IsA("vtkCompositeDataSet"):
        yield item, number, path
    elif item.IsA("vtkPartitionedDataSet") or _is_amr(item):
        for index, place in enumerate(_places(item)):
            if _holds_cells(place.GetCurrentDataObject()):
                # At the top there are no blocks but the partitions.
                yield (
                    place.GetCurrentDataObject(),
                    number if path else index,
                    f"{path}/{index}".lstrip("/"),
                )
    else:
        blocks = item.IsA("vtkMultiBlockDataSet")
        for index in range(
            item.GetNumberOfBlocks() if blocks else item.GetNumberOfPartitionedDataSets()
        ):
            name = item.GetMetaData(index).Get(item.NAME()) if item.HasMetaData(index) else None
            child = item.GetBlock(index) if blocks else item.GetPartitionedDataSet(index)
            yield from _walk(child, numbers, f"{path}/{name or index}".lstrip("/") or str(index))


def _as_dataset(item: model.vtkDataObject) -> model.vtkDataSet:
    if not item.IsA("vtkHyperTreeGrid"):
        return item
    from vtkmodules.vtkFiltersHyperTree import vtkHyperTreeGridToUnstructuredGrid

    convert = vtkHyperTreeGridToUnstructuredGrid()
    convert.SetInputData(item)
    convert.Update()
    return convert.GetOutput()


def _with_blanking(amr: model.vtkOverlappingAMR) -> model.vtkOverlappingAMR:
    """AMR in which the cells under a finer level are flagged. Readers do that; programs may not."""
    flags = (place.GetCurrentDataObject().GetCellData().GetArray(GHOSTS) for place in _places(amr))
    if any(array is not None and (view(array) & _REFINED_OR_HIDDEN).any() for array in flags):
        return amr
    copy = amr.NewInstance()
    copy.CopyStructure(amr)
    copy.SetFieldData(amr.GetFieldData())
    for place in _places(amr):
        grid = place.GetCurrentDataObject().NewInstance()
        grid.ShallowCopy(place.GetCurrentDataObject())
        copy.SetDataSet(place, grid)
    model.vtkAMRUtilities.BlankCells(copy)
    return copy
