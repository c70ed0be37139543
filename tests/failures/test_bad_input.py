"""Each kind of bad input gets one message that names the cause."""

import numpy as np
import pytest

import grids
import sisg
from grids import add, line

GOOD = {
    "points": np.eye(4)[:, :3],
    "offsets": [0, 3, 6],
    "connectivity": [0, 1, 2, 1, 2, 3],
    "cell_types": 5,
}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"connectivity": [0, 1, 2, 1, 2, 4]}, "cell 1 uses point id 4"),
        ({"connectivity": [0, -1, 2, 1, 2, 3]}, "cell 0 uses point id -1"),
        ({"connectivity": [0, 1, 2, 1, 2, 2**32 + 1]}, "cell 1 uses point id 4294967297"),
        ({"connectivity": [0, 1, 2, 1, 2, 2.5]}, "connectivity must be an array of integers"),
        ({"offsets": [0, 4, 3, 6]}, "cell 1 has offsets from 4 to 3"),
        ({"offsets": [0, 3, 9]}, "cell 1 has offsets from 3 to 9"),
        ({"offsets": [3, 6]}, "must start at 0"),
        ({"offsets": [0, 3]}, "end at 3, but the connectivity has 6"),
        ({"offsets": [0, 2, 6]}, r"cell 0: it lists 2 points, but a triangle \(VTK type 5\) has 3"),
        ({"cell_types": [5, 41]}, "cell 1: VTK cell type 41 is not supported"),
        ({"cell_types": [5, 261]}, "from 0 to 255"),
        ({"cell_types": [5]}, "1 cell types for 2 cells"),
        ({"cell_types": 70}, "cell 0: it lists 3 points, which fits no"),
        ({"cell_types": 42}, "cell 0: it is a polyhedron, but the mesh has no faces"),
        ({"cell_types": 70, "degrees": [[11, 1, 0]] * 2}, "from 1 to 10"),
        ({"cell_types": 76, "weights": [1, 0, 1, 1]}, "point 1 has the rational weight 0"),
        ({"points": np.eye(4)[:, :3] * [[1], [1], [np.nan], [1]]}, r"point 2 is at \[NaN"),
        ({"points": np.zeros((4, 4))}, "points must have the shape"),
        ({"regions": [1, 2, 3]}, "3 region values for 2 cells"),
        ({"regions": [1, 2.5]}, "whole numbers"),
        ({"tolerence": 1}, "unknown option 'tolerence'; did you mean 'tolerance'"),
        ({"tolerance": 0}, "tolerance is 0"),
        ({"tolerance": np.nan}, "option 'tolerance' cannot be nan"),
        (
            {"operation": "grad"},
            "option 'operation': unknown value `grad`, expected one of `value`",
        ),
        ({"degree": 11}, "degree is 11; it must be from 1 to 10"),
        ({"degree": -1}, "option 'degree'"),
        ({"threads": 0}, "threads is 0"),
        ({"merge_points": "no"}, "option 'merge_points'"),
    ],
)
def test_bad_meshes_and_options(change, message):
    with pytest.raises(sisg.SisgError, match=message):
        sisg.Projector(**{**GOOD, **change})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1.0, 2, 3], "3 tuples, but the mesh has 2 cells"),
        (np.zeros((2, 0)), "0 components"),
        (np.zeros((2, 5000)), "5000 components"),
        (["a", "b"], "real numbers"),
        ([1j, 2], "real numbers"),
        ([-1.7e308, 1.7e308], "overflow"),
    ],
)
def test_bad_values_leave_the_projector_usable(values, message):
    projector = sisg.Projector(**GOOD)
    with pytest.raises(sisg.SisgError, match=message):
        projector.smooth(values)
    assert np.all(projector.smooth(np.array([[3, 0], [3, 0]])[:, 0]) == 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cell_arrays": ["p"]}, "there is no cell array 'p'; the cell arrays are: 'u', 'short'"),
        ({"point_arrays": ["u"]}, r"no point array 'u' \('u' is a cell array\)"),
        (
            {"cell_arrays": ["short"]},
            "cell array 'short': it has 1 tuples, but the mesh has 2 cells",
        ),
        ({"cell_arrays": [1]}, "must be a list of array names"),
        ({"field_arrays": ["time"]}, "field array 'time' cannot be smoothed"),
        ({"regions": "material"}, "no cell array 'material'"),
        ({"comm": 3}, "mpi4py communicator"),
    ],
)
def test_bad_arrays(options, message):
    grid = add(add(line([0, 1, 2], [0, 1]), "cell", short=[1.0]), "field", time=[0.5])
    with pytest.raises(sisg.SisgError, match=message):
        sisg.smooth(grid, **options)


def test_a_bad_cell_is_named_with_its_block():
    broken = grids.unstructured([0, 1, 2], [[0, 1], [0, 1, 2]], 3, u=[0.0, 1])
    with pytest.raises(sisg.SisgError, match="block 'part 1': cell 1: it lists 3 points"):
        sisg.smooth(grids.multiblock(line([0, 1], [0]), broken))


def test_something_that_is_no_dataset():
    with pytest.raises(sisg.SisgError, match="must be a VTK dataset"):
        sisg.smooth(np.zeros(3))
