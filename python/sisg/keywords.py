"""The options as typed keywords, for editors. `make options` writes this file."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal, TypedDict

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


class LibraryKeywords(TypedDict, total=False):
    operation: (
        Literal[
            "value",
            "gradient",
            "divergence",
            "curl",
            "laplacian",
            "hessian",
            "strain",
            "q_criterion",
            "normal_derivative",
        ]
        | None
    )
    """What to make continuous: the field itself, under its own name, or a derivative of
    it, under a name such as `p_gradient`. On surfaces and curves the derivative is
    tangential."""
    method: Literal["projection", "bounded", "patch", "reconstruction", "siac", "recovery"] | None
    """How the continuous field is found."""
    space: Literal["lagrange", "hermite", "argyris", "discontinuous"] | None
    """The functions to project onto."""
    degree: int | None
    """The polynomial degree of the result. By default it keeps the mesh's own nodes;
    another degree gives Lagrange cells. Only the discontinuous space has a degree 0."""
    boundary_values: bool | None
    """Let faces on the boundary that carry a cell array, such as patches and side sets,
    fix the values at their nodes, so that a no-slip wall is at rest. A block of faces
    that only repeat the cells behind them says that the slope across it is zero. The
    integral changes, and the report says by how much."""
    symmetry: str | Iterable[str] | None
    """The names of the blocks of faces that are symmetry planes or slip walls. Cell
    arrays are mirrored there, and one of 2 or 3 components has no normal part. With
    the reconstruction or boundary values, the command finds those of an OpenFOAM case
    by itself."""
    fill_value: float | None
    """A number that stands for no value, such as 1e20 on land in an ocean model. Cells
    that hold it, in the array's own precision, are left out as those with NaN are."""
    separate_blocks: bool | None
    """Smooth each block on its own. When off, the blocks are one mesh and no seam shows
    between them."""
    merge_points: bool | None
    """Treat coincident points as one node. Turn this off to keep a crack or a slit open."""
    axisymmetric: Literal["x", "y"] | None
    """Revolve a mesh in the xy plane about this axis. Every integral then has the radius
    as its weight, and derivatives have their cylindrical terms."""
    periodic: str | None
    """The axes along which opposite sides of the mesh's bounding box are one, such as
    "xz". The sides must match."""
    feature_angle: float | None
    """On surfaces and lines, smooth nothing across a junction or a fold of more than so
    many degrees. The points there are split, as for regions."""
    smoothing_length: float | None
    """Damp noise that is finer than this length, in the mesh's units: a wave of number k
    shrinks by 1 / (1 + (length k)^2). It keeps the integral, and needs the
    projection."""
    patch_degree: int | None
    """The degree of the polynomial that the patch method fits around each node. By
    default it is one above the data's degree, at least 2, and at most 4 in solids and
    6 elsewhere. It is lowered where there is too little data."""
    patch_rings: int | None
    """The rings of cells around each node that the patch method fits to. More rings
    smooth more. By default it takes as many as the degree needs; a patch short of
    data grows anyway."""
    line_direction: Iterable[float] | None
    """The direction of the line along which the siac method filters, on any mesh. By
    default it takes the mean over the axes, unless the mesh is Cartesian."""
    line_scale: float | None
    """The distance between the knots of the siac kernel along its line, in the mesh's
    units. By default it is 0.75 of the longest edge of the nearby cells."""
    error_indicator: bool | None
    """Measure the L2 norm of result minus input on each cell, which is large where the
    mesh is too coarse. A dataset gets it as a cell array, such as `p_gradient_error`."""
    integration_points: Literal["rows", "corners", "nodes"] | None
    """Take cell arrays to hold values at several points of each cell, point after point,
    and say where those lie."""
    points_per_cell: int | None
    """The number of integration points in each cell. By default it follows from repeated
    component names, from numbered arrays or from the shape of the values, or else
    from the cell's full rule."""
    invariants: bool | None
    """For each symmetric tensor result, also give its von Mises, Tresca and principal
    values, such as `S_von_mises`. The report has the peak of each, and where it is."""
    tolerance: float | None
    """The largest error allowed at any node, relative to the field's range. A method
    that keeps the integral does so to rounding at any tolerance."""
    threads: int | None
    """The number of threads, on which the result does not depend. By default it is every
    core that the process may run on; in Python and ParaView, MPI ranks share those
    among them."""


class DatasetKeywords(LibraryKeywords, total=False):
    regions: str | None
    """An integer cell array, such as a material number. Nothing is smoothed across a
    change in its value: the points there are split, and the jump stays sharp."""
    comm: Comm | None
    """An mpi4py communicator, over whose ranks the mesh is spread. All ranks make the
    call."""


class SmootherKeywords(DatasetKeywords, total=False):
    cell_arrays: str | Iterable[str] | None
    """The cell arrays to smooth. An integer array is taken only if named."""
    point_arrays: str | Iterable[str] | None
    """The point arrays to smooth or differentiate, such as discontinuous Galerkin fields
    written on repeated points."""
    field_arrays: str | Iterable[str] | None
    """The field arrays to smooth. Each must hold values at Gauss points."""
