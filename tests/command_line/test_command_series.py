"""What a batch job needs of `sisg smooth`: ranges, bad steps, resuming, and what is written."""

import json
from pathlib import Path

import numpy as np
import pytest
import pyvista

import solver_files
from commands import files_in, sisg_command
from samples import SMOOTHED_P, assert_values, write_lines
from sisg.commands import smooth
from sisg.errors import FileError
from sisg.files.draft import draft_of

from .test_command import write_series


@pytest.fixture(autouse=True)
def series(tmp_path, monkeypatch):
    """Step k is at time k / 2, and holds k + 1 times p."""
    monkeypatch.chdir(tmp_path)
    write_series([write_lines(f"{k}.vtu", p=[0.0, 6.0 * (k + 1)]) for k in range(5)])


def assert_has_steps(*numbers):
    reader = pyvista.get_reader("out.pvd")
    assert reader.time_values == [number / 2 for number in numbers]
    for number in numbers:
        reader.set_active_time_value(number / 2)
        assert_values(reader.read()[0].point_data["p"] / (number + 1), SMOOTHED_P)


@pytest.mark.parametrize(
    ("steps", "numbers"), [("1:3", [1, 2]), ("::2", [0, 2, 4]), ("-2:", [3, 4]), ("1:99:3", [1, 4])]
)
def test_a_range_of_steps(steps, numbers):
    sisg_command("smooth", "in.pvd", "out.pvd", f"--steps={steps}")
    assert_has_steps(*numbers)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("out.pvd --steps 3", 2, "no range"),
        ("out.pvd --steps ::0", 2, "no range"),
        ("out.pvd --steps 7:", 1, "its last is 4"),
        ("out.pvd --steps 1: --step 1", 2, "not both"),
        ("in.pvd --steps 1:", 2, "would delete the other 1"),
        ("in.pvd --resume", 2, "other than IN"),
        ("out.vtu --step 0 --resume", 2, "needs a .pvd"),
        ("in.pvd --volume-only", 2, "would delete blocks"),
        ("out.pvd --also gardient", 2, "did you mean 'gradient'"),
    ],
)
def test_a_wrong_request_changes_nothing(arguments, status, words):
    before = files_in(Path())
    assert words in sisg_command("smooth", "in.pvd", *arguments.split(), status=status).err
    assert files_in(Path()) == before


def test_the_good_steps_are_written_and_the_bad_ones_added_later():
    whole = {name: Path(name).read_bytes() for name in ("1.vtu", "4.vtu")}
    Path("1.vtu").unlink()
    Path("4.vtu").write_bytes(whole["4.vtu"][:300])
    said = sisg_command("smooth", "in.pvd", "out.pvd", "--report", "r.json", status=1).err
    assert "cannot read 1.vtu" in said
    assert "not step 1 (time 0.5) and 4 (time 2)" in said
    assert_has_steps(0, 2, 3)
    failed = json.loads(Path("r.json").read_text())["failed_steps"]
    assert [step["step"] for step in failed] == [1, 4]
    assert "4.vtu: it is truncated" in failed[1]["error"]

    for name, content in whole.items():
        Path(name).write_bytes(content)
    Path("0.vtu").write_text("not read again")
    assert "5 steps, 3 of them" in sisg_command("smooth", "in.pvd", "out.pvd", "--resume").out
    assert_has_steps(0, 1, 2, 3, 4)
    sisg_command("smooth", "in.pvd", "out.pvd", "--resume", "--threads", "1")
    assert_has_steps(0, 1, 2, 3, 4)
    assert len(list(Path().glob("out_pvd*"))) == 1


def test_a_series_with_a_bad_step_is_not_replaced():
    Path("4.vtu").write_text("<VTKFile")
    before = files_in(Path())
    assert "4.vtu" in sisg_command("smooth", "in.pvd", "in.pvd", status=1).err
    assert files_in(Path()) == before


def test_an_interrupted_run_keeps_its_steps_for_the_same_options(monkeypatch):
    smooth_step = smooth.smooth_step

    def end_at_the_third(smoother, dataset, step, *others):
        if step.time == 1:
            raise SystemExit(143)  # as the handler of SIGTERM does
        return smooth_step(smoother, dataset, step, *others)

    with monkeypatch.context() as patch:
        patch.setattr(smooth, "smooth_step", end_at_the_third)
        sisg_command("smooth", "in.pvd", "out.pvd", "--resume", status=143)
    assert_has_steps(0, 1)
    for flags in ("--method bounded", "--degree 0 --space discontinuous", "--fill-value 0"):
        said = sisg_command("smooth", "in.pvd", "out.pvd", "--resume", *flags.split(), status=1)
        assert "other options" in said.err
    sisg_command("smooth", "in.pvd", "out.pvd", "--resume")
    assert_has_steps(0, 1, 2, 3, 4)


def test_several_operations_share_the_set_up():
    flags = ["--step", "0", "--error-indicator"]
    sisg_command("smooth", "in.pvd", "alone.vtu", *flags, "--operation", "gradient")
    said = sisg_command("smooth", "in.pvd", "o.vtu", *flags, "--also", "gradient", "--report", "-")
    report, both, alone = json.loads(said.out), pyvista.read("o.vtu"), pyvista.read("alone.vtu")
    assert (report["setups"], list(report["steps"][0]["arrays"])) == (1, ["p", "p_gradient"])
    assert_values(both.point_data["p"], SMOOTHED_P)
    for name in ("p_gradient", "p_gradient_error"):
        assert_values(both[name], alone[name])


def test_the_volume_alone_still_has_the_boundary_values():
    case = solver_files.openfoam(Path("case"))
    flags = ["--step", "0", "--method", "reconstruction", "--boundary-values"]
    sisg_command("smooth", case, "all.vtm", *flags)
    sisg_command("smooth", case, "volume.vtu", *flags, "--volume-only")
    volume = pyvista.read("volume.vtu")
    assert volume.n_cells == 2
    assert_values(volume.point_data["p"], pyvista.read("all.vtm")["internalMesh"].point_data["p"])


def test_joined_blocks_keep_their_numbers_and_names():
    left, right = (pyvista.read(write_lines("part.vtu", x=x)) for x in ((0, 1, 3), (3, 4, 6)))
    pyvista.MultiBlock({"left": left, "right": right}).save("in.vtm")
    sisg_command("smooth", "in.vtm", "out.vtu")
    joined = pyvista.read("out.vtu")
    names = np.array(joined.field_data["block_names"])[joined.cell_data["block_id"]]
    assert list(names) == ["left", "left", "right", "right"]


def test_of_two_runs_to_one_series_the_later_says_so():
    def write_meanwhile():
        with draft_of(Path("out.pvd")) as draft:
            draft.with_suffix("").mkdir()
            draft.touch()
            sisg_command("smooth", "in.pvd", "out.pvd")

    with pytest.raises(FileError, match="another run has written it"):
        write_meanwhile()
    assert_has_steps(0, 1, 2, 3, 4)
