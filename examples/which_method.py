"""Averaging beside the four methods, on a smooth field, a shock and the singular problem."""

from dataclasses import dataclass
from typing import Callable

import numpy as np
import pyvista
import skfem
from command import output_folder
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from scipy.spatial import Delaunay
from singular.drawing import save_with_palette
from singular.singular_problem import exact_gradient, solve_adaptively

import sisg

METHODS = ("averaging", "reconstruction", "projection", "bounded", "patch")
# High, since the shock cuts through cells.
QUADRATURE_DEGREE = 19


@dataclass
class Case:
    """Cell data on triangles, and the function that it approximates."""

    name: str
    mesh: skfem.MeshTri
    on_cells: np.ndarray
    exact: Callable

    def recover(self, method):
        """The values at the vertices."""
        points = np.c_[self.mesh.p.T, np.zeros(self.mesh.nvertices)]
        grid = pyvista.UnstructuredGrid({pyvista.CellType.TRIANGLE: self.mesh.t.T}, points)
        grid.cell_data["u"] = self.on_cells
        if method == "averaging":
            return np.asarray(grid.cell_data_to_point_data().point_data["u"])
        return np.asarray(sisg.smooth(grid, method=method).point_data["u"])

    def integral_and_error(self, values):
        """Of values at the vertices or on the cells."""
        on_cells = len(values) == self.mesh.nelements
        element = skfem.ElementTriP0() if on_cells else skfem.ElementTriP1()
        basis = skfem.Basis(self.mesh, element, intorder=QUADRATURE_DEGREE)
        field = np.asarray(basis.interpolate(values))
        error = field - self.exact(*np.asarray(basis.global_coordinates()))
        return np.sum(field * basis.dx), np.sqrt(np.sum(error**2 * basis.dx))


def cell_means(name, function, side):
    """On the Delaunay mesh of a side × side grid whose inner points are moved at random."""
    ticks = np.linspace(0, 1, side)
    points = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    shifts = np.random.default_rng(0).uniform(-0.35, 0.35, points.shape) / (side - 1)
    points += shifts * ((points > 0) & (points < 1))
    mesh = skfem.MeshTri(points.T.copy(), Delaunay(points).simplices.T.copy())
    basis = skfem.Basis(mesh, skfem.ElementTriP0(), intorder=QUADRATURE_DEGREE)
    values = function(*np.asarray(basis.global_coordinates()))
    return Case(name, mesh, np.average(values, weights=basis.dx, axis=1), function)


def smooth_field(side):
    return cell_means("Smooth", lambda x, y: np.sin(3 * x + 1) * np.cos(4 * y) + x, side)


def shock(side):
    return cell_means("Shock", lambda x, y: 1.0 * (np.hypot(x, y) < 0.7), side)


def singular(vertices):
    solution = solve_adaptively(vertices)
    return Case("Singular", solution.mesh, solution.gradient[0], lambda *x: exact_gradient(*x)[0])


def measure(case):
    """For each method: the L2 error, the overshoot, and the relative change of the integral."""
    before, _ = case.integral_and_error(case.on_cells)
    low, high = case.on_cells.min(), case.on_cells.max()
    figures = {}
    for method in METHODS:
        values = case.recover(method)
        integral, error = case.integral_and_error(values)
        overshoot = max(0, low - values.min(), values.max() - high) / (high - low)
        figures[method] = error, overshoot, abs(integral / before - 1)
    return figures


def print_tables(cases):
    rows = [(f"{case.name}, {case.mesh.nvertices:,} points", measure(case)) for case in cases]
    columns = {"L2 error": ".2e", "Overshoot": ".1%", "Change of the integral": ".0e"}
    for index, (title, form) in enumerate(columns.items()):
        print(f"\n| {title} | {' | '.join(METHODS)} |\n|---|{'---:|' * len(METHODS)}")
        for label, figures in rows:
            print(f"| {label} | {' | '.join(format(figures[m][index], form) for m in METHODS)} |")


def draw_grid(path):
    """Coarse meshes, so that the differences can be seen."""
    figure = Figure(figsize=(10.4, 6.1), layout="constrained")
    # The case, whether to draw the error rather than the result, and the colour bands.
    rows = [
        (smooth_field(21), True, np.linspace(-0.055, 0.055, 12), "RdBu_r"),
        (shock(21), False, np.linspace(-0.001, 1.001, 9), "Blues"),
        (singular(400), False, np.linspace(-1.25, 0.05, 14), "Spectral"),
    ]
    for row, (case, as_error, levels, colours) in zip(figure.subplots(3, len(METHODS)), rows):
        mesh = Triangulation(*case.mesh.p, case.mesh.t.T)
        for axes, method in zip(row, METHODS):
            values = case.recover(method) - (case.exact(*case.mesh.p) if as_error else 0)
            bands = axes.tricontourf(mesh, values, levels, cmap=colours, extend="both")
            if case.name == "Shock":
                bands.set_cmap(bands.cmap.with_extremes(under="orange", over="crimson"))
            axes.set(aspect="equal", xticks=[], yticks=[])
            axes.set_title(method if case is rows[0][0] else "")
        row[0].set_ylabel(f"{case.name}: {'error at the nodes' if as_error else 'result'}")
        bar = figure.colorbar(bands, ax=row, aspect=12)
        bar.set_ticks(levels[[0, -1]], labels=[f"{end:.2g}" for end in levels[[0, -1]]])
    save_with_palette(figure, path)


if __name__ == "__main__":
    picture = output_folder(__doc__) / "methods.png"
    print_tables([smooth_field(41), smooth_field(81), shock(81), singular(4000)])
    draw_grid(picture)
    print(f"\nWrote {picture}")
