"""Takes any data object apart into datasets, and puts the results together in the same shape."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from vtkmodules import vtkCommonDataModel as model

from ..errors import ArgumentError
from ..options import Options
from . import cell_grid

CELL_GRID_ADVICE = "smoothing a vtkCellGrid needs VTK 9.7 or later"


@dataclass
class Leaf:
    dataset: model.vtkDataSet
    #: Partitions of one block have the same number, on every rank.
    block: int
    name: str
    #: Its level in overlapping AMR.
    level: int | None = None

    @property
    def label(self) -> str:
        """What messages call it."""
        return f"block '{self.name}'" if self.name else "the mesh"


def output_class(dataset: model.vtkDataObject, options: Options) -> str:
    remeshes = options.changes_cells or options.splits_points
    if dataset.IsA("vtkCompositeDataSet"):
        # AMR can hold only image blocks.
        if remeshes and _is_amr(dataset):
            return "vtkMultiBlockDataSet"
    elif dataset.IsA("vtkPolyData") and not options.changes_cells:
        pass
    elif (
        dataset.IsA("vtkHyperTreeGrid")
        or cell_grid.is_convertible(dataset)
        or (remeshes and dataset.IsA("vtkDataSet"))
    ):
        return "vtkUnstructuredGrid"
    return dataset.GetClassName()


class Tree:
    """The datasets in a data object. Other things in it, such as tables, are passed on."""

    def __init__(self, root: model.vtkDataObject, options: Options) -> None:
        if hasattr(root, "IsA") and _is_opaque(root):
            raise ArgumentError(CELL_GRID_ADVICE)
        if not (hasattr(root, "IsA") and _holds_cells(root)):
            raise ArgumentError(
                f"the input must be a VTK dataset or composite, not {type(root).__name__}"
            )
        self.options = options
        self._root = root
        self.leaves = list(_walk(root, itertools.count(), ""))
        self.has_cell_grids = root.IsA("vtkCompositeDataSet") and any(
            _is_opaque(place.GetCurrentDataObject()) for place in _places(root)
        )

    @property
    def is_linear(self) -> bool:
        """Whether it is of a class that can hold only linear cells."""
        return not any(map(self._root.IsA, ("vtkUnstructuredGridBase", "vtkCompositeDataSet")))

    def rebuilt(self, results: list[model.vtkDataSet]) -> model.vtkDataObject:
        """The input's structure and names, with `results` in place of the leaves."""
        root = self._root
        if not root.IsA("vtkCompositeDataSet"):
            return results[0]
        if output_class(root, self.options) != root.GetClassName():
            output = self._amr_as_blocks(results)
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

    def _amr_as_blocks(self, results: list[model.vtkDataSet]) -> model.vtkMultiBlockDataSet:
        """Each rank lists the grids of all ranks, since writers need one structure on all."""
        output = model.vtkMultiBlockDataSet()
        own = (place.GetCurrentDataObject() for place in _places(self._root, with_empty=True))
        remaining = iter(results)
        places = own if self.options.comm is not None else (leaf.dataset for leaf in self.leaves)
        for index, grid in enumerate(places):
            output.SetBlock(index, None if grid is None else next(remaining))
            output.GetMetaData(index).Set(output.NAME(), str(index))
        return output


def _holds_cells(item: model.vtkDataObject) -> bool:
    kinds = ("vtkDataSet", "vtkHyperTreeGrid", "vtkCompositeDataSet")
    return any(map(item.IsA, kinds)) or cell_grid.is_convertible(item)


def _is_opaque(item: model.vtkDataObject) -> bool:
    """Whether it has cells that this VTK does not show."""
    return bool(item.IsA("vtkCellGrid")) and not cell_grid.is_convertible(item)


def _is_amr(item: model.vtkDataObject) -> bool:
    return bool(item.IsA("vtkUniformGridAMR") or item.IsA("vtkAMRDataObject"))


def _places(
    composite: model.vtkCompositeDataSet, with_empty: bool = False
) -> Iterator[model.vtkCompositeDataIterator]:
    place = composite.NewIterator()
    place.SetSkipEmptyNodes(not with_empty)
    place.InitTraversal()
    while not place.IsDoneWithTraversal():
        yield place
        place.GoToNextItem()


def _walk(item: model.vtkDataObject | None, numbers: Iterator[int], path: str) -> Iterator[Leaf]:
    """Each dataset, in the order of VTK's own iterator."""
    number = next(numbers)
    if item is None or not _holds_cells(item):
        return
    if not item.IsA("vtkCompositeDataSet"):
        yield Leaf(_as_dataset(item), number, path)
    elif item.IsA("vtkPartitionedDataSet") or _is_amr(item):
        for index, place in enumerate(_places(item)):
            if _holds_cells(place.GetCurrentDataObject()):
                # At the top there are no blocks but the partitions.
                yield Leaf(
                    _as_dataset(place.GetCurrentDataObject()),
                    number if path else index,
                    f"{path}/{index}".lstrip("/"),
                    place.GetCurrentLevel() if item.IsA("vtkOverlappingAMR") else None,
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
    if item.IsA("vtkCellGrid"):
        return cell_grid.as_lagrange_cells(item)
    if not item.IsA("vtkHyperTreeGrid"):
        return item
    from .hyper_tree import leaves_of

    return leaves_of(item)
