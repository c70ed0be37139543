import shutil
from pathlib import Path

import pytest

from programs import require

from .ranks import EXAMPLES
from .user import User


@pytest.fixture
def new_user(tmp_path):
    """Someone with ParaView and an empty home folder."""
    require("paraview", "pvpython")
    return User(tmp_path / "home")


@pytest.fixture(scope="session")
def user(tmp_path_factory):
    """Someone who has run `sisg install`."""
    require("paraview", "pvpython")
    user = User(tmp_path_factory.mktemp("home"))
    user.sisg("install")
    return user


@pytest.fixture(scope="session")
def advection(user, tmp_path_factory):
    """The C++ example, built outside the checkout."""
    require("make", "mpicxx")
    if not list(Path("/usr/include").glob("paraview-*")):
        pytest.skip("ParaView's headers (paraview-dev) are not installed")
    folder = tmp_path_factory.mktemp("advection")
    for name in ("Makefile", "advection.cpp"):
        shutil.copy(EXAMPLES / name, folder)
    user.run("make", "-C", folder, "CXXFLAGS=-Wall -Wextra -Werror")
    return folder / "advection"
