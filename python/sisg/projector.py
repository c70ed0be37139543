"""Smoothing on NumPy arrays, without VTK."""

from __future__ import annotations

import json
import warnings
from typing import TYPE_CHECKING, NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from . import _native, abi, declaration
from .abi import Array
from .errors import ArgumentError, SisgWarning
from .memory import shortage_as_error
from .options import library_options
from .parallel import Ranks
from .reporting import FieldReport, MeshReport
from .signatures import takes_options

if TYPE_CHECKING:
    from mpi4py.MPI import Comm
    from typing_extensions import Unpack

    from .keywords import LibraryKeywords


class ProjectorReport(TypedDict):
    mesh: MeshReport
    field: FieldReport | None


class Projector:
    """Everything that depends only on the mesh, reused for every field.

    The mesh is in VTK's layout: `points` is [point][1 to 3], cell `c` has the points
    `connectivity[offsets[c]:offsets[c + 1]]`, and `cell_types` is one VTK type or one a cell.
    The optional arrays are `regions` (an integer for each cell), VTK's ghost flags, global point
    ids, higher-order degrees and rational weights and, for polyhedra, the points of each face and
    the faces of each cell.
    """

    @takes_options((*declaration.LIBRARY, declaration.COMM))
    def __init__(
        self,
        points: ArrayLike,
        offsets: ArrayLike,
        connectivity: ArrayLike,
        cell_types: ArrayLike,
        *,
        regions: ArrayLike | None = None,
        cell_ghosts: ArrayLike | None = None,
        point_ghosts: ArrayLike | None = None,
        global_ids: ArrayLike | None = None,
        degrees: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        face_offsets: ArrayLike | None = None,
        face_connectivity: ArrayLike | None = None,
        cell_face_offsets: ArrayLike | None = None,
        cell_faces: ArrayLike | None = None,
        comm: Comm | None = None,
        **options: Unpack[LibraryKeywords],
    ) -> None:
        """Sets up for the mesh."""
        optional: dict[abi.OptionalArray, tuple[ArrayLike | None, abi.Conversion]] = {
            "regions": (regions, abi.labels),
            "cell_ghosts": (cell_ghosts, abi.small_integers),
            "point_ghosts": (point_ghosts, abi.small_integers),
            "global_ids": (global_ids, abi.labels),
            "degrees": (degrees, abi.labels),
            "weights": (weights, abi.reals),
            "face_offsets": (face_offsets, abi.integers),
            "face_connectivity": (face_connectivity, abi.integers),
            "cell_face_offsets": (cell_face_offsets, abi.integers),
            "cell_faces": (cell_faces, abi.integers),
        }
        self._ranks = Ranks(comm)
        with shortage_as_error(), self._ranks.together():
            settings = {
                "threads": self._ranks.threads,
                **library_options(options, [*optional, "comm"]),
            }
            mesh: abi.Mesh = {
                "points": _in_three_dimensions(abi.reals(points, "points")),
                "offsets": abi.integers(offsets, "offsets"),
                "connectivity": abi.integers(connectivity, "connectivity"),
                "cell_types": abi.small_integers(cell_types, "cell_types"),
            }
            if np.ndim(cell_types) == 0:
                mesh["cell_types"] = np.repeat(mesh["cell_types"], max(mesh["offsets"].size - 1, 0))
            for name, (values, convert) in optional.items():
                if values is not None:
                    mesh[name] = convert(values, name)
        self._has_points = "integration_points" in settings
        self._points_per_cell = options.get("points_per_cell")
        self._cell_types = mesh["cell_types"].copy()
        self._native = _native.Projector([mesh], json.dumps(settings), self._ranks, lambda *_: None)
        for message in self.report["mesh"]["warnings"]:
            warnings.warn(message, SisgWarning, stacklevel=2)

    def smooth(
        self, cell_values: ArrayLike | None = None, *, point_values: ArrayLike | None = None
    ) -> Array:
        """The result at the output's points, from values of shape [cell] or [cell][component].

        With `integration_points` the shape is [cell][point] or [cell][point][component].
        Give `point_values` instead for discontinuous point data, or to differentiate point data.
        """
        with shortage_as_error(), self._ranks.together():
            if cell_values is not None and point_values is None:
                location, values = "cell", abi.reals(cell_values, "cell_values")
            elif point_values is not None and cell_values is None:
                location, values = "point", abi.reals(point_values, "point_values")
            else:
                raise ArgumentError("give either cell_values or point_values")
            if location == "cell" and self._has_points:
                values = self._by_point(values)
                by_point = values.reshape(*values.shape[:2], int(np.prod(values.shape[2:])))
                field, shape = abi.field_at_points([(by_point, self._cell_types)]), values.shape[2:]
            else:
                field, shape = abi.field(location, values), values.shape[1:]
            points, components = self._native.output_shape(field["components"])
            output = np.empty((points, components), values.dtype)
        self._native.smooth_all([(field, output)])
        if components == field["components"]:
            return output.reshape(points, *shape)
        return output.reshape(points) if components == 1 else output

    def _by_point(self, values: Array) -> Array:
        """The values with an axis for the points of a cell."""
        count = self._points_per_cell
        if values.ndim < 2 or len(values) != len(self._cell_types):
            raise ArgumentError(
                f"with integration_points, cell_values must have {len(self._cell_types)} rows of "
                f"points, or of points and components, not the shape {values.shape}"
            )
        if count in (None, values.shape[1]):
            return values
        if values.ndim > 2 or values.shape[1] % count:
            raise ArgumentError(f"cell_values of shape {values.shape} do not have {count} points")
        return values.reshape(len(values), count, values.shape[1] // count)

    @property
    def report(self) -> ProjectorReport:
        """What set-up found ("mesh") and what became of the last field ("field")."""
        return json.loads(self._native.report())

    @property
    def error_indicator(self) -> Array:
        """For each output cell, the L2 norm of the last result minus its input."""
        return self._native.error_indicator()

    @property
    def output_mesh(self) -> abi.OutputMesh | None:
        """The arrays of the mesh that results live on; None if that is the input's own."""
        mesh = self._native.output_mesh(0)
        return None if mesh is None else {**mesh, "points": mesh["points"].reshape(-1, 3)}


class Invariants(NamedTuple):
    """What `sisg.invariants` gives, with an entry for each tensor."""

    von_mises: Array
    tresca: Array
    #: [tensor][3], largest first.
    principal: Array


def invariants(tensors: ArrayLike) -> Invariants:
    """The von Mises, Tresca and principal values of symmetric tensors.

    `tensors` is [tensor][6], in the order XX YY ZZ XY YZ XZ, or [tensor][9] or [tensor][3][3].
    """
    values = abi.reals(tensors, "tensors")
    output = np.empty((len(np.atleast_1d(values)), 5), values.dtype)
    _native.invariants(values, abi.field("point", values)["components"], output)
    return Invariants(output[:, 0], output[:, 1], output[:, 2:])


def _in_three_dimensions(points: Array) -> Array:
    if points.size and (points.ndim != 2 or points.shape[1] > 3):
        raise ArgumentError(
            f"points must have the shape (n, 1), (n, 2) or (n, 3), not {points.shape}"
        )
    if points.size == 0 or points.shape[1] == 3:
        return points
    return np.ascontiguousarray(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))))
