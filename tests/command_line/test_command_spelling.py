"""Values as the panel spells them, and the nearest name for a wrong one."""

import pytest

from commands import sisg_command
from samples import write_lines
from sisg import declaration
from sisg.cli import build_parser

CHOICES = [(option, value) for option in declaration.LIBRARY for value in option.values]


def parsed(*flags):
    return build_parser().parse_args(["smooth", "in.vtu", "out.vtu", *flags])


@pytest.mark.parametrize(("option", "value"), CHOICES, ids=lambda item: getattr(item, "name", item))
def test_each_word_is_taken_in_every_spelling(option, value):
    words = value.title()
    for spelling in (value, value.upper(), words, words.replace("_", " "), words.replace("_", "")):
        assert getattr(parsed(option.flag, spelling), option.name) == value


def test_automatic_is_the_default_and_an_array_keeps_its_case():
    arguments = parsed("--degree", "Automatic", "--regions", "None", "--cell-arrays", "U")
    assert (arguments.degree, arguments.regions, arguments.cell_arrays) == (None, "None", ["U"])
    assert parsed("--regions", "(none)").regions is None


def test_a_catalyst_script_takes_the_same_spelling():
    assert "'Method': 'Bounded'" in sisg_command("catalyst-script", "grid", "--method=BOUNDED").out


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("smoth in.vtu out.vtu", 2, "no command 'smoth'; did you mean 'smooth'?"),
        ("Compare in.vtu", 2, "did you mean 'compare'?"),
        ("in.vtu out.vtu", 2, "there are smooth, info, compare"),
        ("--verison", 2, "did you mean '--version'?"),
        ("--method bounded smooth in.vtu out.vtu", 2, "options come after the command"),
        ("smooth in.vtu out.vtu --method bonded", 2, "no 'bonded'; did you mean 'bounded'?"),
        ("smooth in.vtu out.vtu --method recon", 2, "did you mean 'reconstruction'?"),
        ("smooth in.vtu out.vtu --operation grad", 2, "did you mean 'gradient'?"),
        ("smooth in.vtu out.vtu --space 7", 2, "no '7'; the values are lagrange, hermite"),
        ("smooth in.vtu out.vtu --metod bounded", 2, "did you mean '--method'?"),
        ("smooth in.vtu out.vtu --PatchDegree=2", 2, "did you mean '--patch-degree'?"),
        ("smooth in.vtu out.vtu --merge-points", 2, "did you mean '--no-merge-points'?"),
        ("smooth in.vtu out.vtu --tolerance 0,01", 2, "write a decimal point"),
        ("smooth in.vtu out.vtu --degree two", 2, "'two' is not a whole number"),
        ("smooth in.vtu out.vtu --cell-arrays P", 1, "did you mean 'p'?"),
        ("info in.vtu --regions materal", 1, "did you mean 'material'?"),
    ],
)
def test_a_wrong_name_gets_the_nearest(line, status, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_lines("in.vtu")
    assert words in sisg_command(*line.split(), status=status).err
