"""examples/with_pyvista.py, run as a user would."""

import re
import sys

import numpy as np
import pytest
from matplotlib.image import imread

from checkout import ROOT
from in_paraview.user import User
from programs import with_display

EXAMPLE = ROOT / "examples" / "with_pyvista.py"


def test_it_keeps_the_integral_and_draws_steps_beside_a_smooth_field(tmp_path):
    picture = tmp_path / "picture.png"
    said = User(tmp_path).run(*with_display(), sys.executable, EXAMPLE, picture)
    before, after = map(float, re.findall(r"Integral \w+: +(\S+)", said))
    assert after == pytest.approx(before, rel=1e-12)

    def edges(panel):
        return np.count_nonzero(np.abs(np.diff(panel, axis=1)).max(axis=2) > 0.03)

    left, right = np.hsplit(imread(picture), 2)
    assert edges(left) > 1.5 * edges(right) > 0
