"""Time DOLFIN's `project` of cell constants to linear elements. `table.py` starts this.

usage: project_in_dolfin.py JOB.npz RESULT.npz
"""

import statistics
import sys
import timeit

import dolfin
import numpy as np


def cell_field(points, cells, values):
    mesh, editor = dolfin.Mesh(), dolfin.MeshEditor()
    editor.open(mesh, "triangle", 2, 2)
    editor.init_vertices(len(points))
    editor.init_cells(len(cells))
    for index, point in enumerate(np.ascontiguousarray(points)):
        editor.add_vertex(index, point)
    for index, cell in enumerate(np.ascontiguousarray(cells, np.uintp)):
        editor.add_cell(index, cell)
    editor.close()
    constants = dolfin.FunctionSpace(mesh, "DG", 0)
    field = dolfin.Function(constants)
    field.vector()[:] = values[np.argsort(constants.dofmap().entity_dofs(mesh, 2))]
    return field


def project(field, **solver):
    space = dolfin.FunctionSpace(field.function_space().mesh(), "CG", 1)
    return dolfin.project(field, space, **solver)


def seconds(field, repeats, **solver):
    times = timeit.repeat(lambda: project(field, **solver), number=1, repeat=repeats)
    return statistics.median(times)


def main(source, target):
    job = np.load(source)
    field, repeats = cell_field(job["points"], job["cells"], job["values"]), int(job["repeats"])
    values = project(field).compute_vertex_values()  # first, so that no time includes compiling
    np.savez(
        target,
        values=values,
        default_seconds=seconds(field, repeats),
        cg_seconds=seconds(field, repeats, solver_type="cg", preconditioner_type="jacobi"),
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
