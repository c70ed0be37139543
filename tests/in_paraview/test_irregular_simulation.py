"""The written Catalyst script, on a simulation that does not send everything everywhere."""

from pathlib import Path

import numpy as np
import pytest
import pyvista
from PIL import Image

import sisg
from programs import PYTHON, with_display

from . import irregular_simulation
from .irregular_simulation import CYCLES, LONG_ROW
from .ranks import launch, mpiexec
from .user import Outcome

#: The projection of 0, 0, 1, 1 at x = 0 to 4.
SMOOTHED_ROW = np.array([1 / 14, -1 / 7, 1 / 2, 8 / 7, 13 / 14])
SCRIPTS = {
    "helper": {
        **{name: [name] for name in ("late", "lopsided", "ghosts", "domains", "blocks", "amr")},
        "wrong": ["gird"],
        "with_args": ["grid"],
        "tenth": ["grid", "--every", 10],
        "never": ["grid", "--every", 100],
    },
    "bridge": {"late": ["late"], "tenth": ["late", "--every", 10], "wrong": ["gird"]},
}


@pytest.fixture(scope="module")
def runs(user, tmp_path_factory):
    """For each route, the folder that holds each script's extracts, and what was printed."""
    found = {}
    for route, scripts in SCRIPTS.items():
        folder = tmp_path_factory.mktemp(route)
        for name, arguments in scripts.items():
            user.sisg(
                "catalyst-script",
                *arguments,
                *["--no-pictures"] * (name not in ("domains", "blocks")),
                "--folder",
                f"from_{name}",
                "-o",
                folder / f"{name}.py",
            )
        program = [PYTHON, "-m", "mpi4py", irregular_simulation.__file__, route]
        program += [f"{name}.py" for name in scripts]
        path = str(Path(irregular_simulation.__file__).parent)
        display = with_display() if route == "helper" else []
        output = launch(user, *display, *mpiexec(2), "--wdir", folder, *program, PYTHONPATH=path)
        assert "Traceback" not in output, output
        found[route] = Outcome(folder, output)
    return found


def extracts(run, script):
    """By cycle."""
    files = sorted(run.result.glob(f"from_{script}/*.vt*"))
    return {int(file.stem[-6:]): file for file in files}


def assert_row(index, expected):
    """Also that the parts which the index lists hold each square once."""
    parts = [index.parent / name for name in index.read_text().split('"') if name.endswith(".vti")]
    seen = []
    for part in map(pyvista.read, parts):
        part = part.cast_to_unstructured_grid()
        if "vtkGhostType" in part.cell_data:
            part = part.extract_cells(part.cell_data["vtkGhostType"] == 0)
        x = part.points[:, 0].round().astype(int)
        np.testing.assert_allclose(part.point_data["u"], expected[x], rtol=1e-5, atol=1e-5)
        seen += range(x.min(), x.max())
    assert sorted(seen) == list(range(len(expected) - 1))


@pytest.mark.parametrize("route", SCRIPTS)
def test_a_channel_is_written_from_the_step_at_which_all_ranks_have_it(runs, route):
    files = extracts(runs[route], "late")
    assert list(files) == CYCLES[1:]
    for file in files.values():
        assert_row(file, SMOOTHED_ROW)


@pytest.mark.parametrize(("route", "channel"), [("helper", "lopsided"), ("bridge", "late")])
def test_a_rank_that_lacks_the_channel_is_named(runs, route, channel):
    readers = sum(arguments[0] == channel for arguments in SCRIPTS[route].values())
    assert len(runs[route].messages(f"rank 1 lacks the channel '{channel}' at step 1")) == readers
    assert not extracts(runs[route], "lopsided")


def test_a_wrong_channel_gets_a_list_of_the_real_ones(runs):
    (message,) = runs["helper"].messages("no channel 'gird'")
    assert "it has 'amr', 'blocks', 'domains', 'ghosts', 'grid', 'lopsided'." in message
    (message,) = runs["bridge"].messages("no channel 'gird'")
    assert "it has 'late'." in message


def test_args_get_a_warning(runs):
    assert len(runs["helper"].messages("args ['--every=2'] are ignored")) == 1
    assert list(extracts(runs["helper"], "with_args")) == CYCLES


@pytest.mark.parametrize("route", SCRIPTS)
def test_every_tenth_step_is_written_though_no_cycle_is_a_multiple(runs, route):
    assert list(extracts(runs[route], "tenth")) == [11, 21]


def test_a_run_too_short_to_write_says_so(runs):
    (message,) = runs["helper"].messages("nothing was written")
    assert "before step 100" in message


def test_conduits_ghost_cells_do_not_count(runs):
    assert_row(extracts(runs["helper"], "ghosts")[25], SMOOTHED_ROW)


@pytest.mark.parametrize(("script", "usual"), [("domains", ".vtpc"), ("blocks", ".vtm")])
def test_no_cell_is_lost_when_ranks_have_different_numbers_of_domains(runs, script, usual):
    files = extracts(runs["helper"], script)
    assert [file.suffix for file in files.values()] == [usual, ".vtpd", usual, usual]
    row = pyvista.ImageData(dimensions=(9, 1, 1))
    row.cell_data["u"] = LONG_ROW
    for file in files.values():
        assert_row(file, sisg.smooth(row, tolerance=1e-12).point_data["u"])


@pytest.mark.parametrize("script", ["domains", "blocks"])
def test_pictures_are_drawn_when_ranks_have_different_numbers_of_domains(runs, script):
    pictures = sorted(runs["helper"].result.glob(f"from_{script}/*.png"))
    assert len(pictures) == len(CYCLES)
    first, *later = (np.asarray(Image.open(picture), int) for picture in pictures)
    assert len(np.unique(first.reshape(-1, first.shape[-1]), axis=0)) > 100
    for picture in later:
        assert np.abs(picture - first).mean() < 0.5


def test_amr_is_written_as_amr(runs):
    file = extracts(runs["helper"], "amr")[25]
    assert file.suffix == ".vth"
    assert_row(file, SMOOTHED_ROW)


@pytest.mark.parametrize("route", SCRIPTS)
def test_paraview_itself_has_no_error(runs, route):
    errors = [line for line in runs[route].problems() if "ERR|" in line]
    # Debian builds ParaView without Conduit, and it says so at each step.
    assert [e for e in errors if "SISG Smooth:" not in e and "IOCatalystConduit" not in e] == []
