"""CalculiX's element types, and where their integration points lie."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from vtkmodules import vtkCommonDataModel as model

from ....abi import Array

SOLID, PLANE, AXISYMMETRIC, SHELL = "solid", "plane", "axisymmetric", "shell"


class ElementType(NamedTuple):
    family: str
    #: The nodes that the deck lists.
    nodes: int
    #: That of the solid which a shell becomes.
    cell_type: int
    #: The points in the .dat file. Plane elements are solids there, with `layers` of points.
    points: int
    layers: int = 1


_SOLIDS = {
    "C3D4": ElementType(SOLID, 4, model.VTK_TETRA, 1),
    "C3D6": ElementType(SOLID, 6, model.VTK_WEDGE, 2),
    "C3D8": ElementType(SOLID, 8, model.VTK_HEXAHEDRON, 8),
    "C3D8I": ElementType(SOLID, 8, model.VTK_HEXAHEDRON, 8),
    "C3D8R": ElementType(SOLID, 8, model.VTK_HEXAHEDRON, 1),
    "C3D10": ElementType(SOLID, 10, model.VTK_QUADRATIC_TETRA, 4),
    "C3D10T": ElementType(SOLID, 10, model.VTK_QUADRATIC_TETRA, 4),
    "C3D15": ElementType(SOLID, 15, model.VTK_QUADRATIC_WEDGE, 9),
    "C3D20": ElementType(SOLID, 20, model.VTK_QUADRATIC_HEXAHEDRON, 27),
    "C3D20R": ElementType(SOLID, 20, model.VTK_QUADRATIC_HEXAHEDRON, 8),
}
#: By the ending of the name.
_PLANES = {
    "3": ElementType(PLANE, 3, model.VTK_TRIANGLE, 2, 2),
    "4": ElementType(PLANE, 4, model.VTK_QUAD, 8, 2),
    "4R": ElementType(PLANE, 4, model.VTK_QUAD, 1),
    "6": ElementType(PLANE, 6, model.VTK_QUADRATIC_TRIANGLE, 9, 3),
    "8": ElementType(PLANE, 8, model.VTK_QUADRATIC_QUAD, 27, 3),
    "8R": ElementType(PLANE, 8, model.VTK_QUADRATIC_QUAD, 8, 2),
}
_EXPANDED = {"3": "C3D6", "4": "C3D8I", "4R": "C3D8R", "6": "C3D15", "8": "C3D20", "8R": "C3D20R"}
TYPES = {
    **_SOLIDS,
    **{f"D{name}": kind for name, kind in _SOLIDS.items() if name[-1].isdigit()},
    **{f"{start}{end}": kind for start in ("CPS", "CPE") for end, kind in _PLANES.items()},
    **{f"CAX{end}": kind._replace(family=AXISYMMETRIC) for end, kind in _PLANES.items()},
    **{
        f"S{end}": _SOLIDS[solid]._replace(family=SHELL, nodes=_PLANES[end].nodes)
        for end, solid in _EXPANDED.items()
    },
}

#: For each number of a shell's nodes: the slopes of their shape functions, by axis, where CalculiX
#: takes the normal. That is the centre of a quad, and the first corner of a triangle.
_SLOPES = {
    3: [[-1, 1, 0], [-1, 0, 1]],
    4: [[-1, 1, 1, -1], [-1, -1, 1, 1]],
    6: [[-3, -1, 0, 4, 0, 0], [-3, 0, -1, 0, 0, 4]],
    8: [[0, 0, 0, 0, 0, 1, 0, -1], [0, 0, 0, 0, -1, 0, 1, 0]],
}
#: A shell's x axis follows the global z, if its normal is within 0.1 degrees of the global x.
_ALONG_X = np.cos(np.radians(0.1))
#: From the two Gauss points of an interval to the three.
_TWO_TO_THREE = 0.5 + 0.5 * np.outer([-1, 0, 1], [-1, 1]) * np.sqrt(9 / 5)


def shell_axes(points: Array) -> Array:
    """From a shell's nodes, as [element][node][3], its own axes as [element][axis][3]."""
    along, across = np.einsum("an,enx->aex", _SLOPES[points.shape[1]], points)
    normal = _unit(np.cross(along, across))
    first = np.where(np.abs(normal[:, :1]) > _ALONG_X, [0.0, 0.0, 1.0], [1.0, 0.0, 0.0])
    first = _unit(first - normal * (first * normal).sum(axis=1, keepdims=True))
    return np.stack([first, np.cross(normal, first), normal], axis=1)


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, np.nan)


def in_global_axes(values: Array, axes: Array) -> Array:
    """`values` has rows of a vector, or of xx yy zz xy xz yz. `axes` is [row][axis][3]."""
    if values.shape[1] == 3:
        return np.einsum("ra,rax->rx", values, axes)
    tensors = axes.transpose(0, 2, 1) @ values[:, [[0, 3, 4], [3, 1, 5], [4, 5, 2]]] @ axes
    return tensors[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]


def on_own_cell(values: Array, kind: ElementType, count: int) -> Array:
    """From [element][printed point][component] to `count` points of the cell that is shown.

    Elements with one VTK type must have the same points, so those with fewer get more.
    """
    layers = values[:, : kind.points].reshape(len(values), kind.layers, -1, values.shape[2])
    own = layers[:, 1] if kind.layers == 3 else layers.mean(axis=1)
    if own.shape[1] in (1, count):
        return np.broadcast_to(own, (len(own), count, own.shape[2]))
    in_plane = np.kron(_TWO_TO_THREE, _TWO_TO_THREE)
    return (in_plane if count == 9 else np.kron(_TWO_TO_THREE, in_plane)) @ own
