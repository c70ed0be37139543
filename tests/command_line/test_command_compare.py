"""`sisg compare`: its figures against closed forms, its advice, and its picture."""

import sys
from pathlib import Path

import numpy as np
import pytest
import pyvista
from PIL import Image

import solver_files
from commands import files_in, sisg_command
from samples import write_lines
from sisg.comparison import averaging, picture, sections, trials

MAGENTA, RED = (255, 0, 255), (255, 0, 0)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.setattr(picture, "_FEWEST_TRIANGLES", 500)  # only for speed
    return tmp_path


def rows(said):
    """The words of each row of the last table, by contender."""
    return {line.split()[0]: line.split()[1:] for line in said.splitlines() if line.startswith(" ")}


def write_step(dimensions):
    grid = pyvista.ImageData(dimensions=dimensions)
    grid.cell_data["u"] = 1.0 * (grid.cell_centers().points[:, 0] > 5)
    grid.save("in.vti")
    return grid


def test_the_table_has_the_known_figures_and_nothing_is_written(folder):
    write_lines("in.vtu")
    before = files_in(folder)
    printed = sisg_command("compare", "in.vtu", "--cell-arrays", "p")
    table = rows(printed.out)
    assert table["input"] == ["0", "6", "12"]
    # Averaging gives 0, 3 and 6 at x = 0, 1 and 3.
    assert table["averaging"][:5] == ["0", "6", "0.0%", "10.5", "-12%"]
    assert table["projection"][:5] == ["-2", "7", "33.3%", "12", "kept"]
    assert "changes sign" in " ".join(table["projection"])
    assert "changes sign" not in " ".join(table["reconstruction"])
    assert "Use --method reconstruction" in printed.out
    assert printed.err == ""
    assert files_in(folder) == before


def test_every_method_has_a_row_or_a_reason():
    write_lines("in.vtu")
    said = sisg_command("compare", "in.vtu", "--space", "Hermite").out
    for method in trials.METHODS:
        assert (method in rows(said)) != (f"Left out {method}: " in said)
    assert "does not fit the Hermite space" in said


def test_it_takes_the_last_step_and_averages_the_patches_too():
    Path("case").mkdir()
    solver_files.openfoam(Path("case"))
    said = sisg_command("compare", "case", "--cell-arrays", "p").out
    assert said.startswith("case at time 1.5")
    assert rows(said)["input"] == ["-1", "12", "24"]
    assert rows(said)["averaging"][:4] == ["-1", "12", "0.0%", "21"]


@pytest.mark.parametrize(("jump", "method"), [(0, "projection"), (5, "reconstruction")])
def test_for_polynomials_the_advice_depends_on_whether_the_projection_rings(jump, method):
    x = np.repeat(np.linspace(0, 1, 11), 2)[1:-1]
    u = np.sin(3 * x) + 1e-4 * (np.arange(20) % 2) + jump * (np.arange(20) >= 10)
    grid = pyvista.PolyData(np.c_[x, 0 * x, 0 * x], lines=[[2, k, k + 1] for k in range(0, 20, 2)])
    grid.point_data["u"] = u
    grid.save("in.vtp")
    said = sisg_command("compare", "in.vtp").out
    assert f"Use --method {method}:" in said
    means = np.r_[u[0], (u[1:-1:2] + u[2::2]) / 2, u[-1]]
    integral = np.sum(means[1:] + means[:-1]) / 20
    assert float(rows(said)["averaging"][3]) == pytest.approx(integral, rel=1e-6)


def test_a_derivative_is_set_beside_vtks_by_component():
    grid = pyvista.ImageData(dimensions=(6, 6, 1)).triangulate()
    x, y, _ = grid.points.T
    grid.point_data["u"] = x**2 + x * y / 10
    grid.save("in.vtu")
    flags = ["compare", "in.vtu", "--operation", "gradient"]
    assert "u_gradient[0] " in sisg_command(*flags).out
    said = sisg_command(*flags, "--component", "1").out
    expected = grid.compute_derivative("u")["gradient"][:, 1]
    actual = np.float64(rows(said)["averaging"][:2])
    np.testing.assert_allclose(actual, [expected.min(), expected.max()], rtol=1e-4, atol=1e-9)
    assert "the last is 2" in sisg_command(*flags, "--component", "3", status=1).err
    assert "VTK has no hessian" in sisg_command(*flags[:-1], "hessian").out


@pytest.mark.parametrize(
    ("operation", "expected"), [("divergence", 0), ("curl", [0, 0, 2]), ("q_criterion", 1)]
)
def test_vtks_derivatives_of_a_rotation(operation, expected):
    grid = pyvista.ImageData(dimensions=(4, 4, 4))
    grid.point_data["u"] = np.cross([0, 0, 1], grid.points)
    (result,) = pyvista.wrap(averaging.averaged([grid], ("point", "u"), operation, "out"))
    np.testing.assert_allclose(result["out"] - expected, 0, rtol=0, atol=1e-12)


def test_it_says_where_averaging_spreads_nan():
    grid = write_step((11, 6, 1))
    grid.cell_data["u"][23] = np.nan
    grid.save("in.vti")
    assert "spreads NaN to 8 cells" in sisg_command("compare", "in.vti").out


def test_with_nothing_to_compare_it_says_so():
    write_lines("in.vtu", p=[2.0, 2.0])
    said = sisg_command("compare", "in.vtu", "--cell-arrays", "p", "--picture", "p.png").out
    assert "p: 2 everywhere" in said
    assert "Use --method" not in said
    pyvista.ImageData(dimensions=(3, 3, 1)).save("bare.vti")
    assert "nothing to smooth" in sisg_command("compare", "bare.vti", status=1).err


@pytest.mark.parametrize("dimensions", [(11, 8, 1), (11, 8, 4)])
def test_the_picture_marks_the_ringing_of_the_projection_and_none_in_the_input(dimensions):
    write_step(dimensions)
    assert "Wrote u.png, of u" in sisg_command("compare", "in.vti", "--picture", "u.png").out
    pixels = np.asarray(Image.open("u.png").convert("RGB"))
    height, width, _ = pixels.shape
    # The first row holds the input, averaging and the projection, and then the colour bar.
    row = pixels[height // 12 : height // 5]
    for colour in (MAGENTA, RED):
        columns = np.flatnonzero((row == colour).all(axis=2).sum(axis=0) > len(row) / 2) / width
        assert len(columns) > 5
        assert columns.min() > 0.6


@pytest.mark.parametrize("shape", ["line", "helix", "sphere"])
def test_lines_and_curved_surfaces_are_drawn(shape):
    t = np.linspace(0, 9, 30)
    mesh = {
        "line": pyvista.lines_from_points(np.c_[0 * t, t, 0 * t]),
        "helix": pyvista.lines_from_points(np.c_[np.cos(t), np.sin(t), t / 9]),
        "sphere": pyvista.Sphere(theta_resolution=8, phi_resolution=8),
    }[shape]
    mesh.cell_data["$a_$"] = np.sin(3 * mesh.cell_centers().points[:, 1])
    mesh.save("in.vtp")
    sisg_command("compare", "in.vtp", "--picture", "u.png")
    pixels = np.asarray(Image.open("u.png").convert("RGB"))
    assert (np.ptp(pixels[:, : pixels.shape[1] // 2], axis=2) > 50).sum() > 500  # in colour


def test_the_slice_goes_through_the_feature_and_the_profile_has_its_values():
    grid = pyvista.ImageData(dimensions=(9, 9, 7))
    x, y, z = grid.cell_centers().points.T
    grid.cell_data["u"] = np.where(z == 4.5, 10 * y + x, 0)
    panel = trials.Panel("input", [grid], ("cell", "u"))
    plane = sections.plane_through(panel, 0, None)
    assert plane == (2, 4.5)
    section = sections.section_of(panel, 0, 3, plane)
    profile = picture.profile_along(section._replace(corners=section.corners[..., :2]), 0, 2.3)
    assert len(profile) == 8
    places, heights = profile.mean(axis=1).T
    np.testing.assert_allclose(heights, 25 + np.floor(places) + 0.5, rtol=1e-12)
    assert np.ptp(profile[..., 0], axis=1).sum() == pytest.approx(8)


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("--picture u.jpg", 2, "must end in .png"),
        ("--picture absent/u.png", 1, "cannot write absent"),
        ("--slice z", 2, "add --picture"),
        ("--picture u.png --slice w=1", 2, "like y or z=0.1"),
        ("--picture u.png --slice z=99", 1, "u has no values at z = 99"),
        ("--component -1", 2, "the first is 0"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_picture(folder, flags, status, words):
    write_step((11, 3, 3))
    before = files_in(folder)
    assert words in sisg_command("compare", "in.vti", *flags.split(), status=status).err
    assert files_in(folder) == before


def test_without_matplotlib_it_says_what_to_install(monkeypatch):
    write_step((11, 1, 1))
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    said = sisg_command("compare", "in.vti", "--picture", "u.png", status=1).err
    assert "pip install matplotlib" in said
