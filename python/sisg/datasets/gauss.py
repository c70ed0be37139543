"""Field arrays that hold values at Gauss points, by VTK's quadrature schemes or OpenGeoSys's."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from vtkmodules.vtkCommonCore import vtkDataArray
from vtkmodules.vtkCommonDataModel import (
    VTK_PIXEL,
    VTK_VOXEL,
    vtkDataSet,
    vtkQuadratureSchemeDefinition,
    vtkXMLDataElement,
)

from .. import abi
from ..abi import Array, Field, Mesh, Scheme
from ..errors import FieldError, SisgError, UnsupportedError
from . import geometry, opengeosys
from .arrays import view
from .components import Names, in_order
from .composite import Leaf

#: The library numbers a grid's corners around each face, and VTK by axes.
_AROUND_FACES = {VTK_PIXEL: [0, 1, 3, 2], VTK_VOXEL: [0, 1, 3, 2, 4, 5, 7, 6]}


def fault_of(dataset: vtkDataSet, array: vtkDataArray) -> tuple[str | None, bool]:
    """Why a field array cannot be smoothed, and whether it was meant to hold Gauss-point values."""
    if (
        _offsets_name(array) is None
        and opengeosys.integration_order(dataset, array.GetName()) is None
    ):
        return (
            "neither a VTK quadrature scheme nor OpenGeoSys metadata says where its values lie",
            False,
        )
    try:
        _layout(dataset, geometry.describe(Leaf(dataset, 0, ""), None, False), array)
    except SisgError as error:
        return str(error), True
    return None, False


def gather(
    leaves: list[Leaf], pieces: list[Mesh], name: str, components: int, names: Names
) -> Field:
    """The field of all blocks together, without those that the array does not fit."""
    values, offsets = [np.empty((0, components), np.float32)], [np.empty(0, np.int64)]
    schemes: dict[int, Scheme] = {}
    start = 0
    for leaf, piece in zip(leaves, pieces):
        fields, count = leaf.dataset.GetFieldData(), leaf.dataset.GetNumberOfCells()
        array = fields.GetArray(name) if fields is not None and count else None
        layout = None
        if array is not None:
            with suppress(SisgError):  # the choice of arrays has reported it
                layout = _layout(leaf.dataset, piece, array)
        if layout is None:
            offsets.append(np.full(count, -1, np.int64))
            continue
        own_offsets, own_schemes = layout
        for cell_type, scheme in own_schemes.items():
            if not _are_equal(schemes.setdefault(cell_type, scheme), scheme):
                raise FieldError(
                    f"the blocks have different Gauss points for cell type {cell_type}"
                )
        values.append(in_order(abi.reals(view(array), name).reshape(-1, components), array, names))
        offsets.append(np.where(own_offsets < 0, -1, own_offsets + start))
        start += len(values[-1])
    joined = values[1] if len(values) == 2 else np.concatenate(values)
    return {
        **abi.field("field", joined),
        "offsets": np.concatenate(offsets),
        "schemes": list(schemes.values()),
    }


def _are_equal(one: Mapping[str, object], other: Mapping[str, object]) -> bool:
    return one.keys() == other.keys() and all(
        np.array_equal(np.asarray(one[member]), np.asarray(other[member])) for member in one
    )


def _offsets_name(array: vtkDataArray) -> str | None:
    key = vtkQuadratureSchemeDefinition.QUADRATURE_OFFSET_ARRAY_NAME()
    return array.GetInformation().Get(key) if array.HasInformation() else None


def _layout(
    dataset: vtkDataSet, piece: Mesh, array: vtkDataArray
) -> tuple[Array, dict[int, Scheme]]:
    """Each cell's first tuple, and the schemes by cell type."""
    types = geometry.cell_types(piece, dataset.GetNumberOfCells())
    offsets_name = _offsets_name(array)
    offsets_array = dataset.GetCellData().GetArray(offsets_name) if offsets_name else None
    if offsets_name and offsets_array is None:
        raise FieldError(f"the cell array '{offsets_name}', which holds its offsets, is missing")
    order = opengeosys.integration_order(dataset, array.GetName())
    schemes: dict[int, Scheme] = {}
    counts = np.zeros(256, np.int64)
    for cell_type in np.flatnonzero(np.bincount(types)).tolist():
        vtk_type = _vtk_type(dataset, types, cell_type)
        if offsets_name:
            scheme = _vtk_scheme(offsets_array, vtk_type)
        else:
            scheme = opengeosys.scheme(vtk_type, order)
        if scheme is None:
            continue
        if vtk_type != cell_type and vtk_type in _AROUND_FACES:
            scheme["shape_values"] = np.take(
                scheme["shape_values"], _AROUND_FACES[vtk_type], axis=1
            )
        schemes[cell_type], counts[cell_type] = {**scheme, "cell_type": cell_type}, scheme["count"]
    sizes = counts[types]
    if not schemes:
        raise FieldError("no cell type of the mesh has a quadrature scheme")
    offsets = np.cumsum(sizes) - sizes
    # Filters that drop cells keep the whole array, so scattered offsets may leave tuples unused.
    in_order = True
    if offsets_array is not None:
        given = abi.labels(view(offsets_array), f"array '{offsets_name}'")
        if given.shape != offsets.shape or np.any(given[sizes > 0] < 0):
            raise FieldError(
                f"the cell array '{offsets_name}' does not hold an offset for each cell"
            )
        offsets, in_order = given, np.array_equal(given, offsets)
    needed, tuples = int((offsets + sizes)[sizes > 0].max()), array.GetNumberOfTuples()
    if tuples < needed or (tuples > needed and in_order):
        raise FieldError(
            f"it has {tuples} tuples, but the Gauss points of the {len(types)} cells need {needed}"
        )
    return np.where(sizes > 0, offsets, -1).astype(np.int64), schemes


def _vtk_type(dataset: vtkDataSet, types: Array, cell_type: int) -> int:
    """VTK's own type for the cells that the library knows as `cell_type`."""
    if dataset.IsA("vtkUnstructuredGrid"):
        return cell_type
    cells = np.flatnonzero(types == cell_type)
    found = set(
        map(
            dataset.GetCellType,
            cells.tolist() if dataset.IsA("vtkPolyData") else cells[:1].tolist(),
        )
    )
    if len(found) > 1:
        raise UnsupportedError(
            "Gauss points on mixed cells need an unstructured grid, not polydata"
        )
    return found.pop()


def _vtk_scheme(offsets: vtkDataArray, cell_type: int) -> Scheme | None:
    key, information = vtkQuadratureSchemeDefinition.DICTIONARY(), offsets.GetInformation()
    definition = (
        key.Get(information, cell_type)
        if information.Has(key) and cell_type < key.Size(information)
        else None
    )
    if definition is None:
        return None
    # Python reaches the weights only through the saved state.
    state = vtkXMLDataElement()
    definition.SaveState(state)
    shape_values, weights = (
        np.array(state.FindNestedElementWithName(name).GetCharacterData().split(), float)
        for name in ("ShapeFunctionWeights", "QuadratureWeights")
    )
    count = definition.GetNumberOfQuadraturePoints()
    return {"count": count, "shape_values": shape_values.reshape(count, -1), "weights": weights}
