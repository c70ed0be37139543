import pytest

from .user import User, require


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
