"""Cell Data to Point Data beside SISG Smooth, on hanging nodes and on two materials."""

import numpy as np
import pyvista
from command import output_folder
from singular.drawing import draw

import sisg

CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])


def quadtree(needs_splitting):
    """The unit square, split where `needs_splitting(centre, size)`. Cells share their points."""

    def leaves(origin, size):
        if not needs_splitting(origin[:2] + size / 2, size):
            return [origin + size * CORNERS]
        halves = (leaves(origin + size / 2 * corner, size / 2) for corner in CORNERS)
        return [leaf for half in halves for leaf in half]

    points, cells = np.unique(np.vstack(leaves(np.zeros(3), 1.0)), axis=0, return_inverse=True)
    return pyvista.UnstructuredGrid({pyvista.CellType.QUAD: cells.reshape(-1, 4)}, points)


def hanging_nodes():
    """A hill, on a mesh with three sizes of cell."""
    grid = quadtree(
        lambda centre, size: (
            size > 1 / 8 or (size > 1 / 32 and np.hypot(*centre - 0.4) < 3.2 * size)
        )
    )
    x, y, _ = grid.cell_centers().points.T
    grid.cell_data["u"] = np.exp(-2.5 * ((x - 0.1) ** 2 + (y - 0.15) ** 2))
    return grid


def two_materials():
    """Stress under a smooth strain, where an inclusion is twice as stiff as what surrounds it."""
    grid = quadtree(lambda _, size: size > 1 / 16)
    x, y, _ = grid.cell_centers().points.T
    inclusion = (abs(x - 0.5) < 0.25) & (abs(y - 0.5) < 0.25)
    grid.cell_data["material"] = inclusion.astype(np.int32)
    grid.cell_data["stress"] = np.where(inclusion, 2, 1) * (1 + 0.6 * x + 0.4 * y**2)
    return grid


def draw_both(grid, name, levels, path, **options):
    settings = "".join(f", {option.title()} = {value}" for option, value in options.items())
    panels = {
        # vtkCellDataToPointData, the class behind ParaView's filter
        "Cell Data to Point Data": grid.cell_data_to_point_data(),
        f"SISG Smooth{settings}": sisg.smooth(grid, **options),
    }
    draw(panels, name, levels, name, path, contours=True)
    print(f"Wrote {path}")


if __name__ == "__main__":
    folder = output_folder(__doc__)
    draw_both(hanging_nodes(), "u", np.linspace(0.05, 0.95, 16), folder / "hanging.png")
    levels = np.linspace(1.1, 3.3, 18)
    draw_both(two_materials(), "stress", levels, folder / "materials.png", regions="material")
