"""The singular problem of the SISG paper (Collin, Kindlmann and Scott, section 5.4).

-Δu = 1 on [-1/2, 1/2] × [0, 1], with ∂u/∂n = 0 on the left half of the bottom edge and
u = √r sin(θ/2) - y²/2 on the rest of the boundary. That formula is also the solution. Its
gradient is infinite at the origin, where the boundary condition changes.
"""

from dataclasses import dataclass

import numpy as np
import pyvista
import skfem
from skfem.models.poisson import laplace, unit_load

# High, since the integrands of the errors are singular.
ERROR_QUADRATURE_DEGREE = 6


def exact_solution(x, y):
    return np.sqrt(np.hypot(x, y)) * np.sin(np.arctan2(y, x) / 2) - y**2 / 2


def exact_gradient(x, y):
    half_angle, scale = np.arctan2(y, x) / 2, 0.5 / np.sqrt(np.hypot(x, y))
    return np.array([-scale * np.sin(half_angle), scale * np.cos(half_angle) - y])


@dataclass
class Solution:
    """A piecewise linear solution on one mesh."""

    mesh: skfem.MeshTri
    u: np.ndarray  # (vertices,)
    gradient: np.ndarray  # (2, cells)
    squared_gradient_errors: np.ndarray  # (cells,)

    def to_grid(self):
        """The mesh with u on its points and the discontinuous u_x on its cells."""
        points = np.c_[self.mesh.p.T, np.zeros(self.mesh.nvertices)]
        grid = pyvista.UnstructuredGrid({pyvista.CellType.TRIANGLE: self.mesh.t.T}, points)
        grid.point_data["u"] = self.u
        grid.cell_data["u_x"] = self.gradient[0]
        return grid

    def derivative_error(self, u_x):
        """The L2 error of an approximation of u_x, given on the vertices or on the cells."""
        element = skfem.ElementTriP1() if len(u_x) == len(self.u) else skfem.ElementTriP0()
        basis = skfem.Basis(self.mesh, element, intorder=ERROR_QUADRATURE_DEGREE)
        squared = skfem.Functional(lambda w: (w.u_x - exact_gradient(*w.x)[0]) ** 2)
        return np.sqrt(squared.assemble(basis, u_x=basis.interpolate(np.asarray(u_x))))


def solve(mesh):
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    boundary = mesh.boundary_nodes()
    x, y = mesh.p[:, boundary]
    fixed = boundary[~((y == 0) & (x > -0.5) & (x < 0))]
    system = laplace.assemble(basis), unit_load.assemble(basis)
    u = skfem.solve(*skfem.condense(*system, x=exact_solution(*mesh.p), D=fixed))

    fine = skfem.Basis(mesh, skfem.ElementTriP1(), intorder=ERROR_QUADRATURE_DEGREE)
    field = fine.interpolate(u)
    squared = skfem.Functional(lambda w: ((w.u.grad - exact_gradient(*w.x)) ** 2).sum(axis=0))
    return Solution(mesh, u, field.grad[:, :, 0].copy(), squared.elemental(fine, u=field))


def worst_half(squared_errors):
    """The fewest cells that hold half of the total."""
    worst_first = np.argsort(-squared_errors, kind="stable")
    running = np.cumsum(squared_errors[worst_first])
    return worst_first[: np.searchsorted(running, running[-1] / 2) + 1]


def adaptive_solutions():
    """Yield solutions on ever finer meshes, from the paper's eight triangles on."""
    mesh = skfem.MeshTri.init_tensor(np.linspace(-0.5, 0.5, 3), np.linspace(0, 1, 3))
    while True:
        solution = solve(mesh)
        yield solution
        mesh = mesh.refined(worst_half(solution.squared_gradient_errors))


def solve_adaptively(vertices):
    """The first solution with at least that many vertices."""
    return next(step for step in adaptive_solutions() if step.mesh.nvertices >= vertices)
