"""The benchmark's meshes. To add one, write a function of the scale and list it in MESHES."""

import itertools
from dataclasses import dataclass

import numpy as np

TRIANGLE, TETRA, HEXAHEDRON = 5, 10, 12  # VTK's cell types


@dataclass
class Mesh:
    points: np.ndarray  # (points, 3)
    cells: np.ndarray  # (cells, nodes of a cell), in VTK's node order
    cell_type: int

    @property
    def dimension(self):
        return 2 if self.cell_type == TRIANGLE else 3

    def random_field(self, seed):
        """Unrelated to that of any other seed, so that a warm start earns nothing."""
        return np.random.default_rng(seed).random(len(self.cells))


def graded_grid(divisions, scale, shapes, cell_type):
    """A unit grid with inner points moved by up to 0.15 h, then each coordinate squared.

    `shapes` (cells of a box, nodes, dimension) cuts each box into cells, by corners of the unit
    box. `scale` multiplies the number of cells.
    """
    shapes = np.asarray(shapes)
    dimension = shapes.shape[-1]
    divisions = max(2, round(divisions * scale ** (1 / dimension)))
    index = np.indices((divisions + 1,) * dimension).reshape(dimension, -1)[::-1].T  # x fastest
    inner = ((index > 0) & (index < divisions)).all(axis=1, keepdims=True)
    moved = index + inner * np.random.default_rng(0).uniform(-0.15, 0.15, index.shape)
    points = np.zeros((len(index), 3))
    points[:, :dimension] = (moved / divisions) ** 2

    first_corners = np.flatnonzero((index < divisions).all(axis=1))
    cells = first_corners[:, None, None] + shapes @ (divisions + 1) ** np.arange(dimension)
    return Mesh(points, cells.reshape(-1, shapes.shape[1]), cell_type)


def triangles(scale):
    return graded_grid(652, scale, [[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]], TRIANGLE)


def tets(scale):
    shapes = []
    for steps in itertools.permutations(np.eye(3, dtype=int)):  # the six ways along the edges
        corners = np.cumsum([(0, 0, 0), *steps], axis=0)
        shapes.append(corners if np.linalg.det(steps) > 0 else corners[[0, 2, 1, 3]])
    return graded_grid(70, scale, shapes, TETRA)


def hexes(scale):
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    return graded_grid(100, scale, [[(x, y, z) for z in (0, 1) for x, y in square]], HEXAHEDRON)


MESHES = {"triangles": triangles, "tets": tets, "hexes": hexes}
