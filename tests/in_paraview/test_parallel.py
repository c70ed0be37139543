"""The filter on several ranks of pvbatch and pvserver gives what the library gives on one."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import pyvista

import grids
import sisg
from programs import RANK_COUNTS, private_network, require
from sisg.install import plugin_path

from .comparison import assert_same
from .ranks import launch, mpiexec
from .user import PRELOADED, Outcome

CLIENT = Path(__file__).with_name("parallel_client.py")
ROUTES = [(how, ranks) for how in ("pvbatch", "symmetric", "pvserver") for ranks in RANK_COUNTS]
ROUTES.remove(("symmetric", 1))  # the same as plain pvbatch

#: name: (input file, properties, arrays to compare)
CASES = {
    "pieces": ("tets.pvtu", {"ErrorIndicator": 1}, ["u", "u_error"]),
    "ghosts": ("tets.pvtu", {}, ["u"]),
    "bounded": ("tets.pvtu", {"Method": "Bounded", "Regions": "material"}, ["u"]),
    "patch": ("tets.pvtu", {"Method": "Patch", "Operation": "Gradient"}, ["u_gradient"]),
    "reconstruction": ("tets.pvtu", {"Method": "Reconstruction"}, ["u"]),
    "one_piece": ("tets.vtu", {}, ["u"]),
    "hanging_blocks": ("hanging.vtm", {}, ["u"]),
    "image": ("image.vti", {}, ["u"]),
    "siac": ("image.vti", {"Method": "SIAC", "Operation": "Gradient"}, ["u_gradient"]),
    "image_to_cells": ("image.vti", {"Degree": 2}, ["u"]),
}
PVTU = """<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>
<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>
<PCellData><PDataArray type="Float64" Name="u"/>
<PDataArray type="Int64" Name="material"/></PCellData>
{}</PUnstructuredGrid></VTKFile>"""


def slabs(grid, count):
    order = np.argsort(grids.centres_of(grid)[:, 0], kind="stable")
    return [pyvista.wrap(grids.extract(grid, np.sort(c))) for c in np.array_split(order, count)]


def write_pieces(path, grid, count):
    for index, piece in enumerate(slabs(grid, count)):
        piece.save(path.with_name(f"{path.stem}_{index}.vtu"))
    path.write_text(
        PVTU.format("".join(f'<Piece Source="{path.stem}_{i}.vtu"/>' for i in range(count)))
    )


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """The folder of the files, and for each file the whole mesh."""
    folder = tmp_path_factory.mktemp("inputs")
    tets = pyvista.wrap(grids.with_noise(grids.block(10, 4, jitter=0.2)))
    tets.cell_data["material"] = (grids.centres_of(tets)[:, 1] < 0.5).astype(np.int64)
    tets.save(folder / "tets.vtu")
    write_pieces(folder / "tets.pvtu", tets, 4)  # so that one of five ranks is empty
    write_pieces(folder / "fifths.pvtu", tets, 5)
    hanging = pyvista.wrap(grids.with_noise(grids.adaptive(12, grids.near_origin, 2)))
    pyvista.MultiBlock(slabs(hanging, 4)).save(folder / "hanging.vtm")
    image = grids.with_noise(pyvista.ImageData(dimensions=(8, 7, 6)))
    image.save(folder / "image.vti")
    return folder, {"tets": tets, "hanging": hanging, "image": image}


@dataclass
class Run:
    ranks: int
    folder: Path
    outcome: Outcome

    def result(self, name):
        (file,) = self.folder.glob(f"{name}.*")
        return pyvista.read(file)


def play(user, inputs, folder, how, ranks):
    """One launch plays every case and fault, since ParaView is slow to start."""
    job = {
        "plugin": plugin_path(),
        "folder": folder,
        "cases": {name: [inputs / case[0], case[1]] for name, case in CASES.items()},
        "for faults": inputs / "fifths.pvtu",
        "server": [*mpiexec(ranks), "pvserver"] if how == "pvserver" else None,
    }
    (folder / "job.json").write_text(json.dumps(job, default=str))
    if how == "pvserver":
        # A client that had started MPI could not run mpiexec.
        command = [*private_network(), "pvpython", "--no-mpi"]
    else:
        command = [*mpiexec(ranks), "pvbatch", *["--symmetric"] * (how == "symmetric")]
    environment = {} if ranks == 2 else PRELOADED  # so that both ways of loading are tried
    output = launch(user, *command, CLIENT, folder / "job.json", **environment)
    assert "Traceback" not in output, output
    return Run(ranks, folder, Outcome(None, output))


@pytest.fixture(scope="module")
def launches(request, user, inputs, tmp_path_factory):
    """Those that were selected, two at a time: most of a launch is one process's start-up."""
    require("pvbatch", "pvserver")
    selected = (
        item.callspec.params["run"]
        for item in request.session.items
        if item.module is request.module and "run" in item.fixturenames
    )
    with ThreadPoolExecutor(2) as pool:
        yield {
            route: pool.submit(play, user, inputs[0], tmp_path_factory.mktemp("run"), *route)
            for route in dict.fromkeys(selected)
        }


@pytest.fixture(scope="module", params=ROUTES, ids=lambda route: "{}-{}".format(*route))
def run(request, launches):
    return launches[request.param].result()


def serial(grid, properties):
    options = {
        re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower(): (
            value.lower() if isinstance(value, str) else value
        )
        for name, value in properties.items()
    }
    options["error_indicator"] = bool(options.get("error_indicator"))
    return sisg.smooth(grid, tolerance=1e-12, **options)


def test_every_case_matches_the_serial_result(run, inputs):
    for name, (file, properties, arrays) in CASES.items():
        for array in arrays:
            print(name, array)
            expected = serial(inputs[1][Path(file).stem], properties)
            assert_same(run.result(name), expected, array, 1e-9)
    if run.ranks > 1:
        assert len(list(run.folder.glob("**/pieces_*.vtu"))) > 1


def test_a_fault_on_one_rank_is_one_message_and_the_run_goes_on(run, inputs):
    errors = run.outcome.messages("ERR")
    causes = ["tuples", "point 0", "needs mpi4py"][: 3 if run.ranks > 1 else 2]
    assert len(errors) == len(causes), run.outcome.output
    for error, cause in zip(errors, causes):
        assert cause in error
        assert re.findall(r"rank (\d+):", error) == [str(run.ranks - 1)] * (run.ranks > 1)
    assert_same(run.result("mended"), serial(inputs[1]["tets"], {"Method": "Bounded"}), "u", 1e-9)


def test_a_remark_is_shown_by_one_rank(run, inputs):
    """The note on overshoot stands for its warning too, since only one of the two is shown."""
    notes = [
        note
        for file, properties, _ in CASES.values()
        for note in sisg.report(serial(inputs[1][Path(file).stem], properties))["notes"]
    ]
    assert notes
    assert len(run.outcome.messages()) - len(run.outcome.messages("ERR")) == len(notes), (
        run.outcome.output
    )


OPTION_GOES_WRONG_ON_ONE_RANK = """
from paraview import servermanager, simple
rank = servermanager.vtkProcessModule.GetProcessModule().GetPartitionId()
smoothed = simple.SISGSmooth(Input=simple.PointDatatoCellData(Input=simple.Wavelet()))
for step, tolerances in enumerate([(1e-6, 1e-6), (1e-7, 5.0), (1e-8, 1e-8)]):
    smoothed.Tolerance = tolerances[rank]
    smoothed.UpdatePipeline()
    points = smoothed.GetClientSideObject().GetOutputDataObject(0).GetNumberOfPoints()
    print(f"step {step} on rank {rank} has points: {points > 0}", flush=True)
"""


def test_an_option_that_goes_wrong_on_one_rank_fails_that_step_on_all(user):
    require("pvbatch")
    script = user.home / "one_wrong_option.py"
    script.write_text(OPTION_GOES_WRONG_ON_ONE_RANK)
    said = launch(user, *mpiexec(2), "pvbatch", "--symmetric", script, **PRELOADED)
    for step, has_points in enumerate([True, False, True]):
        assert all(
            f"step {step} on rank {rank} has points: {has_points}" in said for rank in (0, 1)
        )
    (message,) = Outcome(None, said).messages("rank 1: ")
    assert "tolerance" in message
