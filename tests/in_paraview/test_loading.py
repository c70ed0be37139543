"""The plugin finds its library wherever the two are put, with no PYTHONPATH."""

import shutil
from pathlib import Path

import pytest

import sisg
from programs import require
from samples import SMOOTHED_P, assert_values
from sisg.install import plugin_path

from .ranks import launch, mpiexec
from .user import Outcome

SECOND_FILTER = """
SHARP_SETTINGS = [automatic_or_listed("degree")]

@in_menu("SISG Sharp", "", SHARP_SETTINGS)
class SISGSharp(Filter):
    def __init__(self):
        super().__init__("SISG Sharp", SHARP_SETTINGS, space="discontinuous")
"""
SMOOTH_A_WAVELET = """
from paraview.simple import *
smoothed = SISGSmooth(Input=PointDatatoCellData(Input=Wavelet()))
smoothed.UpdatePipeline()
print("points:", smoothed.GetDataInformation().GetNumberOfPoints())
"""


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


def test_a_rank_without_the_package_is_named_and_no_rank_waits_for_it(user, folder):
    require("pvbatch")
    shutil.copy(plugin_path(), folder)
    script = user.home / "wavelet.py"
    script.write_text(SMOOTH_A_WAVELET)
    first, second = (
        ["env", f"PV_PLUGIN_PATH={plugins}", "pvbatch", script]
        for plugins in (plugin_path().parent, folder)
    )
    outcome = Outcome(None, launch(user, *mpiexec(1), *first, ":", "-n", 1, *second))
    assert "points: 0" in outcome.output
    assert len(outcome.messages()) == len(outcome.messages("rank 1: cannot load its library")) == 1


def test_a_second_filter_needs_only_its_panel(user, folder):
    (folder / "sisg").symlink_to(Path(sisg.__file__).parent)
    plugin = folder / plugin_path().name
    plugin.write_text(plugin_path().read_text(encoding="utf-8") + SECOND_FILTER, encoding="utf-8")
    sharp, smooth = user.play("both_filters", plugin=plugin).result
    assert_values(sharp["arrays"]["p"], [0, 0, 6, 6])
    assert_values(smooth["arrays"]["p"], SMOOTHED_P)
