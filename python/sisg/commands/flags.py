"""The flags that the commands on files share: one for each option of `sisg.smooth`."""

from __future__ import annotations

import argparse
import importlib.util
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from .. import declaration
from ..declaration import Option
from ..errors import FileError, SisgError, UnsupportedError
from ..options import Options
from ..remarks import Cure
from ..smoother import Smoother
from ..spelling import plain
from .operations import SeveralOperations
from .parser import one_of

if TYPE_CHECKING:
    from ..files.reading import Step
    from ..keywords import SmootherKeywords

NO_VTK = "reading files needs VTK, which is not installed; run `pip install vtk`"
#: For each type of value: what reads it, what stands for it in the help, and what errors call it.
_VALUES: dict[str, tuple[Callable[[str], object], str, str]] = {
    "int": (int, "N", "a whole number"),
    "float": (float, "X", "a number"),
    "str": (str.lower, "NAME", "a word"),
    declaration.NUMBERS: (
        lambda word: [*map(float, word.split(","))],
        "X,Y,Z",
        "a list of numbers",
    ),
}
#: What the panel shows for an option that has no value.
_NOTHING = "(none)"
_UNSET = (_NOTHING, "none", "automatic")


class UsageError(Exception):
    """The command line is wrong, whatever the files hold."""


def add_input_and_options(parser: argparse.ArgumentParser, without: Collection[str] = ()) -> None:
    # An abbreviation in a user's script would break when a later flag begins alike.
    parser.allow_abbrev = False
    parser.set_defaults(readers_point_data=False)
    parser.add_argument(
        "input",
        type=Path,
        metavar="IN",
        help="a file of VTK (.vtu, .vtk, .pvd and others), OpenFOAM (or its case folder), CGNS, "
        "EnSight, Fluent, Tecplot, XDMF, Exodus, netCDF (CF), LS-DYNA, "
        "AMReX, Enzo, FLASH or Velodyne",
    )
    parser.add_argument(
        "--step", type=int, metavar="N", help="take one time step: 0 is the first, -1 the last"
    )

    arrays = parser.add_argument_group(
        "arrays",
        "With none named: every floating-point cell array, Gauss-point array, and point array "
        "that jumps between copies of a point. For a derivative, all such point arrays.",
    )
    smoothing = parser.add_argument_group("smoothing")
    for option in declaration.IN_EVERY_INTERFACE:
        if option.name not in without:
            add_flag(arrays if option in declaration.ARRAYS.values() else smoothing, option)


def add_flag(group: argparse._ArgumentGroup, option: Option) -> None:
    add = partial(group.add_argument, option.flag, dest=option.name, help=_help_of(option))
    if option.type_name == "bool":
        add(action="store_false" if option.default else "store_true")
    elif option.type_name == declaration.NAMES:
        add(nargs="+", action="extend", metavar="NAME")
    else:
        add(type=partial(_value_of, option), metavar=_VALUES[option.type_name][1])


def _value_of(option: Option, word: str) -> object:
    """Takes a value as Python or as ParaView's panel spells it. None is the default."""
    if option not in declaration.LIBRARY:
        return None if word == _NOTHING else word  # the name of an array
    if option.default is None and plain(word) in set(_UNSET) - set(option.values):
        return None
    if option.values:
        return one_of(word, option.values)
    convert, _, expected = _VALUES[option.type_name]
    try:
        return convert(word)
    except ValueError:
        hint = "; write a decimal point" if convert is float and "," in word else ""
        raise argparse.ArgumentTypeError(f"'{word}' is not {expected}{hint}") from None


def _help_of(option: Option) -> str:
    sentences = [option.text, *(f"{value}: {text}" for value, text in option.values.items())]
    if option.default is True:
        sentences.insert(0, "Turns off the following.")
    elif option.default is not None and option.default is not False:
        sentences.append(f"(default: {option.default})")
    # argparse takes a percent sign for the start of a placeholder.
    return " ".join(sentences).replace("`", "").replace("%", "%%")


def as_flags(cure: Cure) -> str:
    return "use " + " ".join(f"--{option} {value}" for option, value in cure.items())


def options_in(arguments: argparse.Namespace) -> SmootherKeywords:
    names = (option.name for option in declaration.IN_EVERY_INTERFACE)
    return cast("SmootherKeywords", {name: getattr(arguments, name) for name in names})


def smoother_for(arguments: argparse.Namespace, further: Sequence[str] = ()) -> Smoother:
    """It does the `further` operations too."""
    try:
        if further:
            return SeveralOperations(options_in(arguments), further)
        return Smoother(**options_in(arguments))
    except SisgError as error:
        raise UsageError(error) from None


def input_steps(arguments: argparse.Namespace) -> list[Step]:
    return chosen_steps(arguments, all_steps(arguments))


def all_steps(arguments: argparse.Namespace) -> list[Step]:
    if importlib.util.find_spec("vtkmodules") is None:
        raise UnsupportedError(NO_VTK)
    from ..files.reading import steps_of
    from ..files.sources.base import Wishes

    named = [name for _, name in Options(options_in(arguments)).named or ()]
    wishes = Wishes(
        named, arguments.separate_blocks, arguments.readers_point_data, arguments.boundary_values
    )
    return steps_of(arguments.input, wishes)


def add_symmetry_of_case(arguments: argparse.Namespace) -> None:
    """An OpenFOAM case names its own symmetry planes and slip walls.

    They change the integral, so the plain projection, which promises to keep it, goes without.
    """
    is_wanted = arguments.boundary_values or arguments.method == "reconstruction"
    can_mirror = arguments.space in (None, "lagrange") and importlib.util.find_spec("vtkmodules")
    if arguments.symmetry is None and is_wanted and can_mirror:
        from ..files.sources.openfoam_symmetry import symmetric_patches

        arguments.symmetry = symmetric_patches(arguments.input)


def chosen_steps(arguments: argparse.Namespace, steps: list[Step]) -> list[Step]:
    if arguments.step is None:
        return steps
    if not -len(steps) <= arguments.step < len(steps):
        raise FileError(
            f"{arguments.input} has no step {arguments.step}; its last is {len(steps) - 1}"
        )
    return [steps[arguments.step]]
