"""CalculiX's and Gmsh's files, opened as File > Open does."""

import pytest
import pyvista
from numpy.testing import assert_allclose

import sisg
from checkout import ROOT
from sisg.files.reading import steps_of

from .test_pipeline import pvbatch

OUTPUT = ROOT / "tests" / "command_line" / "solver_output"
SCRIPT = f"""
from paraview import simple

mesh = simple.OpenDataFile({str(OUTPUT / "cells_4_binary.msh")!r})
print("times", list(mesh.TimestepValues))
deck = {str(OUTPUT / "modes.inp")!r}
factory = simple.servermanager.vtkSMProxyManager.GetProxyManager().GetReaderFactory()
offered = factory.GetReaders(deck, simple.servermanager.ActiveConnection.Session)
assert "SISGSolverResults" in map(offered.GetString, range(offered.GetLength()))
job = simple.SISGSolverResults(FileName=deck)
smoothed = simple.SISGSmooth(Input=job, Invariants=1)
smoothed.UpdatePipeline(3.0)
print("extremes", *smoothed.PointData["S_von_mises"].GetRange())
print("cells", smoothed.GetDataInformation().GetNumberOfCells())
"""


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_job_opens_with_its_steps_and_is_smoothed(user, tmp_path, ranks):
    said = pvbatch(user, tmp_path, ranks, SCRIPT)
    assert "times [0.0, 0.5]" in said and "cells 1" in said
    grid = pyvista.wrap(steps_of(OUTPUT / "modes.inp")[2].read())
    expected = sisg.smooth(grid, invariants=True).get_data_range("S_von_mises")
    assert_allclose(
        list(map(float, said.partition("extremes")[2].split()[:2])), expected, rtol=1e-5
    )
