"""Python's keywords, the panel and the manual follow the one declaration of the options."""

import inspect
import pydoc
import subprocess
import sys

import pytest

import sisg
from checkout import ROOT
from grids import get, line
from sisg import declaration

MESH = [[0.0], [1], [4]], [0, 2, 4], [0, 1, 1, 2], 3


def run_python(*arguments):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)


def test_the_generated_files_are_current():
    finished = run_python(ROOT / "tools" / "write_options.py", "--check")
    assert finished.returncode == 0, finished.stderr


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (sisg.smooth, declaration.ALL),
        (sisg.Smoother, declaration.ALL),
        (sisg.Smoother.configure, declaration.ALL),
        (sisg.Projector, declaration.LIBRARY),
    ],
)
def test_help_shows_each_keyword_with_its_type_and_default(function, options):
    parameters = inspect.signature(function).parameters
    said = " ".join(pydoc.plain(pydoc.render_doc(function)).replace(" | ", " ").split())
    for option in options:
        assert parameters[option.name].default == option.default
        assert parameters[option.name].annotation.endswith("| None")
        assert f"`{option.name}`: {option.text[:30]}" in said
    assert parameters["method"].default == "projection"
    assert '"bounded"' in parameters["method"].annotation


def test_a_type_checker_knows_the_keywords(tmp_path):
    calls = [
        'sisg.smooth(None, ["p"], method="bounded", degree=None, regions="material")',
        'sisg.smooth(None, metod="bounded")',
        'sisg.Smoother(method="bouned")',
        'sisg.Smoother().configure(degree="2")',
        'sisg.Projector([], [], [], 3, cell_arrays=["p"])',
    ]
    (tmp_path / "use.py").write_text("\n".join(["import sisg", *calls]))
    said = run_python("-m", "mypy", tmp_path / "use.py").stdout
    refused = {int(text.split(":")[1]) for text in said.splitlines() if ": error:" in text}
    assert refused == {3, 4, 5, 6}, said


@pytest.mark.parametrize(
    "call",
    [
        lambda **options: sisg.smooth(line([0, 1], [0]), **options),
        lambda **options: sisg.Projector(*MESH, **options),
        sisg.Smoother,
        sisg.Smoother().configure,
    ],
)
def test_a_misspelt_keyword_gets_a_hint(call):
    with pytest.raises(sisg.OptionsError, match="unknown option 'metod'; did you mean 'method'"):
        call(metod="patch")


def test_the_defaults_that_help_shows_are_those_in_effect():
    grid = line([0, 1, 4], [0, 1])
    defaults = {option.name: option.default for option in declaration.ALL}
    assert get(sisg.smooth(grid, **defaults)).tolist() == get(sisg.smooth(grid)).tolist()


@pytest.mark.parametrize(
    "option", [option for option in declaration.LIBRARY if option.limits], ids=lambda o: o.name
)
def test_the_declared_limits_are_those_that_the_library_enforces(option):
    def smoother(value):
        # That space has a degree 0, and a count of points needs their order.
        return sisg.Smoother(
            space="discontinuous", integration_points="rows", **{option.name: value}
        )

    lowest, highest = option.limits[0], option.limits[-1]
    smoother(lowest)
    smoother(highest)
    for value in (lowest - 1, highest + 1):
        with pytest.raises(sisg.OptionsError, match=option.name):
            smoother(value)


WORDS = {"oneOf": [{"const": "x", "description": "Along\nx."}]}


@pytest.mark.parametrize(
    ("schema", "annotation"),
    [
        ({"type": ["number", "null"]}, "float | None"),
        ({"type": ["string", "null"]}, "str | None"),
        ({"anyOf": [WORDS, {"type": "null"}]}, 'Literal["x"] | None'),
    ],
)
def test_an_optional_value_keeps_its_type(schema, annotation):
    option = declaration.from_schema("axis", None, {**schema, "description": "An axis."})
    assert option.annotation == annotation
