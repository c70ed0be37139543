"""The flags that `sisg smooth` and `sisg info` share: one for each option of `sisg.smooth`."""

from __future__ import annotations

import argparse
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import SisgError
from ..options import ARRAY_OPTIONS, LIBRARY_OPTIONS
from ..smoother import Smoother

if TYPE_CHECKING:
    from ..files.reading import Step

NO_VTK = "reading files needs VTK, which is not installed; run `pip install vtk`"
_OPERATIONS = ("value", "gradient", "divergence", "curl", "laplacian", "hessian", "strain")


class UsageError(Exception):
    """The command line is wrong, whatever the files hold."""


def add_input_and_options(parser: argparse.ArgumentParser) -> None:
    # An abbreviation in a user's script would break when a later flag begins alike.
    parser.allow_abbrev = False
    parser.add_argument(
        "input",
        type=Path,
        metavar="IN",
        help=".vtu .vtk .vtp .vti .vtr .vts .pvtu .vtm .pvd, VTKHDF or Exodus",
    )
    parser.add_argument(
        "--step", type=int, metavar="N", help="take one time step: 0 is the first, -1 the last"
    )

    add = parser.add_argument_group(
        "arrays",
        "With none named: every floating-point cell array, Gauss-point array, and point array "
        "that jumps between copies of a point. For a derivative, all such point arrays.",
    ).add_argument
    texts = {"cell": "cell arrays", "point": "point arrays", "field": "Gauss-point arrays"}
    for kind, text in texts.items():
        add(f"--{kind}-arrays", nargs="+", action="extend", metavar="NAME", help=text)

    add = parser.add_argument_group("smoothing").add_argument
    add(
        "--operation",
        choices=_OPERATIONS,
        metavar="NAME",
        help=f"what to make continuous: {', '.join(_OPERATIONS)} (default: value)",
    )
    add(
        "--method",
        choices=("projection", "bounded", "patch"),
        metavar="NAME",
        help="projection (default), bounded (no overshoot) or patch (more accurate on smooth "
        "fields, but does not keep the integral)",
    )
    add(
        "--space",
        choices=("lagrange", "hermite", "argyris", "discontinuous"),
        metavar="NAME",
        help="of the result: lagrange (default), hermite, argyris or discontinuous",
    )
    add("--degree", type=int, metavar="N", help="of the result (default: the mesh's own nodes)")
    add("--regions", metavar="NAME", help="an integer cell array; keep the jumps where it changes")
    add("--separate-blocks", action="store_true", help="smooth each block on its own")
    add(
        "--no-merge-points",
        dest="merge_points",
        action="store_false",
        help="keep coincident points apart, as along a crack",
    )
    add("--patch-degree", type=int, metavar="N", help="of the patch fit (default: by the data)")
    add("--patch-rings", type=int, metavar="N", help="of cells in a patch (default: by the degree)")
    add(
        "--error-indicator",
        action="store_true",
        help="add the cell array <result>_error, the L2 norm of result minus input",
    )
    add(
        "--tolerance",
        type=float,
        metavar="X",
        help="the error allowed at any node, relative to the field's range (default: 1e-6)",
    )
    add("--threads", type=int, metavar="N", help="(default: every core available)")


def options_in(arguments: argparse.Namespace) -> dict[str, Any]:
    names = (*LIBRARY_OPTIONS, *ARRAY_OPTIONS.values(), "regions")
    return {name: getattr(arguments, name) for name in names}


def smoother_for(arguments: argparse.Namespace) -> Smoother:
    try:
        return Smoother(**options_in(arguments))
    except SisgError as error:
        raise UsageError(error) from None


def input_steps(arguments: argparse.Namespace) -> list[Step]:
    if importlib.util.find_spec("vtkmodules") is None:
        raise SisgError(NO_VTK)
    from ..files.reading import steps_of

    steps = steps_of(arguments.input)
    if arguments.step is None:
        return steps
    if not -len(steps) <= arguments.step < len(steps):
        raise SisgError(
            f"{arguments.input} has no step {arguments.step}; its last is {len(steps) - 1}"
        )
    return [steps[arguments.step]]
