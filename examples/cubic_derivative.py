"""The x-derivative of a cubic solution of Poisson's equation (the SISG paper, section 5.1).

-Δv = 32π² v on the unit square, with the load and boundary values of v = cos(4πx) sin(4πy).
"""

import numpy as np
import skfem
from command import compare, output_folder
from lagrange_cells import at_vtk_nodes, to_grid
from skfem.models.poisson import laplace

import sisg

K = 4 * np.pi


def exact_solution(x, y):
    return np.cos(K * x) * np.sin(K * y)


def exact(x, y):
    return -K * np.sin(K * x) * np.sin(K * y)


def solve(squares=8):
    ticks = np.linspace(0, 1, squares + 1)
    basis = skfem.Basis(skfem.MeshTri.init_tensor(ticks, ticks), skfem.ElementTriP3(), intorder=10)
    load = skfem.LinearForm(lambda test, w: 2 * K**2 * exact_solution(*w.x) * test)
    system = laplace.assemble(basis), load.assemble(basis)
    v = skfem.solve(*skfem.condense(*system, x=exact_solution(*basis.doflocs), D=basis.get_dofs()))

    nodal = at_vtk_nodes(basis, degree=3)
    field = nodal.interpolate(v)
    return to_grid(nodal, v=field, v_x=field.grad[0])


def smooth(grid):
    """From v alone: the filter differentiates it in each cell."""
    result = sisg.smooth(grid, point_arrays=["v"], operation="gradient")
    result.point_data["v_x"] = result.point_data["v_gradient"][:, 0]
    return result


if __name__ == "__main__":
    stem, grid = output_folder(__doc__) / "cubic_derivative", solve()
    compare(grid, smooth(grid), "v_x", exact, np.linspace(-13, 13, 14), "∂v/∂x", stem)
