"""The names of components decide which axes they stand for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import grids
import oracle
import sisg
from grids import add, get, points_of, smooth

#: [row][column][axis]: the derivatives of a linear tensor field.
SLOPES = np.random.default_rng(0).random((3, 3, 3))
SYMMETRIC = SLOPES + SLOPES.transpose(1, 0, 2)


def named(grid, names, kind="point"):
    array = getattr(grid, f"Get{kind.title()}Data")().GetArray("u")
    for component, name in enumerate(names):
        array.SetComponentName(component, name)
    return grid


def axes_of(name):
    return tuple("xyz123".index(letter) % 3 for letter in name.lower().rpartition("_")[2])


def linear(names, slopes):
    """A cube with those components of the field that has these derivatives."""
    grid, names = grids.block(12, 2), names.split()
    u = np.column_stack([points_of(grid) @ slopes[axes_of(name)] for name in names])
    return named(add(grid, "point", u=u), names)


def assert_divergence(grid, expected):
    values = get(smooth(grid, operation="divergence"), "u_divergence")
    assert_allclose(values, np.broadcast_to(expected, values.shape), rtol=0, atol=1e-9)


def test_the_upper_triangle_by_rows():
    slopes = np.zeros((3, 3, 3))
    slopes[range(3), range(3), range(3)] = 1, 2, 3
    assert_divergence(linear("XX XY XZ YY YZ ZZ", slopes), [1, 2, 3])


@pytest.mark.parametrize(
    ("names", "slopes"),
    [
        ("XX YY ZZ XY YZ XZ", SYMMETRIC),
        ("XX YY ZZ XY XZ YZ", SYMMETRIC),
        ("stress_xx stress_yy stress_zz stress_yz stress_zx stress_xy", SYMMETRIC),
        ("S_11 S_22 S_33 S_12 S_13 S_23", SYMMETRIC),
        ("XX YX ZX XY YY ZY XZ YZ ZZ", SLOPES),
        ("XX YY ZZ XY YZ ZX YX ZY XZ", SLOPES),
    ],
)
def test_the_divergence_of_a_tensor(names, slopes):
    assert_divergence(linear(names, slopes), np.einsum("ijj->i", slopes))


@pytest.mark.parametrize(("names", "slopes"), [("XX YY XY", SYMMETRIC), ("XX XY YX YY", SLOPES)])
def test_a_plane_tensor_is_no_vector(names, slopes):
    grid = linear(names, slopes)
    assert_divergence(grid, [*np.einsum("ijj->i", slopes[:2, :2, :2]), 0])
    assert "has no curl" in sisg.report(smooth(grid, operation="curl"))["notes"][0]


@pytest.mark.parametrize("names", ["Z X Y", "v_y v_x", "X Z"])
@pytest.mark.parametrize("operation", ["divergence", "curl", "strain"])
def test_the_derivatives_of_a_vector(names, operation):
    slopes = SLOPES[0] * [[letter in names.lower()] for letter in "xyz"]
    ours, theirs = (
        get(smooth(linear(order, slopes), operation=operation), f"u_{operation}")
        for order in (names, "X Y Z")
    )
    assert_allclose(ours, theirs, rtol=0, atol=1e-9)


def test_names_that_tell_no_axes_change_nothing():
    assert_divergence(named(linear("X Y Z", SLOPES[0]), ["max", "energy", "c"]), SLOPES[0].trace())


def test_gauss_values_go_by_their_names_too():
    grid = grids.with_gauss_values(
        grids.block(12, 2), oracle.rule(12, 2)[0], lambda p: p @ SLOPES[0][::-1].T
    )
    assert_divergence(named(grid, "ZYX", "field"), SLOPES[0].trace())


def test_blocks_may_differ_in_their_order():
    left = named(grids.line([0, 1], [[1, 2]]), "XY", "cell")
    right = named(grids.line([1, 2], [[2, 1]]), "YX", "cell")
    result = smooth(grids.multiblock(left, right)).GetBlock(1)
    assert_allclose(get(result), [[1, 2]] * 2, rtol=1e-10)
    assert result.GetPointData().GetArray("u").GetComponentName(0) == "X"
