"""Solve the singular problem, smooth u_x with SISG Smooth, and draw it before and after."""

import argparse
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pyvista

import sisg
from drawing import draw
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
    panels = {
        "Before: one value in each cell": solution.to_grid(),
        "After SISG Smooth: continuous, same integral": grid,
    }
    levels = np.linspace(-1.25, 0.05, 14)  # 0, the value on a whole edge, is inside a band
    draw(panels, "u_x", levels, "∂u/∂x", picture)
    print(f"Wrote {target} and {picture}")


if __name__ == "__main__":
    main()
