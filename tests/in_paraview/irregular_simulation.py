"""A simulation on two ranks whose channels are late, lopsided or absent, and which skips cycles.

usage: mpiexec -n 2 python3 -m mpi4py irregular_simulation.py helper|bridge SCRIPT...

Each mesh is a row of four unit squares with u = 0, 0, 1, 1, or of eight.
"""

import sys

import numpy as np
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import numpy_to_vtk

CYCLES = [1, 11, 21, 25]
ROW = [0.0, 0.0, 1.0, 1.0]
LONG_ROW = [float(cell**2) for cell in range(8)]


def with_cells(mesh, **arrays):
    for name, values in arrays.items():
        array = numpy_to_vtk(np.array(values), deep=True)
        array.SetName(name)
        mesh.GetCellData().AddArray(array)
    return mesh


def squares(first, end, **arrays):
    image = model.vtkImageData()
    image.SetExtent(first, end, 0, 1, 0, 0)
    return with_cells(image, **arrays)


def partitions(mesh):
    data = model.vtkPartitionedDataSet()
    data.SetPartition(0, mesh)
    return data


def half(rank):
    return squares(2 * rank, 2 * rank + 2, u=ROW[2 * rank : 2 * rank + 2])


def half_with_a_ghost(rank):
    ghosts = np.array([[0, 0, 1], [2, 0, 0]][rank], dtype=np.int32)
    values = np.where(ghosts, 1e30, ROW[rank : rank + 3])
    return squares(rank, rank + 3, u=values, ascent_ghosts=ghosts)


def domains(rank, on_first_rank, as_blocks):
    data = model.vtkMultiBlockDataSet() if as_blocks else model.vtkPartitionedDataSetCollection()
    for index, cell in enumerate(range(on_first_rank, 8) if rank else range(on_first_rank)):
        mesh = squares(cell, cell + 1, u=[LONG_ROW[cell]])
        if as_blocks:
            data.SetBlock(index, mesh)
        else:
            data.SetPartitionedDataSet(index, partitions(mesh))
    return data


def amr(rank):
    """One level of two boxes, each of 2 by 2 by 2 cells."""
    data = model.vtkOverlappingAMR()
    if hasattr(model, "vtkAMRDataObject"):
        data.Initialize([2])
    else:
        data.Initialize(1, [2])
    data.SetOrigin([0.0, 0.0, 0.0])
    data.SetGridDescription(model.vtkStructuredData.GetDataDescription([3, 3, 3]))
    data.SetSpacing(0, [1.0, 1.0, 1.0])
    for box in range(2):
        data.SetAMRBox(0, box, model.vtkAMRBox([2 * box, 0, 0], [2 * box + 1, 1, 1]))
    grid = model.vtkUniformGrid()
    grid.SetOrigin(2 * rank, 0, 0)
    grid.SetDimensions(3, 3, 3)
    data.SetDataSet(0, rank, with_cells(grid, u=[float(rank)] * 8))
    return data


def through_helper(comm, scripts):
    from lender import Catalyst

    catalyst, rank = Catalyst(comm, scripts), comm.rank
    catalyst.pipelines["with_args.py"].SetArguments(["--every=2"])
    for cycle in CYCLES:
        on_first_rank = 3 if cycle == 11 else 4
        channels = {
            "grid": partitions(half(rank)),
            "ghosts": partitions(half_with_a_ghost(rank)),
            "domains": domains(rank, on_first_rank, as_blocks=False),
            "blocks": domains(rank, on_first_rank, as_blocks=True),
            "amr": amr(rank),
        }
        if rank == 0:
            channels["lopsided"] = partitions(half(rank))
        if cycle > 1:
            channels["late"] = partitions(half(rank))
        for channel, data in channels.items():
            catalyst.publish(channel, data, cycle)
        catalyst.execute(cycle)
    catalyst.finalize()


def through_bridge(comm, scripts):
    from paraview.catalyst import bridge

    bridge.initialize()
    for script in scripts:
        bridge.add_pipeline(script, 2)
    for cycle in CYCLES:
        # Only rank 0 has the name at first.
        name = "late" if cycle > 1 or comm.rank == 0 else "early"
        bridge.coprocess(cycle, cycle, partitions(half(comm.rank)), name=name)
    bridge.finalize()


if __name__ == "__main__":
    from mpi4py import MPI  # not at the top: the tests import this file, and must not start MPI

    {"helper": through_helper, "bridge": through_bridge}[sys.argv[1]](MPI.COMM_WORLD, sys.argv[2:])
