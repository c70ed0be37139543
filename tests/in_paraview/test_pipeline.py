"""What the filters ask of the pipeline, and what they leave alone in their host."""

import pytest
import pyvista
from numpy.testing import assert_array_equal

import grids
import solver_files
from programs import require

from .ranks import launch, mpiexec
from .user import PRELOADED

SAVE_PART_AND_WHOLE = """
from paraview import simple

for name in ("SISGSmooth", "SISGCellDatatoPointData"):
    for file, extent in (("part", [-2, 3] * 3), ("whole", [-10, 10] * 3)):
        smoothed = getattr(simple, name)(Input=simple.PointDatatoCellData(Input=simple.Wavelet()))
        simple.SaveData(f"{name}_{file}.pvti", simple.ExtractSubset(smoothed, VOI=extent))
"""
SLICE_OF_AMR = """
from paraview import simple

for is_sliced in (False, True):
    reader = simple.AMReXBoxLibGridReader(FileNames=["plot"], Level=9, CellArrayStatus=["p"])
    smoothed = simple.SISGSmooth(Input=reader, ProcessAllArrays=0, CellArrays=["p"])
    last = simple.SliceAMRdata(Input=smoothed, Level=9, OffSet=0.9) if is_sliced else smoothed
    last.UpdatePipeline()
    amr = smoothed.GetClientSideObject().GetOutputDataObject(0)
    print("cells:", amr.GetNumberOfCells())
"""
HANDLERS = """
from paraview import simple

simple.SISGSmooth(Input=simple.PointDatatoCellData(Input=simple.Wavelet())).UpdatePipeline()
import sys

MPI = sys.modules["mpi4py.MPI"]
handlers = MPI.COMM_WORLD.Get_errhandler(), MPI.COMM_SELF.Get_errhandler()
print("errors return:", [handler == MPI.ERRORS_RETURN for handler in handlers])
"""


def pvbatch(user, folder, ranks, script):
    require("pvbatch")
    (folder / "script.py").write_text(script)
    output = launch(user, *mpiexec(ranks), "--wdir", folder, "pvbatch", "script.py", **PRELOADED)
    assert "ERR|" not in output, output
    return output


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_subset_downstream_has_the_values_of_the_whole_image(user, tmp_path, ranks):
    pvbatch(user, tmp_path, ranks, SAVE_PART_AND_WHOLE)
    for name in ("SISGSmooth", "SISGCellDatatoPointData"):
        part, whole = (pyvista.read(tmp_path / f"{name}_{file}.pvti") for file in ("part", "whole"))
        assert part.dimensions == (6, 6, 6)
        expected = grids.values_at(whole, part.points, "RTData")
        assert_array_equal(part.point_data["RTData"], expected)


def test_a_slice_downstream_does_not_thin_out_amr(user, tmp_path):
    """The slice meets only the coarsest of the three grids."""
    (tmp_path / "plot").mkdir()
    solver_files.amrex(tmp_path / "plot")
    assert pvbatch(user, tmp_path, 1, SLICE_OF_AMR).count("cells: 192") == 2


def test_the_hosts_mpi_error_handlers_stay(user, tmp_path):
    """ParaView has its own on all ranks together, and importing mpi4py would replace both."""
    assert "errors return: [False, False]" in pvbatch(user, tmp_path, 2, HANDLERS)
