"""Where OpenGeoSys puts its integration points. Its files give only each array's order.

The conventions are those of OpenGeoSys 6.5.9. Its order is not a polynomial degree: each shape has
its own rule for it.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from functools import partial
from typing import Callable

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkDataSet

from ..abi import Scheme
from ..errors import UnsupportedError
from .arrays import view

#: Each point's leading VTK parametric coordinates and its weight, up to a factor, in file order.
Rule = list[tuple[tuple[float, ...], float]]

HIGHEST_ORDER = 4


def integration_order(dataset: vtkDataSet, name: str) -> int | None:
    """None unless the dataset's metadata lists the field array."""
    array = dataset.GetFieldData().GetArray("IntegrationPointMetaData")
    try:
        listed = (
            json.loads(view(array).tobytes().rstrip(b"\0"))["integration_point_arrays"]
            if array is not None
            else []
        )
        return next(
            (int(entry["integration_order"]) for entry in listed if entry["name"] == name), None
        )
    except (KeyError, TypeError, ValueError):
        return None


def scheme(cell_type: int, order: int | None) -> Scheme:
    if order == 1 or cell_type == _VERTEX:
        return {"count": 1}
    if order is None or not 1 <= order <= HIGHEST_ORDER:
        raise UnsupportedError(
            f"OpenGeoSys's integration order {order} is not supported, only 1 to {HIGHEST_ORDER}"
        )
    if cell_type not in _RULES:
        raise UnsupportedError(
            f"OpenGeoSys has no integration points of order {order} on VTK cell type {cell_type}"
        )
    rule = _RULES[cell_type](order)
    return {
        "count": len(rule),
        "points": np.array([(*point, 0.0, 0.0)[:3] for point, _ in rule]),
        "weights": np.array([weight for _, weight in rule], float),
    }


def _line(order: int, flipped: bool = False) -> Rule:
    points, weights = np.polynomial.legendre.leggauss(order)
    # Only the four-point rule is stored in ascending order.
    direction = 1 if (order == 4) != flipped else -1
    return [(((1 + direction * x) / 2,), weight) for x, weight in zip(points, weights)]


def _product(slow: Rule, fast: Rule) -> Rule:
    return [(p + q, v * w) for p, v in slow for q, w in fast]


def _quad(order: int) -> Rule:
    # Node 0 lies at the natural coordinates (1, 1), so both axes run against VTK's.
    axis = _line(order, flipped=True)
    return _product(axis, axis)


def _hexahedron(order: int) -> Rule:
    axis = _line(order)
    return _product(_product(axis, axis), axis)


def _orbit(patterns: str, a: float, b: float, weight: float) -> Rule:
    """Points of one weight. The pattern "abb" is the point (a, b, b)."""
    return [(tuple(a if c == "a" else b for c in pattern), weight) for pattern in patterns.split()]


def _triangle(order: int) -> Rule:
    if order == 2:
        return _orbit("bb ab ba", 2 / 3, 1 / 6, 1)
    if order == 3:
        return [((1 / 3, 1 / 3), -27), *_orbit("ba bb ab", 3 / 5, 1 / 5, 25)]
    rule: Rule = [((1 / 3, 1 / 3), 270)]
    for root in (15**0.5, -(15**0.5)):
        b = (6 + root) / 21
        rule += _orbit("ab ba bb", 1 - 2 * b, b, 155 + root)
    return rule


def _tetrahedron(order: int) -> Rule:
    def towards_corners(b: float, weight: float) -> Rule:
        return _orbit("abb bab bba bbb", 1 - 3 * b, b, weight)

    def towards_edges(a: float, weight: float) -> Rule:
        return _orbit("aab aba abb baa bab bba", a, 1 / 2 - a, weight)

    if order == 2:
        return [((1 / 4, 1 / 4, 1 / 4), -16), *_orbit("bbb abb bab bba", 1 / 2, 1 / 6, 9)]
    if order == 3:
        return [
            *towards_corners(0.3108859192633005, 0.0187813209530027),
            *towards_corners(0.0927352503108912, 0.0122488405193937),
            *towards_edges(0.4544962958743506, 0.0070910034628469),
        ]
    return [
        *towards_corners(1 / 3, 0.0060267857142857),
        *towards_corners(1 / 11, 0.0116452490860290),
        *towards_edges(0.0, 0.0021712586929978),
        *towards_edges(0.3797582452067875, 0.0138251625512368),
    ]


def _prism(order: int, flipped: bool = False) -> Rule:
    base = _triangle(2 if order == 2 else 4)
    return [((r, s, t), weight) for (t, r, s), weight in _product(_line(order, flipped), base)]


def _pyramid(order: int) -> Rule:
    def level(signs: Iterable[tuple[int, int]], radius: float, t: float, weight: float) -> Rule:
        # The rule is for the cube [-1, 1]³, whose top collapses to the apex: hence (1 - t)².
        return [
            (((1 + i * radius) / 2, (1 + j * radius) / 2, (1 + t) / 2), weight * (1 - t) ** 2)
            for i, j in signs
        ]

    corners = [(-1, -1), (1, -1), (1, 1), (-1, 1)]
    sides = [(-1, 0), (1, 0), (0, -1), (0, 1)]
    axis = [(0, 0)]
    if order == 2:
        return level(corners, 0.5842373946721772, -2 / 3, 0.81) + level(axis, 0, 2 / 5, 125 / 27)
    # Order 4 has no rule of its own.
    return [
        *level(corners, 0.6739319862077317, -1 / 7, 0.5150030193236715),
        *level(sides, 0.6106396188650755, -9 / 28, 0.2571837452420647),
        *level(axis, 0, 0.5243940360753701, 2.474004977113406),
        *level(corners, 0.5809396605610844, -127 / 153, 0.4195157371915260),
    ]


_VERTEX = 1
_RULES: dict[int, Callable[[int], Rule]] = {
    **dict.fromkeys((3, 21), _line),
    **dict.fromkeys((5, 22), _triangle),
    **dict.fromkeys((9, 23, 28), _quad),
    **dict.fromkeys((10, 24), _tetrahedron),
    **dict.fromkeys((12, 25), _hexahedron),
    # OpenGeoSys writes a linear prism with its two triangles exchanged, but not a quadratic one.
    13: partial(_prism, flipped=True),
    26: _prism,
    **dict.fromkeys((14, 27), _pyramid),
}
