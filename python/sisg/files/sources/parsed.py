"""What our own parsers share: numbered nodes and elements, and their dataset."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from vtkmodules.vtkCommonCore import vtkDataArray, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkUnstructuredGrid

from ...abi import Array
from ...datasets import arrays, components
from .base import Source

#: A table by number is quicker than a search, unless the numbers are this much more than the items.
_SPARSE = 8


class ParsedSource(Source):
    """It has no reader of VTK's, and overrides `open` and `read`."""

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


class Nodes(NamedTuple):
    numbers: Array
    #: [node][3]
    points: Array

    @classmethod
    def joined(cls, parts: Sequence[Nodes]) -> Nodes:
        parts = [cls(np.empty(0, np.int64), np.empty((0, 3))), *parts]
        return cls(*map(np.concatenate, zip(*parts)))


class Elements(NamedTuple):
    """Some of one type."""

    cell_type: int
    numbers: Array
    #: [element][node]: the nodes' numbers, in VTK's order.
    nodes: Array


class Numbering:
    """Finds items by their numbers, which may have gaps. Of two alike, the later counts."""

    def __init__(self, numbers: Array) -> None:
        self.numbers, self._table = numbers, None
        if not len(numbers) or (numbers.min() >= 0 and numbers.max() < _SPARSE * len(numbers)):
            # The last entry answers for all numbers that are out of range.
            self._table = np.full(numbers.max(initial=0) + 2, -1)
            self._table[numbers] = np.arange(len(numbers))
        else:
            self._order = np.argsort(numbers, kind="stable")
            self._sorted = numbers[self._order]

    def find(self, wanted: Array) -> Array:
        """The index of each, or -1."""
        if self._table is not None:
            return self._table[np.clip(wanted, -1, len(self._table) - 1)]
        places = np.searchsorted(self._sorted, wanted, side="right") - 1
        return np.where(self._sorted[places] == wanted, self._order[places], -1)

    def arranged(self, numbers: Array, values: Array) -> Array:
        """The `values` that belong to `numbers`, by item. Other items get NaN."""
        result = np.full((len(self.numbers) + 1, *values.shape[1:]), np.nan)
        result[self.find(numbers)] = values
        return result[:-1]


class NumberedMesh:
    """Elements, with the nodes that they use."""

    def __init__(self, source: Source, nodes: Nodes, blocks: Sequence[Elements]) -> None:
        if not sum(len(block.numbers) for block in blocks):
            raise source.fault("; ".join(["it has no elements that can be read", *source.warnings]))
        self.elements = Numbering(np.concatenate([block.numbers for block in blocks]))
        numbers, lengths = self.elements.numbers, [len(block.numbers) for block in blocks]
        if len(twice := numbers[self.elements.find(numbers) != np.arange(len(numbers))]):
            raise source.fault(f"element {twice[0]} is defined twice")
        self.cell_types = np.repeat([block.cell_type for block in blocks], lengths).astype(np.uint8)
        sizes = np.repeat([block.nodes.shape[1] for block in blocks], lengths)
        self.offsets = np.concatenate([[0], np.cumsum(sizes)])
        listed = np.concatenate([block.nodes.ravel() for block in blocks])
        found = Numbering(nodes.numbers).find(listed)
        if len(missing := np.flatnonzero(found < 0)):
            element = numbers[np.searchsorted(self.offsets, missing[0], side="right") - 1]
            raise source.fault(
                f"element {element} has the node {listed[missing[0]]}, which is not defined"
            )
        is_used = np.zeros(len(nodes.numbers), bool)
        is_used[found] = True
        self.connectivity = (np.cumsum(is_used) - 1)[found]
        self.nodes, self.points = Numbering(nodes.numbers[is_used]), nodes.points[is_used]

    def grid(self, repeats_points: bool = False) -> vtkUnstructuredGrid:
        """With `repeats_points`, each cell has points of its own."""
        of_point = self.connectivity if repeats_points else slice(None)
        connectivity = np.arange(len(self.connectivity)) if repeats_points else self.connectivity
        grid = grid_of(self.points[of_point], self.offsets, connectivity, self.cell_types)
        # Only the ids tell bodies in contact from one body.
        ids = arrays.id_array(self.nodes.numbers[of_point])
        ids.SetName("node_number")
        grid.GetPointData().SetGlobalIds(ids)
        grid.GetCellData().AddArray(named("element_number", self.elements.numbers))
        return grid


def grid_of(
    points: Array, offsets: Array, connectivity: Array, types: Array
) -> vtkUnstructuredGrid:
    grid, vtk_points, cells = vtkUnstructuredGrid(), vtkPoints(), vtkCellArray()
    vtk_points.SetData(arrays.from_numpy(points))
    grid.SetPoints(vtk_points)
    cells.SetData(*(arrays.from_numpy(ids.astype(np.int64)) for ids in (offsets, connectivity)))
    grid.SetCells(arrays.from_numpy(types.astype(np.uint8)), cells)
    return grid


def named(name: str, values: Array, names: components.Names = ()) -> vtkDataArray:
    array = arrays.from_numpy(values)
    array.SetName(name)
    components.set_names(array, names)
    return array
