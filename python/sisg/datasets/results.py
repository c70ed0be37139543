"""The output datasets, and the arrays that go onto them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from vtkmodules.vtkCommonCore import VTK_DOUBLE, VTK_FLOAT, vtkDataArray

from .. import _native, abi
from ..abi import Array
from ..parallel import Ranks
from . import arrays, fields, geometry, remesh, split_ids
from .components import Names, set_names
from .composite import Tree, output_class
from .selection import Choice


@dataclass
class Output:
    """Room for one array at the points of some blocks."""

    array: vtkDataArray
    #: A view of `array`: [point][component].
    values: Array
    #: The indices of those blocks' leaves.
    leaves: Sequence[int]


class Results:
    """Without a projector, the input is passed on."""

    def __init__(self, tree: Tree, projector: _native.Projector | None) -> None:
        self._has_active_array = False
        self._meshes = meshes = [
            projector.output_mesh(index) if projector else None for index in range(len(tree.leaves))
        ]
        interpolated: list[dict[str, vtkDataArray]] = [{} for _ in meshes]
        self.point_counts = [
            len(mesh["point_sources"]) if mesh else leaf.dataset.GetNumberOfPoints()
            for leaf, mesh in zip(tree.leaves, meshes)
        ]
        if projector and any(mesh and len(mesh["degrees"]) for mesh in meshes):
            self._interpolate(tree, projector, interpolated)
        self.leaves = []
        for leaf, mesh, replaced in zip(tree.leaves, meshes, interpolated):
            source, kind = leaf.dataset, output_class(leaf.dataset, tree.options)
            if mesh:
                is_polydata = kind == "vtkPolyData" and not len(mesh["degrees"])
                self.leaves.append(remesh.build(source, mesh, is_polydata, replaced))
                continue
            source = source if kind == source.GetClassName() else geometry.as_unstructured(source)
            self.leaves.append(source.NewInstance())
            self.leaves[-1].ShallowCopy(source)
        # VTK's search for a name is slow among hundreds, so the names are indexed here.
        self._point_data = [leaf.GetPointData() for leaf in self.leaves]
        self._leaves_with: dict[str, list[int]] = {}
        for index, data in enumerate(self._point_data):
            for array in arrays.each_array(data):
                self._leaves_with.setdefault(array.GetName(), []).append(index)

    def drop_global_ids(self) -> None:
        """The two sides of a fold have the same id, by which a writer would weld them again."""
        for data in (leaf.GetPointData() for leaf in self.leaves):
            data.SetActiveAttribute(-1, data.GLOBALIDS)

    def renumber_split_points(self, pieces: list[abi.Mesh], dimension: int, ranks: Ranks) -> None:
        """Collective. A patch without regions keeps its ids, by which it refers to the volume."""
        datasets, regions = [], []
        with ranks.locally():
            for leaf, mesh, piece in zip(self.leaves, self._meshes, pieces):
                if not mesh or leaf.GetPointData().GetGlobalIds() is None:
                    continue
                cells = leaf.GetNumberOfCells()
                if "regions" in piece or geometry.dimension(piece, cells) >= dimension:
                    datasets.append(leaf)
                    regions.append(split_ids.regions_at_points(mesh, piece.get("regions")))
        if ranks.any(bool(datasets)):
            split_ids.renumber(datasets, regions, ranks)

    def _interpolate(
        self, tree: Tree, projector: _native.Projector, into: list[dict[str, vtkDataArray]]
    ) -> None:
        """Evaluates the floating-point point arrays at the new points."""
        groups: dict[tuple[str, int, int], dict[int, vtkDataArray]] = {}
        for index, leaf in enumerate(tree.leaves):
            for array in arrays.each_array(leaf.dataset.GetPointData()):
                fits = array.GetNumberOfTuples() == leaf.dataset.GetNumberOfPoints()
                if array.GetName() and arrays.is_float(array) and fits:
                    key = (array.GetName(), array.GetNumberOfComponents(), array.GetDataType())
                    groups.setdefault(key, {})[index] = array
        for (name, components, vtk_type), members in groups.items():
            room = arrays.allocate(vtk_type, sum(self.point_counts), components)
            output = Output(*room, range(len(tree.leaves)))
            values = fields.joined(tree.leaves, "point", name, components, output.values.dtype)
            projector.interpolate(abi.field("point", values), output.values)
            for index, part in enumerate(self._split(output)):
                if index in members:
                    into[index][name] = arrays.copy_names(members[index], part)

    def allocate(self, choice: Choice, shape: tuple[int, int], leaves: Sequence[int]) -> Output:
        vtk_type = VTK_FLOAT if choice.entry.is_single else VTK_DOUBLE
        return Output(*arrays.allocate(vtk_type, *shape), leaves)

    def _split(self, output: Output) -> list[vtkDataArray]:
        if len(output.leaves) == 1:
            return [output.array]
        return _cut(output.values, [self.point_counts[index] for index in output.leaves])

    def add_to_cells(self, name: str, values: Array, leaves: Sequence[int]) -> None:
        """`values` covers the `leaves`. The others get what the library gives a cell left out."""
        counts = [leaf.GetNumberOfCells() for leaf in self.leaves]
        parts = dict(zip(leaves, _cut(values, [counts[index] for index in leaves])))
        for array in _filled_up(parts, counts, values[:0]):
            array.SetName(name)
        for index, leaf in enumerate(self.leaves):
            leaf.GetCellData().AddArray(parts[index])

    def add(self, output: Output, name: str, names: Names, units: str | None) -> None:
        """`names` are the components'. Leaves that `output` does not cover get NaN."""
        components = output.values.shape[1]
        parts = dict(zip(output.leaves, self._split(output)))
        for array in _filled_up(parts, self.point_counts, output.values[:0]):
            array.SetName(name)
            arrays.set_units(array, units)
            set_names(array, names)
        for index in self._leaves_with.get(name, ()):
            data = self._point_data[index]
            if data.GetAbstractArray(name).GetNumberOfComponents() != components:
                data.RemoveArray(name)  # with its role, which may not fit the new one
        for index, data in enumerate(self._point_data):
            data.AddArray(parts[index])
        for data in () if self._has_active_array else self._point_data:
            data.SetActiveScalars(name)
            if components == 3:
                data.SetActiveVectors(name)
            elif components in (6, 9):
                data.SetActiveTensors(name)
        self._has_active_array = True


def _cut(values: Array, counts: list[int]) -> list[vtkDataArray]:
    ends = np.cumsum(counts, dtype=int)
    return [arrays.from_numpy(values[end - count : end]) for count, end in zip(counts, ends)]


def _filled_up(
    parts: dict[int, vtkDataArray], counts: list[int], like: Array
) -> list[vtkDataArray]:
    """Adds NaN to `parts` for the other leaves, and returns the distinct arrays.

    Leaves of one size share theirs, or each of many arrays would cost the whole mesh's memory.
    """
    distinct, blanks = list(parts.values()), {}
    for index, count in enumerate(counts):
        if index not in parts:
            if count not in blanks:
                blanks[count] = arrays.from_numpy(
                    np.full((count, *like.shape[1:]), np.nan, like.dtype)
                )
            parts[index] = blanks[count]
    return [*distinct, *blanks.values()]
