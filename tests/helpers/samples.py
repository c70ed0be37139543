"""The small mesh that the tests share, and its projection worked by hand."""

import numpy as np
import pyvista

# Lines of lengths 1 and 2 hold p = 0 and 6. Then 6 M = [[2, 1, 0], [1, 6, 2], [0, 2, 4]] and
# 6 b = [0, 36, 36]. Averaging would give 0, 3, 6.
SMOOTHED_P = [-2, 4, 7]
SMOOTHED_Q = [8, 2, -1]  # q = 6 - p
#: Both go below zero, of which the filter warns.
SIGN_CHANGE = "WARN| SISG Smooth: p and q: the result changes sign"


def write_lines(path, x=(0, 1, 3), cells=((0, 1), (1, 2)), **cell_data):
    points = np.outer(x, [1.0, 0, 0])
    grid = pyvista.UnstructuredGrid({pyvista.CellType.LINE: np.array(cells)}, points)
    grid.cell_data.update(cell_data or {"p": [0.0, 6.0], "q": [6.0, 0.0], "material": [1, 2]})
    grid.save(path)
    return path


def write_square(path):
    """8 × 8 quads. The kept states read this file, so it must never change."""
    grid = pyvista.ImageData(dimensions=(9, 9, 1), spacing=(0.125, 0.125, 1))
    x, y, _ = grid.cell_centers().points.T
    grid.cell_data["p"] = np.where(np.arange(64) == 27, 1e20, 5 + x * y + np.sin(3 * y))
    grid.cell_data["U"] = np.column_stack([np.sin(4 * y) + x, np.cos(5 * x), 0 * x])
    grid.cell_data["material"] = np.where(x < 0.5, 1, 2)
    grid.cast_to_unstructured_grid().save(path)
    return path


def assert_values(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-5)
