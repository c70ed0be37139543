"""Builds the dataset for a mesh that regions, folds, a degree or a space have changed."""

from __future__ import annotations

import numpy as np
from vtkmodules.vtkCommonCore import vtkDataArray, vtkPoints
from vtkmodules.vtkCommonDataModel import (
    vtkCellArray,
    vtkDataSet,
    vtkDataSetAttributes,
    vtkPolyData,
    vtkUnstructuredGrid,
)

from ..abi import Array, OutputMesh
from ..memory import require_room
from .arrays import DEGREES, WEIGHTS, each_array, from_numpy, id_array, take
from .geometry import POLYDATA_LISTS

_POLYHEDRON = 42


def build(
    source: vtkDataSet, mesh: OutputMesh, keep_polydata: bool, interpolated: dict[str, vtkDataArray]
) -> vtkPolyData | vtkUnstructuredGrid:
    """The arrays in `interpolated` replace the point arrays of their names."""
    elevated = len(mesh["degrees"]) > 0
    output = _polydata(source, mesh) if keep_polydata else _unstructured(mesh)
    points = vtkPoints()
    if elevated or not source.IsA("vtkPointSet") or source.GetPoints() is None:
        points.SetData(from_numpy(mesh["points"].reshape(-1, 3)))
    else:
        points.SetData(take(source.GetPoints().GetData(), mesh["point_sources"]))
    output.SetPoints(points)
    if source.GetFieldData() is not None:
        output.GetFieldData().ShallowCopy(source.GetFieldData())

    cell_data, point_data = source.GetCellData(), source.GetPointData()
    if np.array_equal(mesh["cell_sources"], np.arange(source.GetNumberOfCells())):
        output.GetCellData().ShallowCopy(cell_data)
    else:
        _carry(cell_data, output.GetCellData(), mesh["cell_sources"], source.GetNumberOfCells(), {})
    _carry(
        point_data,
        output.GetPointData(),
        mesh["point_sources"],
        source.GetNumberOfPoints(),
        interpolated,
    )
    if elevated:
        degrees = from_numpy(mesh["degrees"].reshape(-1, 3).astype(np.int32))
        degrees.SetName(DEGREES)
        output.GetCellData().SetHigherOrderDegrees(degrees)
        # These belong to the old points alone.
        for array in (
            point_data.GetRationalWeights(),
            point_data.GetGlobalIds(),
            point_data.GetArray(WEIGHTS),
        ):
            if array is not None and array.GetName():
                output.GetPointData().RemoveArray(array.GetName())
    return output


def _carry(
    source: vtkDataSetAttributes,
    target: vtkDataSetAttributes,
    indices: Array,
    count: int,
    replaced: dict[str, vtkDataArray],
) -> None:
    for array in each_array(source):
        if array.GetNumberOfTuples() < count:
            continue
        index = target.AddArray(
            replaced[array.GetName()] if array.GetName() in replaced else take(array, indices)
        )
        for role in range(source.NUM_ATTRIBUTES):
            if source.GetAbstractAttribute(role) is array:
                target.SetActiveAttribute(index, role)


def _cell_array(offsets: Array, connectivity: Array) -> vtkCellArray:
    cells = vtkCellArray()
    # Given id arrays, older VTK borrows their memory without keeping them.
    cells.SetData(id_array(offsets), id_array(connectivity))
    require_room(offsets.nbytes + connectivity.nbytes)
    owned = vtkCellArray()
    owned.DeepCopy(cells)
    return owned


def _polydata(source: vtkPolyData, mesh: OutputMesh) -> vtkPolyData:
    output, first, source_end = vtkPolyData(), 0, 0
    for name in POLYDATA_LISTS:
        source_end += getattr(source, f"GetNumberOf{name}")()
        # A polyline or strip with a fold has become several cells.
        end = int(np.searchsorted(mesh["cell_sources"], source_end))
        offsets = mesh["offsets"][first : end + 1]
        getattr(output, f"Set{name}")(
            _cell_array(offsets - offsets[0], mesh["connectivity"][offsets[0] : offsets[-1]])
        )
        first = end
    return output


def _unstructured(mesh: OutputMesh) -> vtkUnstructuredGrid:
    output, types = vtkUnstructuredGrid(), from_numpy(mesh["cell_types"])
    cells = _cell_array(mesh["offsets"], mesh["connectivity"])
    face_offsets, face_points, of_cells = (
        mesh["face_offsets"],
        mesh["face_connectivity"],
        mesh["cell_face_offsets"],
    )
    require_room(2 * (face_offsets.nbytes + face_points.nbytes))  # VTK may copy the faces
    if len(face_points) == 0:
        output.SetCells(types, cells)
    elif hasattr(output, "SetPolyhedralCells"):
        locations = _cell_array(of_cells, np.arange(of_cells[-1]))
        output.SetPolyhedralCells(types, cells, locations, _cell_array(face_offsets, face_points))
    else:
        polyhedra = mesh["cell_types"] == _POLYHEDRON
        stream = np.insert(face_points, face_offsets[:-1], np.diff(face_offsets))
        starts = (face_offsets + np.arange(len(face_offsets)))[of_cells[:-1][polyhedra]]
        locations = np.full(len(polyhedra), -1)
        locations[polyhedra] = starts + np.arange(len(starts))
        output.SetCells(
            types,
            cells,
            id_array(locations),
            id_array(np.insert(stream, starts, np.diff(of_cells)[polyhedra])),
        )
    return output
