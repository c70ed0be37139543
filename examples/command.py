"""What the example scripts share: their command line, and the comparison that they print."""

import argparse
from pathlib import Path

from lagrange_cells import integral_and_error
from singular.drawing import draw

# A quarter of the unit square, so that the jumps can be seen.
ZOOM = (0, 0.5, 0, 0.5)


def output_folder(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--output", type=Path, default=Path("build/examples"), help="folder to write"
    )
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def compare(before, after, name, exact, levels, label, stem):
    """Print the integral and the error of the array `name`; write both datasets and a picture."""
    for stage, grid in (("before", before), ("after", after)):
        integral, error = integral_and_error(grid, name, exact)
        print(f"  {stage:6}  integral {integral:.12f}  L2 error {error:.2e}")
        grid.save(f"{stem}_{stage}.vtu")
    panels = {"Before: jumps between cells": before, "After SISG Smooth: continuous": after}
    draw(panels, name, levels, label, f"{stem}.png", contours=True, window=ZOOM)
    print(f"Wrote {stem}.png, {stem}_before.vtu and {stem}_after.vtu")
