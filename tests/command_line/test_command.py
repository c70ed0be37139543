"""`sisg smooth` and `sisg info`: flags, reports, series, and output that is whole or absent."""

import json
import os
import signal
import stat
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import pyvista

import sisg
from checkout import ROOT
from commands import files_in, sisg_command
from samples import SMOOTHED_P, assert_values, write_lines
from sisg import declaration

COMMAND = [sys.executable, "-m", "sisg"]
posix = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals, limits or terminals")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_lines("in.vtu")
    return tmp_path


def write_series(files):
    steps = "".join(f'<DataSet timestep="{i / 2}" file="{file}"/>' for i, file in enumerate(files))
    Path("in.pvd").write_text(f"<VTKFile><Collection>{steps}</Collection></VTKFile>")


def growing_series(steps=3):
    write_series([write_lines(f"{step}.vtu", p=[0, 6.0 * step]) for step in range(1, steps + 1)])


def test_it_smooths_and_sums_up():
    printed = sisg_command("smooth", "in.vtu", "out.vtu")
    assert_values(pyvista.read("out.vtu").point_data["p"], SMOOTHED_P)
    assert "p: range [0, 6] -> [-2, 7], integral 12 -> 12\n" in printed.out
    (warning,) = printed.err.splitlines()
    assert warning.startswith("sisg: warning: p and q: the result changes sign")
    assert sisg_command("smooth", "in.vtu", "out.vtu", "--quiet").out == ""


FLAGS = {
    "--cell-arrays p part": {"cell_arrays": ["p", "part"]},
    "--point-arrays u --operation gradient": {"point_arrays": ["u"], "operation": "gradient"},
    "--method bounded --threads 1": {"method": "bounded"},
    "--method patch --patch-degree 1 --patch-rings 3": {
        "method": "patch",
        "patch_degree": 1,
        "patch_rings": 3,
    },
    "--method reconstruction": {"method": "reconstruction"},
    "--space hermite": {"space": "hermite"},
    "--degree 2 --tolerance 0.01": {"degree": 2, "tolerance": 0.01},
    "--regions part": {"regions": "part"},
    "--separate-blocks": {"separate_blocks": True},
    "--no-merge-points": {"merge_points": False},
    "--error-indicator": {"error_indicator": True},
}


@pytest.mark.parametrize("flags", FLAGS)
def test_flags_give_what_the_options_give(flags):
    random, blocks = np.random.default_rng(0), pyvista.MultiBlock()
    for x in (0, 4):
        block = pyvista.ImageData(dimensions=(5, 5, 1), origin=(x, 0, 0)).triangulate()
        block.cell_data.update({"p": random.random(32), "part": np.arange(32) // 16})
        block.point_data["u"] = block.points[:, 0] ** 2
        blocks.append(block)
    blocks.save("in.vtm")
    sisg_command("smooth", "in.vtm", "out.vtm", *flags.split())
    expected, actual = sisg.smooth(blocks, **FLAGS[flags]), pyvista.read("out.vtm")
    assert sisg.report(expected) != sisg.report(sisg.smooth(blocks))
    assert sisg.report(actual) == sisg.report(expected)
    for block, expected_block in zip(actual, expected):
        assert block.array_names == expected_block.array_names
        for name, values in expected_block.point_data.items():
            np.testing.assert_array_equal(block.point_data[name], values)


def test_every_option_is_in_the_help_and_the_manual():
    manual = (ROOT / "docs" / "options.md").read_text(encoding="utf-8")
    said = sisg_command("smooth", "--help").out
    for option in (option.name for option in declaration.IN_EVERY_INTERFACE):
        flag = "--no-merge-points" if option == "merge_points" else "--" + option.replace("_", "-")
        assert flag in said
        assert flag in manual


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("in.vtu out.vtu --cell-arrays P", 1, "the cell arrays are: 'p', 'q', 'material'"),
        ("in.vtu out.vtu --point-arrays p", 1, "'p' is a cell array"),
        ("in.vtu out.vtu --method best", 2, "bounded"),
        ("in.vtu out.vtu --tolerance 2", 2, "tolerance"),
        ("in.vtu out.vtu --step 1", 1, "no step 1"),
        ("in.vtu out.vtu --report in.vtu", 2, "would overwrite"),
        ("in.vtu out.vtu --report absent/report.json", 1, "absent"),
        ("in.vtu out.csv", 2, ".vtu"),
        ("in.vtu out.vti", 1, "needs a .vtu file"),
        ("in.vtu absent/out.vtu", 1, "absent"),
        ("absent.vtu out.vtu", 1, "absent.vtu"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(folder, arguments, status, words):
    Path("out.vtu").write_text("an earlier result")
    before = files_in(folder)
    assert words in sisg_command("smooth", *arguments.split(), status=status).err
    assert files_in(folder) == before


def test_a_series_is_set_up_once_and_reported_by_step():
    growing_series()
    sisg_command("smooth", "in.pvd", "out.pvd", "--report", "report.json")
    reader = pyvista.get_reader("out.pvd")
    assert reader.time_values == [0, 0.5, 1]
    for step in range(3):
        reader.set_active_time_point(step)
        assert_values(reader.read()[0].point_data["p"] / (step + 1), SMOOTHED_P)
    report = json.loads(Path("report.json").read_text())
    assert report["setups"] == 1
    assert [step["time"] for step in report["steps"]] == [0, 0.5, 1]
    integrals = [step["arrays"]["p"]["integral_after"][0] for step in report["steps"]]
    assert integrals == pytest.approx([12, 24, 36], rel=1e-14)
    assert json.loads(sisg_command("smooth", "in.pvd", "out.pvd", "--report", "-").out) == report


def test_one_file_takes_one_step():
    growing_series()
    assert "--step" in sisg_command("smooth", "in.pvd", "out.vtu", status=1).err
    sisg_command("smooth", "in.pvd", "out.vtu", "--step", "-1")
    assert_values(pyvista.read("out.vtu").point_data["p"] / 3, SMOOTHED_P)


def test_a_failure_at_the_last_step_keeps_the_earlier_series(folder):
    growing_series()
    sisg_command("smooth", "in.pvd", "out.pvd")
    Path("3.vtu").write_bytes(Path("3.vtu").read_bytes()[:500])
    before = files_in(folder)
    assert "3.vtu" in sisg_command("smooth", "in.pvd", "out.pvd", "--degree", "2", status=1).err
    assert files_in(folder) == before


def test_a_new_series_replaces_the_old_parts_but_not_the_users_files(folder):
    growing_series()
    sisg_command("smooth", "in.pvd", "out.pvd")
    sisg_command("smooth", "in.pvd", "out.pvd")
    (parts,) = folder.glob("out_pvd*")
    (parts / "notes.txt").write_text("mine")
    sisg_command("smooth", "in.pvd", "out.pvd")
    assert (parts / "notes.txt").read_text() == "mine"
    assert pyvista.read("out.pvd")[0].n_points == 3


@posix
def test_in_place_through_a_link_keeps_the_link_and_the_mode():
    Path("link.vtu").symlink_to("in.vtu")
    Path("in.vtu").chmod(0o640)
    sisg_command("smooth", "link.vtu", "link.vtu")
    assert Path("link.vtu").is_symlink()
    assert stat.S_IMODE(Path("in.vtu").stat().st_mode) == 0o640
    assert_values(pyvista.read("in.vtu").point_data["p"], SMOOTHED_P)


@posix
@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".vtkhdf", ".vtm", ".pvtu", ".pvd"])
def test_a_write_that_runs_out_of_room_keeps_the_earlier_file(folder, suffix):
    grid = pyvista.ImageData(dimensions=(30, 30, 1)).triangulate()
    grid.cell_data["p"] = np.random.default_rng(0).random(grid.n_cells)
    grid.save("in.vtu")
    Path(f"out{suffix}").write_text("an earlier result")
    before = files_in(folder)
    limited = ["sh", "-c", 'ulimit -f 16; exec "$@"', "sh", sys.executable, "-B", "-m", "sisg"]
    run = subprocess.run([*limited, "smooth", "in.vtu", f"out{suffix}"], capture_output=True)
    assert run.stderr.decode().startswith(f"sisg: cannot write out{suffix}")
    assert b"ulimit -f" in run.stderr
    assert run.returncode == 1
    assert files_in(folder) == before


@posix
@pytest.mark.parametrize(
    ("number", "status"),
    [
        (signal.SIGINT, -signal.SIGINT),
        (signal.SIGTERM, 143),
        (getattr(signal, "SIGHUP", None), 129),
    ],
)
def test_a_signal_ends_it_and_leaves_nothing(folder, number, status):
    write_series(["in.vtu"] * 20_000)
    before = files_in(folder)
    with subprocess.Popen(
        [*COMMAND, "smooth", "in.pvd", "out.pvd"],
        stderr=subprocess.PIPE,
        # A test run in the background would pass on that the signal is ignored.
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not any(folder.glob(".sisg-draft-*/*/step_000001.vtu")):
            time.sleep(0.02)
        process.send_signal(number)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == status
    assert files_in(folder) == before


@posix
def test_a_terminal_gets_a_progress_bar():
    growing_series()
    screen, terminal = os.openpty()
    with subprocess.Popen(
        [*COMMAND, "smooth", "in.pvd", "out.pvd", "--method", "bounded"], stderr=terminal
    ):
        os.close(terminal)
        shown = b""
        try:
            while more := os.read(screen, 4096):
                shown += more
        except OSError:  # Linux's way to say that the other end has closed
            pass
    os.close(screen)
    assert b"  0%  step 1/3" in shown
    assert b"100%  step 3/3" in shown
    assert shown.endswith(b" \r")


def test_a_name_that_the_terminal_cannot_show():
    write_lines("in.vtu", température=[0.0, 6.0])
    environment = {**os.environ, "PYTHONIOENCODING": "ascii:surrogateescape"}
    said = subprocess.check_output([*COMMAND, "info", "in.vtu"], env=environment)
    assert rb"temp\xe9rature" in said


def test_info_gives_the_fate_of_each_array_and_writes_nothing(folder):
    grid = pyvista.read(write_lines("in.vtu", x=(0, 1, 1, 3), cells=((0, 1), (2, 3))))
    grid.point_data.update({"jumps": [0.0, 1, 2, 3], "even": [0.0, 1, 1, 3], "q": [6.0, 6, 0, 0]})
    grid.cell_data["jumps"] = [0.5, 2.5]
    grid.save("in.vtu")
    before = files_in(folder)
    said = sisg_command("info", "in.vtu").out
    assert "4 points, 2 cells" in said
    assert "cell array 'p': smoothed" in said
    assert "cell array 'material': passed on: integers" in said
    assert "point array 'jumps': smoothed" in said
    assert "cell array 'jumps': not smoothed: the point array of that name is the source" in said
    assert "point array 'q': not smoothed: the cell array of that name is the source" in said
    assert "point array 'even': passed on: it does not jump" in said
    assert "'even_gradient'" in sisg_command("info", "in.vtu", "--operation", "gradient").out
    assert files_in(folder) == before


def test_without_vtk_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "vtkmodules", None)
    assert "pip install vtk" in sisg_command("info", "in.vtu", status=1).err
