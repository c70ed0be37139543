"""The output datasets, and the arrays that go onto them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from vtkmodules.vtkCommonCore import VTK_DOUBLE, VTK_FLOAT, vtkDataArray

from .. import _native, abi
from ..abi import Array
from . import arrays, fields, geometry, remesh
from .composite import Tree, output_class
from .selection import Choice


@dataclass
class Output:
    """Room for one array at the points of all blocks."""

    array: vtkDataArray
    #: A view of `array`: [point][component].
    values: Array


class Results:
    """Without a projector, the input is passed on."""

    def __init__(self, tree: Tree, projector: _native.Projector | None) -> None:
        self._has_active_array = False
        meshes = [
            projector.output_mesh(index) if projector else None for index in range(len(tree.leaves))
        ]
        interpolated: list[dict[str, vtkDataArray]] = [{} for _ in meshes]
        self._counts = [
            len(mesh["point_sources"]) if mesh else leaf.dataset.GetNumberOfPoints()
            for leaf, mesh in zip(tree.leaves, meshes)
        ]
        if projector and any(mesh and len(mesh["degrees"]) for mesh in meshes):
            self._interpolate(tree, projector, interpolated)
        self.leaves = []
        for leaf, mesh, replaced in zip(tree.leaves, meshes, interpolated):
            source, kind = leaf.dataset, output_class(leaf.dataset, tree.options)
            if mesh:
                self.leaves.append(remesh.build(source, mesh, kind == "vtkPolyData", replaced))
                continue
            source = source if kind == source.GetClassName() else geometry.as_unstructured(source)
            self.leaves.append(source.NewInstance())
            self.leaves[-1].ShallowCopy(source)

    def _interpolate(
        self, tree: Tree, projector: _native.Projector, into: list[dict[str, vtkDataArray]]
    ) -> None:
        """Evaluates the floating-point point arrays at the new points."""
        groups: dict[tuple[str, int, int], dict[int, vtkDataArray]] = {}
        for index, leaf in enumerate(tree.leaves):
            for array in arrays.each_array(leaf.dataset.GetPointData()):
                if array.GetName() and arrays.is_float(array):
                    key = (array.GetName(), array.GetNumberOfComponents(), array.GetDataType())
                    groups.setdefault(key, {})[index] = array
        for (name, components, vtk_type), members in groups.items():
            output = Output(*arrays.allocate(vtk_type, sum(self._counts), components))
            values = fields.joined(tree.leaves, "point", name, components, output.values.dtype)
            projector.interpolate(abi.field("point", values), output.values)
            for index, part in enumerate(self._split(output)):
                if index in members:
                    into[index][name] = arrays.copy_names(members[index], part)

    def allocate(self, choice: Choice, shape: tuple[int, int]) -> Output:
        return Output(*arrays.allocate(VTK_FLOAT if choice.entry.is_single else VTK_DOUBLE, *shape))

    def _split(self, output: Output) -> list[vtkDataArray]:
        if len(self._counts) == 1:
            return [output.array]
        ends = np.cumsum(self._counts, dtype=int)
        return [
            arrays.from_numpy(output.values[end - count : end])
            for count, end in zip(self._counts, ends)
        ]

    def add_to_cells(self, name: str, values: Array) -> None:
        ends = np.cumsum([leaf.GetNumberOfCells() for leaf in self.leaves], dtype=int)
        for leaf, part in zip(self.leaves, np.split(values, ends)):
            array = arrays.from_numpy(part)
            array.SetName(name)
            leaf.GetCellData().AddArray(array)

    def add(self, output: Output, choice: Choice) -> None:
        for leaf, array in zip(self.leaves, self._split(output)):
            array.SetName(choice.output)
            for component, name in enumerate(
                choice.entry.component_names if choice.operation in ("value", "laplacian") else ()
            ):
                if name is not None:
                    array.SetComponentName(component, name)
            data, components = leaf.GetPointData(), array.GetNumberOfComponents()
            replaced = data.GetAbstractArray(choice.output)
            if replaced is not None and replaced.GetNumberOfComponents() != components:
                data.RemoveArray(choice.output)  # with its role, which may not fit the new one
            data.AddArray(array)
            if not self._has_active_array:
                data.SetActiveScalars(choice.output)
                if components == 3:
                    data.SetActiveVectors(choice.output)
                elif components in (6, 9):
                    data.SetActiveTensors(choice.output)
        self._has_active_array = True
