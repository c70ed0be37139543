"""The Rust example, built outside the checkout, on files that VTK writes and reads back."""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import pyvista

from checkout import ROOT
from programs import run

EXAMPLE = ROOT / "examples" / "rust"
SMOOTH_STEP = np.array([-0.375, 0.75, 1.125])


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """Linked to the crate that `cargo test` built: a project of its own would compile faer anew."""
    messages = run(
        *["cargo", "test", "--workspace", "--no-run", "--message-format=json"],
        cwd=ROOT,
        timeout=3600,
        PYO3_PYTHON=os.environ.get("PYO3_PYTHON", sys.executable),
    )
    [crate] = [
        Path(name)
        for message in map(json.loads, messages.splitlines())
        if message["reason"] == "compiler-artifact" and "vtkio" in message["features"]
        for name in message["filenames"]
        if name.endswith(".rlib")
    ]
    native_libraries = [
        f"-L{path}"
        for message in map(json.loads, messages.splitlines())
        for path in message.get("linked_paths", [])
    ]
    folder = tmp_path_factory.mktemp("rust")
    shutil.copy(EXAMPLE / "src" / "main.rs", folder)
    run(
        *["rustc", "--edition=2024", "main.rs", f"--extern=sisg={crate}", f"-L{crate.parent}"],
        *native_libraries,
        cwd=folder,
    )
    return folder / "main"


@pytest.fixture
def smooth(example, tmp_path):
    def smooth_(grid, suffix, **options):
        grid.save(tmp_path / f"in{suffix}", binary=False)
        output = tmp_path / f"out{'.vtu' if 'degree' in options else suffix}"
        run(example, tmp_path / f"in{suffix}", output, json.dumps({"tolerance": 1e-10} | options))
        return pyvista.read(output)

    return smooth_


def rectilinear(z=(0.0, 1)):
    grid = pyvista.RectilinearGrid([0.0, 1, 4], [0.0, 2], np.array(z))
    grid.cell_data["step"] = np.array([0, 1], np.float32)
    grid.cell_data["id"] = np.array([7, 8], np.int32)
    return grid


@pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
def test_example_on_its_own_file(example, tmp_path, suffix):
    printed = run(example, EXAMPLE / "step.vtk", tmp_path / f"out{suffix}")
    assert json.loads(printed.removeprefix("step:")) == pytest.approx([3])
    result = pyvista.read(tmp_path / f"out{suffix}")
    np.testing.assert_allclose(result.point_data["step"], SMOOTH_STEP, rtol=0, atol=1e-6)
    assert list(result.cell_data["material"]) == [7, 8]


@pytest.mark.parametrize(
    ("suffix", "make"),
    [
        (".vtr", rectilinear),
        (".vts", lambda: rectilinear().cast_to_structured_grid()),
        (".vtu", lambda: rectilinear().cast_to_unstructured_grid()),
        (".vtp", lambda: rectilinear(z=[0.0]).extract_surface(algorithm="dataset_surface")),
    ],
)
def test_every_kind_of_dataset_comes_back(smooth, suffix, make):
    grid = make()
    result = smooth(grid, suffix)
    assert type(result) is type(grid)
    assert result.point_data["step"].dtype == np.float32
    assert "id" not in result.point_data
    assert list(result.cell_data["id"]) == [7, 8]
    expected = np.interp(result.points[:, 0], [0, 1, 4], SMOOTH_STEP)
    np.testing.assert_allclose(result.point_data["step"], expected, rtol=0, atol=1e-6)


def test_error_indicator(smooth):
    result = smooth(rectilinear(), ".vtr", error_indicator=True)
    cross_section = 2
    expected = np.sqrt(cross_section * np.array([9, 3]) / 64)
    np.testing.assert_allclose(result.cell_data["step_error"], expected, rtol=0, atol=1e-8)


def test_gradient_on_an_image(smooth):
    image = pyvista.ImageData(spacing=(0.5, 2, 1), origin=(1, 2, 3))
    image.extent = (2, 4, 1, 3, 0, 1)
    image.point_data["u"] = image.points @ [1.0, 2, 3]
    result = smooth(image, ".vti", operation="gradient")
    np.testing.assert_allclose(result.point_data["u_gradient"], [[1, 2, 3]] * 18, rtol=0, atol=1e-8)


def test_a_higher_degree_carries_the_other_arrays(smooth):
    grid = rectilinear()
    grid.point_data["x"] = grid.points[:, 0]
    result = smooth(grid, ".vtr", degree=2)
    assert (result.n_points, list(result.cell_data["id"])) == (45, [7, 8])
    np.testing.assert_allclose(result.point_data["x"], result.points[:, 0], rtol=0, atol=1e-12)
    # Simpson's rule is exact for the result, which does not vary with y or z.
    on_axis = np.abs(result.points[:, 1:]).max(axis=1) < 1e-12
    values = result.point_data["step"][on_axis][result.points[on_axis, 0].argsort()]
    assert values @ [1, 4, 1 + 3, 12, 3] / 6 == pytest.approx(3)
