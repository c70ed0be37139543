"""Averaging beside the reconstruction, on an oblique shock and on the flow along a wall."""

import numpy as np
import pyvista
from command import output_folder
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from scipy.spatial import Delaunay
from singular.drawing import save_with_palette

import sisg

#: The boundary layer's thickness.
LAYER = 0.25
STYLES = {"Cell Data to Point Data": "tab:orange", "SISG Cell Data to Point Data": "tab:blue"}


def pressure(x, y):
    """A shock, behind which the gas expands smoothly."""
    behind = x - 0.2 - 0.6 * y
    return np.where(behind > 0, 4 - 2.5 * behind, 1.0)


def velocity(y):
    return np.tanh(y / LAYER)


def shock(side=19):
    """Cell means of the pressure on irregular triangles."""
    rng, ticks = np.random.default_rng(0), np.linspace(0, 1, side)
    points = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    points += rng.uniform(-0.35, 0.35, points.shape) / (side - 1) * ((points > 0) & (points < 1))
    cells = Delaunay(points).simplices
    grid = pyvista.UnstructuredGrid(
        {pyvista.CellType.TRIANGLE: cells}, np.pad(points, ((0, 0), (0, 1)))
    )
    # The samples come in all three turns of a triangle, so that a linear field gets its exact mean.
    weights = rng.dirichlet(np.ones(3), 1000)
    weights = np.vstack([np.roll(weights, turn, axis=1) for turn in range(3)])
    grid.cell_data["p"] = pressure(*(weights @ points[cells]).T).mean(axis=0)
    return grid


def wall(layers=8):
    """Cell means of the velocity on quads that grow away from the wall, which is a patch."""
    heights = np.r_[0, np.cumsum(1.3 ** np.arange(layers))]
    heights /= heights[-1]
    channel = pyvista.RectilinearGrid(np.linspace(0, 1, 5), heights, [0.0])
    means = np.diff(LAYER * np.log(np.cosh(heights / LAYER))) / np.diff(heights)
    channel.cell_data["U"] = np.repeat(means, 4)
    patch = pyvista.lines_from_points(channel.points[:5])
    patch.cell_data["U"] = np.zeros(4)
    return pyvista.MultiBlock({"channel": channel, "wall": patch})


def both_filters(dataset):
    """The results of ParaView's filter and of ours, at their defaults."""
    ours = sisg.smooth(dataset, method="reconstruction", boundary_values=True)
    return dict(zip(STYLES, [dataset.cell_data_to_point_data(), ours]))


def draw_shock(all_axes):
    grid = shock()
    mesh = Triangulation(*grid.points.T[:2], grid.cells_dict[pyvista.CellType.TRIANGLE])
    levels = np.r_[0.9, np.linspace(1.1, 4.1, 16)]
    for axes, (title, result) in zip(all_axes, both_filters(grid).items()):
        bands = axes.tricontourf(mesh, result.point_data["p"], levels, cmap="Spectral_r")
        axes.tricontour(mesh, result.point_data["p"], levels, colors="black", linewidths=0.5)
        axes.set(aspect="equal", xticks=[], yticks=[])
        axes.set_title(title, color=STYLES[title])
    axes.figure.colorbar(bands, ax=all_axes, label="pressure", ticks=[1, 2, 3, 4], shrink=0.9)


def draw_wall(axes):
    fine = np.linspace(0, 0.4, 100)
    axes.plot(velocity(fine), fine, color="black", linewidth=0.8, label="exact")
    for title, result in both_filters(wall()).items():
        channel = result["channel"]
        column = channel.points[:, 0] == 0.5
        heights, speeds = channel.points[column, 1], channel.point_data["U"][column]
        print(f"{title}: U is {speeds[0]:.3f} on the wall, with the slope", end=" ")
        print(f"{(speeds[1] - speeds[0]) / heights[1]:.2f} (exactly {1 / LAYER:.2f})")
        axes.plot(speeds, heights, "o-", color=STYLES[title], label=title)
    axes.set(xlim=(-0.03, 0.75), ylim=(-0.006, 0.2), xlabel="velocity")
    axes.set(ylabel="distance from the wall", title="At a no-slip wall")
    axes.legend(loc="upper left", fontsize=8, frameon=False)


if __name__ == "__main__":
    picture = output_folder(__doc__) / "shock_and_wall.png"
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    *shock_axes, wall_axes = figure.subplots(1, 3)
    draw_shock(shock_axes)
    draw_wall(wall_axes)
    save_with_palette(figure, picture)
    print(f"Wrote {picture}")
