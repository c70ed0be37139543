"""The wheel and the plugin zip, installed outside the checkout.

They are built from what `make develop` compiled. To test those of `make dist` instead, name
their folder in SISG_DIST.
"""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from programs import require
from samples import SIGN_CHANGE, SMOOTHED_P, assert_values, write_lines

CHECKOUT = Path(__file__).resolve().parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet"]


def build_environment():
    require("cargo")
    # With the maturin of this environment, so that the test needs no network.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path}
    # With PyO3 set up as maturin left it, cargo does not compile that anew.
    target = Path(os.environ.get("CARGO_TARGET_DIR", CHECKOUT / "target"))
    if config := next(target.glob("maturin/pyo3-config-*"), None):
        environment["PYO3_CONFIG_FILE"] = str(config)
    return environment


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    """The folder with both."""
    if "SISG_DIST" in os.environ:
        return Path(os.environ["SISG_DIST"]).resolve()
    folder = tmp_path_factory.mktemp("dist")
    build = [*PIP, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", folder, CHECKOUT]
    subprocess.run(build, check=True, env=build_environment())
    (wheel,) = folder.glob("*.whl")
    subprocess.run([sys.executable, CHECKOUT / "tools" / "plugin_zip.py", wheel], check=True)
    return folder


@pytest.fixture(scope="module")
def site(packages, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site") / "mes données"
    (wheel,) = packages.glob("*.whl")
    subprocess.run([*PIP, "install", "--no-deps", "--target", folder, wheel], check=True)
    return folder


@pytest.fixture
def unzipped(packages, tmp_path):
    (archive,) = packages.glob("*.zip")
    with zipfile.ZipFile(archive) as contents:
        contents.extractall(tmp_path / "mes données")
    (folder,) = (tmp_path / "mes données").iterdir()
    return folder


def test_the_wheel_has_the_c_library_and_the_types(site):
    for name in ("include/sisg.h", "lib/libsisg.*", "py.typed", "_native.pyi"):
        assert list(site.glob(f"sisg/{name}")), name


def test_a_wheel_from_plain_maturin_has_the_plugin(tmp_path):
    if "SISG_DIST" in os.environ:
        pytest.skip("SISG_DIST names the packages to test")
    build = ["maturin", "build", "--release", "--out", tmp_path]
    subprocess.run(build, check=True, cwd=CHECKOUT, env=build_environment())
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as contents:
        plugin = contents.read("sisg/plugin/SISGSmooth.py")
    assert plugin == (CHECKOUT / "plugin" / "SISGSmooth.py").read_bytes()


def test_the_wheel_has_the_command(user, site, tmp_path):
    files = write_lines(tmp_path / "in.vtu"), tmp_path / "out.vtu"
    said = user.run(site / "bin/sisg", "smooth", *files, PYTHONPATH=str(site))
    assert "p: range [0, 6] -> [-2, 7]" in said


def test_the_wheel_on_the_plugin_path(user, site):
    plugin = Path(user.run(site / "bin/sisg", "plugin-path", PYTHONPATH=str(site)).strip())
    assert plugin == site / "sisg/plugin/SISGSmooth.py"
    assert [file for file in plugin.parent.iterdir() if file.is_file()] == [plugin]
    outcome = user.play("defaults", PV_PLUGIN_PATH=str(plugin.parent))
    (problem,) = outcome.problems()
    assert SIGN_CHANGE in problem
    assert_values(outcome.result["arrays"]["p"], SMOOTHED_P)


def test_the_zip_needs_only_paraview(new_user, unzipped):
    """The steps of its README.txt."""
    plugin = unzipped / "SISGSmooth.py"
    command = ["env", f"--chdir={unzipped}", "pvpython", "-m", "sisg"]
    assert f"Added {plugin}" in new_user.run(*command, "install")
    assert "the plugin works" in new_user.run(*command, "doctor", "--paraview", "paraview")
    outcome = new_user.play("library_folder", plugin=plugin)
    (problem,) = outcome.problems()
    assert SIGN_CHANGE in problem
    found, output = outcome.result
    assert found == str(unzipped / "sisg")
    assert_values(output["arrays"]["p"], SMOOTHED_P)
