"""`sisg doctor` against the real ParaView."""

import pytest

from sisg.install import CURE_FILE

from .user import User, copy_package


def test_it_names_the_cure_where_one_is_needed(new_user):
    needs_cure = CURE_FILE in new_user.sisg("install")
    new_user.sisg("uninstall")
    said = new_user.sisg("doctor", "--paraview", "paraview", status=int(needs_cure))
    assert ("getargspec" in said) == needs_cure
    assert "sisg install --paraview" in said


def test_after_install_it_finds_paraview_and_nothing_to_do(user):
    said = user.sisg("doctor")
    assert "the plugin works in ParaView" in said
    assert "sisg install" not in said


@pytest.mark.parametrize("part", ["plugin/SISGSmooth.py", "datasets/geometry.py"])
def test_it_shows_why_a_broken_copy_fails(user, tmp_path, part):
    folder = copy_package(tmp_path)
    (tmp_path / "sisg" / part).write_text("import a_missing_module")
    said = user.sisg("doctor", "--paraview", "paraview", status=1, PYTHONPATH=folder)
    assert "a_missing_module" in said


def test_a_paraview_without_python(tmp_path):
    paraview = tmp_path / "bin" / "paraview"
    paraview.parent.mkdir()
    paraview.touch(0o755)
    assert "no pvpython beside" in User(tmp_path).sisg("doctor", "--paraview", paraview, status=1)
