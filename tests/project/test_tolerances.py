"""Every `assert_allclose` states its `rtol`.

NumPy's default of 1e-7 is added to `atol`, so a test that asks for `atol=1e-12` alone would let
through an error 100,000 times as large.
"""

import ast

import pytest

from checkout import ROOT

TESTS = ROOT / "tests"


def lines_with_the_default_rtol(source):
    return [
        node.lineno
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).endswith("assert_allclose")
        and "rtol" not in (keyword.arg for keyword in node.keywords)
    ]


@pytest.mark.parametrize(
    ("source", "lines"),
    [
        ("assert_allclose(a, b)", [1]),
        ("np.testing.assert_allclose(a, b, atol=1e-9)", [1]),
        ("assert_allclose(a, b, rtol=0, atol=1e-9)", []),
    ],
)
def test_a_call_without_rtol_is_found(source, lines):
    assert lines_with_the_default_rtol(source) == lines


def test_every_comparison_states_its_relative_tolerance():
    places = [
        f"{path.relative_to(TESTS)}:{line}"
        for path in sorted(TESTS.rglob("*.py"))
        for line in lines_with_the_default_rtol(path.read_text(encoding="utf-8"))
    ]
    assert places == [], "give rtol by name; rtol=0 leaves atol as the only tolerance"
