"""The discontinuous pressure of Scott-Vogelius elements (the SISG paper, section 5.2).

-Δu + ∇p = f and div u = 0 on the unit square, with the load and boundary values of
u = (sin kx cos ky, -cos kx sin ky) and p = π cos kx cos ky, for k = 4π. The velocity is quartic.
"""

import numpy as np
import skfem
from command import compare, output_folder
from lagrange_cells import at_vtk_nodes, to_grid
from scipy.sparse.linalg import splu
from skfem.helpers import ddot, div, dot, grad

import sisg

K = 4 * np.pi
PENALTY = 1e4
PENALTY_STEPS = 5  # enough to bring div u down to rounding


def exact_velocity(x, y):
    return np.array([np.sin(K * x) * np.cos(K * y), -np.cos(K * x) * np.sin(K * y)])


def exact(x, y):
    return np.pi * np.cos(K * x) * np.cos(K * y)


@skfem.LinearForm
def load(test, w):
    return 2 * K**2 * dot(exact_velocity(*w.x), test) - exact(*w.x) * div(test)


def solve(squares=3):
    """By the iterated penalty method, which needs no basis for the pressure: p = -div w."""
    ticks = np.linspace(0, 1, squares + 1)
    mesh = skfem.MeshQuad.init_tensor(ticks, ticks).to_meshtri(style="x")
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP4()), intorder=12)
    viscous = skfem.BilinearForm(lambda u, v, _: ddot(grad(u), grad(v))).assemble(basis)
    dilation = skfem.BilinearForm(lambda u, v, _: div(u) * div(v)).assemble(basis)
    matrix, force = viscous + PENALTY * dilation, load.assemble(basis)

    u, w = basis.zeros(), basis.zeros()
    for axis, dofs in enumerate(basis.split_indices()):
        u[dofs] = exact_velocity(*basis.doflocs[:, dofs])[axis]
    free = basis.complement_dofs(basis.get_dofs())
    factors = splu(matrix[free][:, free].tocsc())
    for _ in range(PENALTY_STEPS):
        u[free] += factors.solve((force - dilation @ w - matrix @ u)[free])
        w += PENALTY * u

    nodal = at_vtk_nodes(basis, degree=3)
    return to_grid(nodal, p=-div(nodal.interpolate(w)), div_u=div(nodal.interpolate(u)))


def smooth(grid):
    return sisg.smooth(grid, point_arrays=["p"])


if __name__ == "__main__":
    stem, grid = output_folder(__doc__) / "scott_vogelius", solve()
    compare(grid, smooth(grid), "p", exact, np.linspace(-3.25, 3.25, 14), "pressure", stem)
