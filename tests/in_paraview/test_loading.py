"""The plugin finds its library wherever the two are put, with no PYTHONPATH."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sisg
from sisg.install import plugin_path

from .samples import SMOOTHED_P, assert_values
from .user import require

CHECKOUT = Path(__file__).resolve().parents[2]


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "mes données"
    folder.mkdir()
    return folder


def test_with_the_package_beside_it(user, folder):
    shutil.copytree(Path(sisg.__file__).parent, folder / "sisg")
    found, output = user.play("library_folder", plugin=shutil.copy(plugin_path(), folder)).result
    assert found == str(folder / "sisg")
    assert_values(output["arrays"]["p"], SMOOTHED_P)


def test_without_the_package_it_says_what_to_do(user, folder):
    outcome = user.play("defaults", plugin=shutil.copy(plugin_path(), folder))
    assert outcome.result["x"] == []
    assert len(outcome.messages()) == len(outcome.messages("sisg plugin-path")) == 1


def test_installed_by_pip_and_on_the_plugin_path(user, folder):
    require("cargo")
    # With the maturin of this environment, so that the test needs no network.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run(
        [*pip, "--target", folder, CHECKOUT], check=True, env={**os.environ, "PATH": path}
    )
    assert (folder / "sisg/include/sisg.h").is_file()
    assert list(folder.glob("sisg/lib/libsisg.*"))

    plugin = Path(user.run(folder / "bin/sisg", "plugin-path", PYTHONPATH=str(folder)).strip())
    assert plugin == folder / "sisg/plugin/SISGSmooth.py"
    assert [file for file in plugin.parent.iterdir() if file.is_file()] == [plugin]
    outcome = user.play("defaults", plugin="", PV_PLUGIN_PATH=str(plugin.parent))
    assert outcome.problems() == []
    assert_values(outcome.result["arrays"]["p"], SMOOTHED_P)
