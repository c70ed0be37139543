"""The two live simulations of examples/in_situ, with their extracts read back at every step."""

import re

import numpy as np
import pytest
import pyvista

from programs import PYTHON, RANK_COUNTS, require_module, with_display

from .comparison import assert_same, assert_shows_a_field, assert_smoothed_as_in_serial, pieces
from .ranks import EXAMPLES, launch, mpiexec
from .user import PRELOADED

STEPS = 4


def extracts(folder, ending):
    files = sorted((folder / "extracts").glob(f"*.{ending}"))
    assert [file.stem for file in files] == [f"grid_{n:06d}" for n in range(1, STEPS + 1)]
    return [pyvista.read(file) for file in files]


@pytest.fixture(scope="module")
def heat(user, tmp_path_factory):
    """For each number of ranks, the folder of a run. Two ranks have a display."""
    require_module("dolfin")
    folders = {}
    for ranks in RANK_COUNTS:
        folder = folders[ranks] = tmp_path_factory.mktemp("heat")
        user.sisg("catalyst-script", "grid", "-o", folder / "smooth.py")
        program = [PYTHON, "-m", "mpi4py", EXAMPLES / "heat.py", "smooth.py"]
        program += ["--divisions", 8, "--steps", STEPS]
        start = [*(with_display() if ranks == 2 else []), *mpiexec(ranks), "--wdir", folder]
        # A display that cannot be opened must count as none.
        output = launch(user, *start, *program, DISPLAY="gone", **(PRELOADED if ranks > 1 else {}))
        assert "ERR|" not in output, output
    return folders


@pytest.mark.parametrize("ranks", RANK_COUNTS)
def test_heat_matches_the_serial_result_at_every_step(heat, ranks):
    for extract, on_one_rank in zip(extracts(heat[ranks], "pvtu"), extracts(heat[1], "pvtu")):
        assert_smoothed_as_in_serial(extract, "flux")
        assert_same(extract, on_one_rank, "flux", 2e-6)
    assert len(list(heat[ranks].glob("extracts/**/grid_000001_*.vtu"))) == ranks


def test_heat_follows_the_exact_solution_and_smoothing_brings_its_flux_closer(heat):
    def flux_error(points, flux, amplitude):
        sine, cosine = np.sin(np.pi * points), np.cos(np.pi * points)
        exact = -np.pi * amplitude * cosine * np.roll(sine, 1, 1) * np.roll(sine, 2, 1)
        return np.linalg.norm(flux - exact)

    for step, grid in enumerate(extracts(heat[3], "pvtu"), 1):
        amplitude = np.exp(-3 * np.pi**2 * 0.002 * step)
        assert grid["temperature"].max() == pytest.approx(amplitude, rel=0.02)
        nodes = grid.cell_connectivity
        raw, smoothed = np.repeat(grid.cell_data["flux"], 4, 0), grid.point_data["flux"][nodes]
        errors = [flux_error(grid.points[nodes], flux, amplitude) for flux in (raw, smoothed)]
        assert errors[1] < errors[0] / 2


def test_pictures_are_written_only_where_there_is_a_display(heat):
    pictures = {ranks: sorted(folder.glob("extracts/*.png")) for ranks, folder in heat.items()}
    assert {ranks: len(files) for ranks, files in pictures.items()} == {1: 0, 2: STEPS, 3: 0, 5: 0}
    assert_shows_a_field(pictures[2][-1])


@pytest.mark.parametrize("ranks", RANK_COUNTS)
def test_advection_matches_the_serial_result_at_every_step(user, advection, tmp_path, ranks):
    user.sisg("catalyst-script", "grid", "--method", "bounded", "-o", tmp_path / "smooth.py")
    program = [advection, "smooth.py", STEPS, 16]
    output = launch(user, *mpiexec(ranks), "--wdir", tmp_path, *program, **PRELOADED)
    assert re.findall("mass (.*)", output) == ["0.0625"] * STEPS
    for step, extract in enumerate(extracts(tmp_path, "vtpd"), 1):
        assert len(pieces(extract)) == ranks
        assert_smoothed_as_in_serial(extract, "density", method="bounded")
        grids = [g.extract_cells(g["vtkGhostType"] == 0) for g in pieces(extract)]
        smoothed = np.concatenate([g.point_data["density"][g.cell_connectivity] for g in grids])
        assert smoothed.min() >= 0 and smoothed.max() <= 1
        assert smoothed.mean() == pytest.approx(0.0625, rel=1e-12)
        # Upwinding smears the square, but moves its centre exactly with the wind.
        moment = sum(g.cell_data["density"] @ g.cell_centers().points for g in grids)
        np.testing.assert_allclose(
            moment / 16, [0.25 + step / 32, 0.25 + step / 64, 0], rtol=0, atol=1e-12
        )
