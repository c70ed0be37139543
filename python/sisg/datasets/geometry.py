"""Describes a dataset's points and cells to the library, without copying where VTK allows."""

from __future__ import annotations

import numpy as np
from vtkmodules.vtkCommonCore import vtkDataArray, vtkVersion
from vtkmodules.vtkCommonDataModel import (
    vtkCellArray,
    vtkDataSet,
    vtkGenericCell,
    vtkPointSet,
    vtkPolyData,
    vtkRectilinearGrid,
    vtkStructuredGrid,
    vtkUnstructuredGrid,
)

from .. import abi
from ..abi import Array, Mesh
from ..errors import MeshError
from ..memory import require_room_as_unstructured
from .arrays import DEGREES, GHOSTS, view
from .composite import Leaf

#: Polydata's lists of cells, in the order of its cell data, with their most general cell types.
POLYDATA_LISTS = {"Verts": 2, "Lines": 4, "Polys": 7, "Strips": 6}
_HEXAHEDRON = 12


def describe(leaf: Leaf, regions: str | None, use_global_ids: bool) -> Mesh:
    dataset = leaf.dataset
    mesh: Mesh = {**_cells_and_points(dataset), "block": leaf.block, "label": abi.text(leaf.label)}
    cells, points = dataset.GetCellData(), dataset.GetPointData()
    optional: dict[abi.OptionalArray, tuple[vtkDataArray | None, abi.Conversion]] = {
        "cell_ghosts": (cells.GetArray(GHOSTS), abi.small_integers),
        "point_ghosts": (points.GetArray(GHOSTS), abi.small_integers),
        "degrees": (cells.GetHigherOrderDegrees() or cells.GetArray(DEGREES), abi.labels),
        "weights": (points.GetRationalWeights(), abi.reals),
        "global_ids": (points.GetGlobalIds() if use_global_ids else None, abi.labels),
        "regions": (cells.GetArray(regions) if regions else None, abi.labels),
    }
    for member, (array, convert) in optional.items():
        if array is not None:
            mesh[member] = convert(view(array), f"array '{array.GetName()}'")
    if regions and "regions" not in mesh and dataset.GetNumberOfCells() == 0:
        mesh["regions"] = np.empty(0, np.int64)
    return mesh


def cell_types(mesh: Mesh, count: int) -> Array:
    """The type of each of the `count` cells of a described mesh, as the library sees it."""
    if "cell_types" in mesh:
        return mesh["cell_types"]
    sizes = mesh.get("dimensions") or [len(axis) for axis in mesh.get("axes", ())]
    return np.full(
        count, mesh.get("cell_type") or (1, 3, 9, 12)[sum(size > 1 for size in sizes)], np.uint8
    )


def dimension(mesh: Mesh, count: int) -> int:
    """The highest of the `count` cells of a described mesh; -1 if there are none."""
    cell, highest = vtkGenericCell(), -1
    for cell_type in np.flatnonzero(np.bincount(cell_types(mesh, count))).tolist():
        cell.SetCellType(cell_type)
        highest = max(highest, cell.GetCellDimension())
    return highest


def _cells_and_points(dataset: vtkDataSet) -> Mesh:
    if dataset.GetNumberOfPoints() == 0 and dataset.GetNumberOfCells() == 0:
        return {}
    if dataset.IsA("vtkImageData"):
        extent, spacing, matrix = (
            dataset.GetExtent(),
            dataset.GetSpacing(),
            dataset.GetDirectionMatrix(),
        )
        return {
            "layout": abi.RECTILINEAR,
            "axes": [
                np.arange(extent[2 * k], extent[2 * k + 1] + 1) * spacing[k] for k in range(3)
            ],
            "origin": dataset.GetOrigin(),
            "directions": [matrix.GetElement(row, axis) for axis in range(3) for row in range(3)],
        }
    if dataset.IsA("vtkRectilinearGrid"):
        axes = [view(getattr(dataset, f"Get{axis}Coordinates")()) for axis in "XYZ"]
        for name, axis, count in zip("xyz", axes, _dimensions(dataset)):
            if len(axis) != count:
                raise MeshError(f"the grid has {len(axis)} {name} coordinates for {count} points")
        return {
            "layout": abi.RECTILINEAR,
            "axes": [abi.reals(axis, "coordinates") for axis in axes],
        }
    if dataset.IsA("vtkStructuredGrid"):
        return {"layout": abi.CURVILINEAR, "dimensions": _dimensions(dataset), **_points(dataset)}
    if dataset.IsA("vtkPolyData"):
        return {**_polydata_cells(dataset), **_points(dataset)}
    if dataset.IsA("vtkExplicitStructuredGrid"):
        return {**_cell_list(dataset.GetCells()), "cell_type": _HEXAHEDRON, **_points(dataset)}
    if dataset.GetNumberOfCells() == 0:
        return _points(dataset)
    grid = as_unstructured(dataset)
    # The older call is deprecated from VTK 9.6, where it can return None.
    recent = (vtkVersion.GetVTKMajorVersion(), vtkVersion.GetVTKMinorVersion()) >= (9, 6)
    types = abi.small_integers(
        view(grid.GetCellTypes() if recent else grid.GetCellTypesArray()), "cell types"
    )
    return {**_cell_list(grid.GetCells()), "cell_types": types, **_points(grid), **_faces(grid)}


def as_unstructured(dataset: vtkDataSet) -> vtkUnstructuredGrid:
    if dataset.IsA("vtkUnstructuredGrid"):
        return dataset
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    require_room_as_unstructured(dataset, dataset.GetNumberOfCells())
    append = vtkAppendFilter()
    append.SetOutputPointsPrecision(append.DOUBLE_PRECISION)
    append.AddInputData(dataset)
    append.Update()
    return append.GetOutput()


def _dimensions(grid: vtkRectilinearGrid | vtkStructuredGrid) -> list[int]:
    extent = grid.GetExtent()
    return [max(extent[2 * k + 1] - extent[2 * k] + 1, 0) for k in range(3)]


def _points(dataset: vtkPointSet) -> Mesh:
    points = dataset.GetPoints()
    return {} if points is None else {"points": abi.reals(view(points.GetData()), "points")}


def _ids(array: vtkDataArray) -> Array:
    return abi.integers(view(array), "cell ids")


def _cell_list(cells: vtkCellArray) -> Mesh:
    return {
        "offsets": _ids(cells.GetOffsetsArray()),
        "connectivity": _ids(cells.GetConnectivityArray()),
    }


def _polydata_cells(polydata: vtkPolyData) -> Mesh:
    lists: list[Mesh] = [
        {**_cell_list(getattr(polydata, f"Get{name}")()), "cell_type": cell_type}
        for name, cell_type in POLYDATA_LISTS.items()
        if getattr(polydata, f"GetNumberOf{name}")()
    ]
    if len(lists) <= 1:
        return lists[0] if lists else {}
    starts = np.cumsum([0] + [len(cells["connectivity"]) for cells in lists])
    return {
        "offsets": np.concatenate(
            [starts[:1]] + [cells["offsets"][1:] + start for cells, start in zip(lists, starts)]
        ),
        "connectivity": np.concatenate([cells["connectivity"] for cells in lists]),
        "cell_types": np.concatenate(
            [np.full(len(cells["offsets"]) - 1, cells["cell_type"], np.uint8) for cells in lists]
        ),
    }


def _faces(grid: vtkUnstructuredGrid) -> Mesh:
    if not hasattr(grid, "GetPolyhedronFaces"):
        stream, locations = grid.GetFaces(), grid.GetFaceLocations()
        return (
            {}
            if stream is None or locations is None
            else {"face_stream": _ids(stream), "face_locations": _ids(locations)}
        )
    faces, of_cells = grid.GetPolyhedronFaces(), grid.GetPolyhedronFaceLocations()
    if faces is None or of_cells is None:
        return {}
    faces, of_cells = _cell_list(faces), _cell_list(of_cells)
    return {
        "face_offsets": faces["offsets"],
        "face_connectivity": faces["connectivity"],
        "cell_face_offsets": of_cells["offsets"],
        "cell_faces": of_cells["connectivity"],
    }
