"""`sisg install` and `sisg uninstall`. That the GUI then has the filter is in test_gui.py."""

from pathlib import Path

import pytest

from samples import SMOOTHED_P, assert_values
from sisg import paraview_settings
from sisg.install import CURE_FILE, plugin_path

from .user import User, copy_package

EXECUTABLE, PLUGIN = Path("/usr/bin/paraview"), Path("/opt/SISGSmooth.py")
KEY = rb"Local%3A\usr\bin\paraview="
OTHER = rb"<Plugin name=\"Other\" filename=\"/opt/Other.so\" auto_load=\"1\" />"
SETTINGS = {
    "no list": b"[General]\ngeometry=@ByteArray(\\x1\\xd9)\nname=caf\xe9\n",
    "another plugin": b'[PluginsList]\n%s"<Plugins>\\n  %s\\n</Plugins>\\n"\n\n[z]\na=1\n'
    % (KEY, OTHER),
    "another executable": b'[PluginsList]\nLocal%%3A\\opt\\pv="<Plugins>%s</Plugins>"\n' % OTHER,
    "Windows line ends": b"[General]\r\na=1\r\n",
}
TRY_PLUGIN_SUPPORT = """
try:
    import paraview.util.vtkAlgorithm
except ImportError as error:
    print(error)
"""


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("case", SETTINGS)
def test_other_settings_are_untouched(tmp_path, case):
    settings = tmp_path / "ParaView.ini"
    settings.write_bytes(SETTINGS[case])
    paraview_settings.add_plugin(settings, EXECUTABLE, "SISGSmooth", Path("/old/SISGSmooth.py"))
    paraview_settings.add_plugin(settings, EXECUTABLE, "SISGSmooth", PLUGIN)
    (line,) = [line for line in settings.read_bytes().splitlines() if b"SISGSmooth" in line]
    assert line.startswith(KEY)
    assert bytes(PLUGIN) in line
    assert b"/old/" not in line

    assert paraview_settings.remove_plugin(settings, "SISGSmooth")
    assert settings.read_bytes() == SETTINGS[case]
    assert not paraview_settings.remove_plugin(settings, "SISGSmooth")


@pytest.mark.parametrize(
    ("version", "name"),
    [
        ((5, 11, 0), "ParaView5.11.0.ini"),
        ((5, 13, 2), "ParaView5.13.2.ini"),
        ((6, 1, 1), "ParaView.ini"),
    ],
)
def test_each_version_has_its_settings_file(version, name):
    assert paraview_settings.file_of(version).name == name


def test_install_cures_only_where_needed_and_uninstall_leaves_nothing(new_user):
    broken = "getargspec" in new_user.run("pvpython", "-c", TRY_PLUGIN_SUPPORT)
    before = files_in(new_user.home)

    said = new_user.sisg("install")
    assert (CURE_FILE in said) == bool(list(new_user.home.rglob(CURE_FILE))) == broken
    installed = files_in(new_user.home)
    new_user.sisg("install")
    assert files_in(new_user.home) == installed
    assert_values(new_user.play("defaults", plugin=plugin_path()).result["arrays"]["p"], SMOOTHED_P)
    (new_user.home / "result.json").unlink()

    assert "Removed" in new_user.sisg("uninstall")
    assert files_in(new_user.home) == before
    assert "not installed" in new_user.sisg("uninstall")


def test_install_without_paraview_says_so(tmp_path):
    said = User(tmp_path).sisg("install", "--paraview", tmp_path / "absent", status=1)
    assert said.startswith("sisg: cannot find")
    assert files_in(tmp_path) == {}


def test_install_refuses_a_path_that_would_spoil_the_list_of_plugins(tmp_path):
    user = User(tmp_path / "home")
    said = user.sisg("install", PYTHONPATH=copy_package(tmp_path / "R&D"), status=1)
    assert "with & in its path" in said
    assert files_in(user.home) == {}
