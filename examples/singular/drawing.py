"""Two plane datasets side by side. Matplotlib draws, so no display and no OpenGL are needed."""

import io

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation
from PIL import Image

# VTK halves the edges of a high-order cell this many times, with the cell's own basis.
SUBDIVISIONS = 4


def draw(panels, name, levels, label, path, contours=False, window=None):
    """`panels` maps titles to datasets. Each shows its point array `name`, or else its cell array.

    `window` is (left, right, bottom, top); None shows everything.
    """
    colours = {"cmap": colormaps["Spectral"]}
    colours["norm"] = BoundaryNorm(levels, colours["cmap"].N, extend="both")
    figure = Figure(figsize=(10, 4.9), layout="constrained")

    for axes, (title, grid) in zip(figure.subplots(1, 2), panels.items()):
        fine = grid.extract_surface(algorithm="dataset_surface", nonlinear_subdivision=SUBDIVISIONS)
        fine = fine.triangulate()
        mesh = Triangulation(*fine.points.T[:2], fine.regular_faces)
        if name in fine.point_data:
            axes.tricontourf(mesh, fine.point_data[name], levels, extend="both", **colours)
        else:
            axes.tripcolor(mesh, facecolors=fine.cell_data[name], **colours)
        if contours:
            lines = {"colors": "black", "linewidths": 0.9, "linestyles": "solid"}
            axes.tricontour(mesh, fine.point_data[name], levels, **lines)
        axes.add_collection(LineCollection(edges(grid), color="black", linewidth=0.4, alpha=0.4))
        axes.axis(window or grid.bounds[:4])
        axes.set(title=title, aspect="equal", xticks=[], yticks=[])
    bar = ScalarMappable(**colours)
    figure.colorbar(bar, ax=axes, label=label, ticks=MaxNLocator(5), shrink=0.85)
    save_with_palette(figure, path)


def edges(grid):
    """Straight from corner to corner, and once each even where points are repeated."""
    ends = []
    for cell in grid.cell:
        corners = [tuple(point) for point in cell.points[: cell.n_edges, :2].round(9)]
        ends += [sorted(pair) for pair in zip(corners, corners[1:] + corners[:1])]
    return np.unique(ends, axis=0)


def save_with_palette(figure, path):
    """Much smaller than a true-colour PNG."""
    raw = io.BytesIO()
    figure.savefig(raw, format="png", dpi=130)
    Image.open(raw).convert("RGB").quantize(256).save(path, optimize=True)
