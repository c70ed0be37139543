"""`sisg compare IN`: averaging and each method on one step of the user's data."""

from __future__ import annotations

import argparse
import importlib.util
import math
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import FieldError, UnsupportedError, errors_about
from ..files.draft import draft_of
from . import flags, summary
from .progress import ProgressBar

if TYPE_CHECKING:
    from ..comparison.trials import Comparison

NO_MATPLOTLIB = (
    "--picture needs Matplotlib, which is not installed; run `pip install matplotlib` "
    "(for Debian's pvpython, `apt install python3-matplotlib`)"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s IN [options]"
    parser.epilog = (
        "It takes the last time step, unless --step names another. "
        "Example: sisg compare case --cell-arrays p --picture p.png"
    )
    flags.add_input_and_options(parser, without=("method",))
    parser.add_argument(
        "--component",
        type=int,
        metavar="N",
        help="of a vector or tensor, counted from 0 (default: the one with the widest range)",
    )
    parser.add_argument(
        "--picture",
        type=Path,
        metavar="FILE",
        help="draw the first array that is named, or else the one on which the methods differ "
        "most, as a .png file",
    )
    parser.add_argument(
        "--slice",
        type=_plane,
        metavar="AXIS[=X]",
        help="where the picture cuts a solid, such as y or z=0.1 (default: across its thinnest "
        "side, where the field varies most)",
    )
    parser.set_defaults(run=run, step=-1, method=None, readers_point_data=True)


def _plane(text: str) -> tuple[int, float | None]:
    axis, has_place, place = text.lower().partition("=")
    try:
        plane = ["x", "y", "z"].index(axis.strip()), float(place) if has_place else None
    except ValueError:
        plane = None
    if plane is None or not math.isfinite(plane[1] or 0):
        raise argparse.ArgumentTypeError(f"'{text}' is not like y or z=0.1")
    return plane


def run(arguments: argparse.Namespace) -> Iterator[str]:
    flags.add_symmetry_of_case(arguments)
    _check(arguments)
    (step,) = flags.input_steps(arguments)
    from ..comparison import table, trials

    where = str(arguments.input) + ("" if step.time is None else f" at time {step.time:g}")
    with draft_of(arguments.picture) if arguments.picture else nullcontext() as draft:
        dataset = step.read()
        with errors_about(where):
            contest = trials.Contest(dataset, flags.options_in(arguments), arguments.component)
        found = contest.findings
        if not found.arrays:
            raise FieldError(f"{where}: {'; '.join(summary.notes([found]))}")
        # What one method does to the sign is in the table.
        found.warnings = [remark for remark in found.warnings if remark.cure is None]
        for warning in step.warnings:
            found.warn(warning)
        for warning in summary.warnings([found]):
            print(f"sisg: warning: {warning}", file=sys.stderr)

        yield where
        bar, comparisons = ProgressBar(len(found.arrays), quiet=False, unit="array"), []
        for bar.step, name in enumerate(found.arrays):
            try:
                comparisons.append(contest.compare(name, bar))
            finally:
                bar.clear()
            yield from ("", *table.lines_of(comparisons[-1]))
        yield from ("", *table.conclusion(comparisons))

        if draft is not None:
            from ..comparison import picture

            # The results are made again, since those of all arrays need not fit the memory.
            shown = _to_show(comparisons, contest.first_named)
            with errors_about(f"cannot draw {arguments.picture}"):
                panels, dimension = contest.panels(shown), found.mesh["dimension"]
                picture.draw(panels, shown, where, dimension, arguments.slice, draft)
    if draft is not None:
        yield f"Wrote {arguments.picture}, of {shown.label}"


def _check(arguments: argparse.Namespace) -> None:
    flags.smoother_for(arguments)
    if arguments.component is not None and arguments.component < 0:
        raise flags.UsageError(f"--component is {arguments.component}; the first is 0")
    if arguments.picture is None:
        if arguments.slice is not None:
            raise flags.UsageError("--slice is for the picture; add --picture FILE.png")
    elif arguments.picture.suffix.lower() != ".png":
        raise flags.UsageError(f"cannot write {arguments.picture}: its name must end in .png")
    elif importlib.util.find_spec("matplotlib") is None:
        raise UnsupportedError(NO_MATPLOTLIB)


def _to_show(comparisons: list[Comparison], named: tuple[str, str] | None) -> Comparison:
    return max(comparisons, key=lambda each: (each.source == named, each.disagreement))
