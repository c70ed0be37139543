"""The heat equation in DOLFIN, with its discontinuous heat flux smoothed in situ.

    sisg catalyst-script grid -o smooth.py
    mpiexec -n 2 /usr/bin/python3 -m mpi4py heat.py smooth.py

u_t = Δu in the unit cube, with u = 0 on its faces, by linear tetrahedra and Crank-Nicolson steps.
The solution is u = exp(-3π²t) sin πx sin πy sin πz. The flux -∇u is constant in each cell.
"""

import argparse
import time

import dolfin
import numpy as np
from mpi4py import MPI
from paraview.catalyst import bridge
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import VTK_TETRA, vtkCellArray, vtkUnstructuredGrid

TIME_STEP = 0.002

# Each form is assembled once, so optimizing its code would take longer than it saves.
dolfin.parameters["form_compiler"]["cpp_optimize"] = False


class Heat:
    """This rank's part of the problem. The arrays `temperature` and `flux` follow each step."""

    def __init__(self, divisions: int) -> None:
        self.mesh = mesh = dolfin.UnitCubeMesh(divisions, divisions, divisions)
        space = dolfin.FunctionSpace(mesh, "P", 1)
        trial, test = dolfin.TrialFunction(space), dolfin.TestFunction(space)
        mass = trial * test * dolfin.dx
        diffusion = TIME_STEP / 2 * dolfin.dot(dolfin.grad(trial), dolfin.grad(test)) * dolfin.dx
        self._cold = dolfin.DirichletBC(space, 0.0, lambda _, on_boundary: on_boundary)
        self._explicit, implicit = (
            dolfin.assemble(mass - diffusion),
            dolfin.assemble(mass + diffusion),
        )
        # The boundary's values stay zero, so CG never meets the columns that make this unsymmetric.
        self._cold.apply(implicit)
        self._solver = dolfin.PETScKrylovSolver("cg", "jacobi")
        self._solver.set_operator(implicit)
        self._solver.parameters["relative_tolerance"] = 1e-10

        self._u = dolfin.Function(space)
        self._u.vector()[:] = np.sin(np.pi * space.tabulate_dof_coordinates()).prod(axis=1)

        vectors = dolfin.VectorFunctionSpace(mesh, "DG", 0)
        mean = dolfin.TestFunction(vectors) / dolfin.CellVolume(mesh)
        self._to_flux = dolfin.assemble(-dolfin.dot(dolfin.grad(trial), mean) * dolfin.dx)
        self._flux_of_cells = np.reshape(vectors.dofmap().entity_dofs(mesh, 3), (-1, 3))
        self.temperature = np.zeros(mesh.num_vertices())
        self.flux = np.zeros((mesh.num_cells(), 3))

    def advance(self) -> None:
        load = self._explicit * self._u.vector()
        self._cold.apply(load)
        self._solver.solve(self._u.vector(), load)
        self.temperature[:] = self._u.compute_vertex_values()
        self.flux[:] = (self._to_flux * self._u.vector()).get_local()[self._flux_of_cells]


def as_grid(heat: Heat) -> vtkUnstructuredGrid:
    """A grid over the solver's own field arrays. It needs no ghost cells and no global ids."""
    grid, points, cells = vtkUnstructuredGrid(), vtkPoints(), vtkCellArray()
    points.SetData(numpy_to_vtk(heat.mesh.coordinates()))
    grid.SetPoints(points)
    corners = heat.mesh.cells().astype(np.int64).ravel()
    offsets = np.arange(0, len(corners) + 1, 4)
    cells.SetData(numpy_to_vtk(offsets, deep=True), numpy_to_vtk(corners, deep=True))
    grid.SetCells(VTK_TETRA, cells)
    for data, name in ((grid.GetPointData(), "temperature"), (grid.GetCellData(), "flux")):
        array = numpy_to_vtk(getattr(heat, name))
        array.SetName(name)
        data.AddArray(array)
    return grid


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("script", help="a Catalyst script for the channel 'grid'")
    parser.add_argument("--divisions", type=int, default=16, help="of each edge of the cube")
    parser.add_argument("--steps", type=int, default=10)
    arguments = parser.parse_args()

    heat = Heat(arguments.divisions)
    grid = as_grid(heat)
    bridge.initialize()
    bridge.add_pipeline(arguments.script, 2)
    for step in range(1, arguments.steps + 1):
        start = time.perf_counter()
        heat.advance()
        solved = time.perf_counter()
        grid.Modified()
        bridge.coprocess(step * TIME_STEP, step, grid, name="grid")
        if MPI.COMM_WORLD.rank == 0:
            in_situ = time.perf_counter() - solved
            print(f"step {step}: solver {solved - start:.4f} s, Catalyst {in_situ:.4f} s")
    bridge.finalize()


if __name__ == "__main__":
    main()
