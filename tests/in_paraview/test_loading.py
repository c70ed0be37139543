"""The plugin finds its library wherever the two are put, with no PYTHONPATH."""

import shutil
from pathlib import Path

import pytest

import sisg
from sisg.install import plugin_path

from .samples import SMOOTHED_P, assert_values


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
