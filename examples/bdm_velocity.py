"""The velocity of a mixed method with BDM(1) elements (the SISG paper, section 5.3).

Darcy flow u = -∇p, div u = f on the unit square, with the source and boundary pressure of
p = sin(2πx) sin(2πy) - x. Only the normal component of the velocity is continuous across edges.
"""

import numpy as np
import skfem
from command import compare, output_folder
from lagrange_cells import at_vtk_nodes, to_grid
from skfem.helpers import div, dot

import sisg

K = 2 * np.pi


def exact_pressure(x, y):
    return np.sin(K * x) * np.sin(K * y) - x


def exact(x, y):
    return 1 - K * np.cos(K * x) * np.sin(K * y)


def source(x, y):
    return 2 * K**2 * np.sin(K * x) * np.sin(K * y)


def solve(squares=8):
    ticks = np.linspace(0, 1, squares + 1)
    mesh = skfem.MeshTri.init_tensor(ticks, ticks)
    basis = skfem.Basis(mesh, skfem.ElementTriBDM1() * skfem.ElementTriP0(), intorder=6)
    darcy = skfem.BilinearForm(lambda u, p, v, q, _: dot(u, v) - p * div(v) - div(u) * q)
    inside = skfem.LinearForm(lambda v, q, w: -source(*w.x) * q)
    boundary = skfem.LinearForm(lambda v, q, w: -exact_pressure(*w.x) * dot(v, w.n))
    load = inside.assemble(basis) + boundary.assemble(basis.boundary())
    (u, velocity_basis), _ = basis.split(skfem.solve(darcy.assemble(basis), load))

    nodal = at_vtk_nodes(velocity_basis, degree=1)
    velocity = nodal.interpolate(u)
    return to_grid(nodal, u=velocity, u_x=velocity[0])


def smooth(grid):
    """No array is named: those that jump between copies of a point are found."""
    return sisg.smooth(grid)


if __name__ == "__main__":
    stem, grid = output_folder(__doc__) / "bdm_velocity", solve()
    compare(grid, smooth(grid), "u_x", exact, np.linspace(-5.5, 7.5, 14), "velocity along x", stem)
