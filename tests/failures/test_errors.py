"""An error keeps its kind, whatever context its message gains on the way."""

import pickle
import re

import numpy as np
import pytest

import grids
import sisg
from checkout import ROOT
from grids import add, line

HEADER = ROOT / "rust" / "sisg-c" / "include" / "sisg.h"


def two_cells():
    return line([0, 1, 2], [0, 1])


def with_a_bad_cell():
    return grids.unstructured([0, 1, 2], [[0, 1], [0, 1, 2]], 3, u=[0.0, 1])


@pytest.mark.parametrize(
    ("dataset", "options", "kind", "start"),
    [
        (two_cells, {"metod": "patch"}, sisg.OptionsError, "unknown option"),
        (two_cells, {"tolerance": 2}, sisg.OptionsError, "tolerance is"),
        (lambda: np.zeros(3), {}, sisg.ArgumentError, "the input must be"),
        (two_cells, {"cell_arrays": ["p"]}, sisg.FieldError, "there is no cell array"),
        (
            two_cells,
            {"cell_arrays": ["u"], "operation": "curl"},
            sisg.FieldError,
            "cell array 'u': ",
        ),
        (
            lambda: add(two_cells(), "cell", p=[1.0]),
            {"cell_arrays": ["p"]},
            sisg.FieldError,
            "cell array 'p': ",
        ),
        (with_a_bad_cell, {}, sisg.MeshError, "cell 1: "),
        (
            lambda: grids.multiblock(two_cells(), with_a_bad_cell()),
            {},
            sisg.MeshError,
            "block 'part 1': ",
        ),
        (
            lambda: grids.multiblock(two_cells(), line([1, 3], [0])),
            {"space": "hermite"},
            sisg.UnsupportedError,
            "cell 0 of block 'part 1' meets two",
        ),
    ],
)
def test_the_kind_tells_the_cause(dataset, options, kind, start):
    with pytest.raises(sisg.SisgError) as caught:
        sisg.smooth(dataset(), **options)
    assert type(caught.value) is kind
    assert str(caught.value).startswith(start)


def test_each_status_of_the_c_abi_has_a_class_that_can_be_pickled():
    statuses = re.findall(r"#define SISG_ERROR_(\w+)", HEADER.read_text(encoding="utf-8"))
    assert "MESH" in statuses
    for status in statuses:
        name = "OutOfMemory" if status == "MEMORY" else status.title()
        kind = getattr(sisg, f"{name}Error")
        copy = pickle.loads(pickle.dumps(kind("why")))
        assert (type(copy), str(copy)) == (kind, "why")
        assert isinstance(copy, sisg.SisgError) and isinstance(copy, ValueError)
