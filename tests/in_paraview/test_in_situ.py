"""Catalyst on datasets like Conduit's, through faults, adaptation and a long run."""

import json
from pathlib import Path

import numpy as np
import pytest
import pyvista

import sisg
from programs import PYTHON

from . import simulation
from .comparison import assert_same, pieces
from .ranks import launch, mpiexec
from .simulation import LONG_RUN, REFINE_EVERY, STORY
from .user import Outcome

ONLY_AT_THE_START = ["--every", 10 * LONG_RUN]
#: The first must come before any that loads the plugin.
SCRIPTS = {
    "no_plugin": ["grid", "--plugin", "nowhere/SISGSmooth.py"],
    "no_channel": ["gird"],
    "on_grid": ["grid"],
    "on_image": ["image", *ONLY_AT_THE_START],
    "on_blocks": ["blocks", *ONLY_AT_THE_START],
    "on_collection": ["collection", *ONLY_AT_THE_START],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("in_situ")


@pytest.fixture(scope="module")
def outcome(user, folder):
    for name, arguments in SCRIPTS.items():
        user.sisg("catalyst-script", *arguments, "-o", folder / f"{name}.py")
    program = [PYTHON, "-m", "mpi4py", simulation.__file__, *(f"{name}.py" for name in SCRIPTS)]
    path = str(Path(simulation.__file__).parent)
    output = launch(user, *mpiexec(3), "--wdir", folder, *program, PYTHONPATH=path)
    assert "Traceback" not in output, output
    return Outcome(json.loads((folder / "findings.json").read_text()), output)


def serial_result(folder, step):
    parts = [np.load(file) for file in folder.glob(f"truth_{step}_*.npz")]
    points = np.concatenate([part["corners"] for part in parts]).reshape(-1, 3)
    cells = {pyvista.CellType.QUAD: np.arange(len(points)).reshape(-1, 4)}
    grid = pyvista.UnstructuredGrid(cells, points)
    grid.cell_data["velocity"] = np.concatenate([part["velocity"] for part in parts])
    return sisg.smooth(grid, tolerance=1e-12)


@pytest.mark.parametrize("step", [step for step, event in enumerate(STORY) if event != "fault"])
def test_the_extract_matches_the_serial_result(outcome, folder, step):
    extract = pyvista.read(folder / f"extracts/grid_{step:06d}.vtpd")
    assert len(pieces(extract)) == 2
    assert_same(extract, serial_result(folder, step), "velocity", 1e-6)


@pytest.mark.parametrize(
    "file", ["image_000000.vtpd", "blocks_000000.vtm", "collection_000000.vtpc"]
)
def test_each_kind_of_data_gets_its_extractor(outcome, folder, file):
    # Two unit cells hold 0 and 1: 6 M = [[2, 1, 0], [1, 4, 1], [0, 1, 2]] and 6 b = [0, 3, 3].
    parts = sorted((folder / "extracts" / Path(file).stem).glob("*.vti"))
    assert (folder / "extracts" / file).is_file()
    rows = [pyvista.read(part).point_data["u"][:2] for part in parts]
    np.testing.assert_allclose(rows, [[-0.25, 0.5], [0.5, 1.25]], rtol=0, atol=1e-6)


def test_the_simulations_memory_is_neither_changed_nor_detached(outcome):
    assert [rank["intact"] for rank in outcome.result] == [[True] * len(STORY)] * 2


def test_set_up_is_redone_only_for_another_mesh(outcome):
    # The step after a fault sets up too, since the faulty mesh displaced the sound one.
    for rank in outcome.result:
        assert rank["set up"] == [1, 0, 0, 0, 1, 1, 1, 0]
        assert rank["long run set up"] == LONG_RUN // REFINE_EVERY


def test_a_fault_that_lasts_two_steps_is_one_message_with_its_rank(outcome):
    (message,) = outcome.messages("lists 4 points")
    assert "ERR" in message and "rank 1: " in message


def test_a_mistake_in_a_script_is_one_message_and_the_rest_runs(outcome):
    assert len(outcome.messages("nowhere/SISGSmooth.py")) == 1
    assert len(outcome.messages("no channel 'gird'")) == 1
    assert len(outcome.messages("ERR")) == 3


def test_a_warning_is_not_repeated_by_ranks_or_steps(outcome):
    assert len(outcome.messages("velocity: the result")) == 1


def test_memory_is_flat_over_a_long_run(outcome, folder):
    for rank in outcome.result:
        memory = np.array(rank["memory"])
        assert len(memory) == LONG_RUN
        print("bytes gained:", memory[::100] - memory[0])
        # Keeping each step's result alone, 9 kB or more, would add 7 MB.
        assert memory[-100:].max() - memory[100:200].max() < 2**20
    last = pyvista.read(folder / "extracts/last.vtpd")
    assert_same(last, serial_result(folder, "last"), "velocity", 1e-6)
