"""Solve the singular problem, smooth u_x with SISG Smooth, and draw it before and after."""

import argparse
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pyvista
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

import sisg
from singular_problem import solve_adaptively
from sisg.install import plugin_path


def smooth_file(source, target):
    """Smooth in ParaView, or on the VTK wheel if there is none. Returns which it was."""
    if pvpython := shutil.which("pvpython"):
        script = Path(__file__).with_name("smooth_in_paraview.py")
        subprocess.run([pvpython, script, plugin_path(), source, target], check=True)
        return "in ParaView"
    pyvista.wrap(sisg.smooth(pyvista.read(source))).save(target)
    return "on the VTK wheel, since pvpython was not found"


def draw(grid, path):
    """Matplotlib draws, so that the demo needs no display and no OpenGL."""
    mesh = Triangulation(*grid.points.T[:2], grid.cells_dict[pyvista.CellType.TRIANGLE])
    levels = np.linspace(-1.25, 0.05, 14)  # 0, the value on a whole edge, is inside a band
    colours = {"cmap": colormaps["Spectral"]}
    colours["norm"] = BoundaryNorm(levels, colours["cmap"].N, extend="both")

    figure = Figure(figsize=(10, 4.9), layout="constrained")
    before, after = figure.subplots(1, 2, sharex=True, sharey=True)
    cells = before.tripcolor(mesh, facecolors=grid.cell_data["u_x"], **colours)
    after.tricontourf(mesh, grid.point_data["u_x"], levels, extend="both", **colours)
    before.set_title("Before: one value in each cell")
    after.set_title("After SISG Smooth: continuous, same integral")
    for axes in (before, after):
        axes.triplot(mesh, color="black", linewidth=0.3, alpha=0.3)
        axes.set(aspect="equal", xlim=(-0.5, 0.5), ylim=(0, 1), xticks=[], yticks=[])
    figure.colorbar(cells, ax=after, label="∂u/∂x", ticks=[-1.2, -0.8, -0.4, 0], shrink=0.85)
    figure.savefig(path, dpi=130)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vertices", type=int, default=400, help="refine to at least this many")
    parser.add_argument("--output", type=Path, default=Path("build/demo"), help="folder to write")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    source, target, picture = (
        arguments.output / name for name in ("solution.vtu", "smoothed.vtu", "before_after.png")
    )

    solution = solve_adaptively(arguments.vertices)
    solution.to_grid().save(source)
    print(f"Solved on an adaptive mesh of {solution.mesh.nvertices} vertices.")
    print(f"Smoothed u_x {smooth_file(source, target)}.")

    grid = pyvista.read(target)
    integrals = grid.integrate_data()
    for label, values, integral in (
        ("before", grid.cell_data["u_x"], integrals.cell_data["u_x"][0]),
        ("after", grid.point_data["u_x"], integrals.point_data["u_x"][0]),
    ):
        error = solution.derivative_error(values)
        print(f"  {label:6}  integral {integral:.12f}  L2 error {error:.2e}")
    draw(grid, picture)
    print(f"Wrote {target} and {picture}")


if __name__ == "__main__":
    main()
