"""`sisg info FILE`: a trial run on one step, since only that shows which point arrays jump."""

from __future__ import annotations

import argparse
from collections.abc import Iterator

from ..options import Options
from ..reporting import Findings
from . import flags, summary
from .smooth import smooth_step


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s IN [options]"
    flags.add_input_and_options(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> Iterator[str]:
    smoother = flags.smoother_for(arguments)
    steps = flags.input_steps(arguments)
    from ..datasets import composite, inventory, selection

    dataset = steps[0].read()
    options = Options(flags.options_in(arguments))
    findings = smooth_step(smoother, dataset, steps[0], arguments.input).findings
    leaves = composite.Tree(dataset, options).leaves

    points = sum(leaf.dataset.GetNumberOfPoints() for leaf in leaves)
    cells = sum(leaf.dataset.GetNumberOfCells() for leaf in leaves)
    blocks = f" in {len(leaves)} blocks" if len(leaves) > 1 else ""
    yield f"{arguments.input}: {dataset.GetClassName()}, {points:,} points, {cells:,} cells{blocks}"
    if len(steps) > 1:
        yield f"{len(steps)} time steps, {steps[0].time:g} to {steps[-1].time:g}; this is the first"
    counts = {name: n for name, n in findings.mesh.items() if n and name != "dimension"}
    if counts:
        yield ", ".join(f"{name.replace('_', ' ')}: {n:,}" for name, n in counts.items())

    arrays = inventory.Inventory(leaves)
    choices = selection.candidates(arrays, options, Findings())
    chosen = {(choice.kind, choice.name): choice for choice in choices}
    for (kind, name), entry in arrays.entries.items():
        choice = chosen.get((kind, name))
        if choice is None and kind == "field":
            continue  # titles and the like; a warning names damaged Gauss-point data
        if choice is None and kind == "point" and ("cell", name) in chosen:
            fate = "not smoothed: the cell array of that name is the source"
        elif choice is None and kind == "cell" and ("point", name) in chosen and entry.is_float:
            fate = "not smoothed: the point array of that name is the source"
        elif choice is None:
            reason = entry.fault or ("not chosen" if entry.is_float else "integers, and not named")
            fate = f"passed on: {reason}"
        elif choice.output not in findings.arrays:
            fate = "passed on: it does not jump"
        elif findings.sources[choice.output] != (kind, name):
            fate = "not smoothed: another array gives a result of that name"
        else:
            fate = f"smoothed to the point array '{choice.output}'"
        size = f" ({entry.components} components)" if entry.components > 1 else ""
        yield f"  {kind} array '{name}'{size}: {fate}"
    yield from (f"Warning: {warning}" for warning in summary.warnings([findings]))
    yield from (f"Note: {note}" for note in summary.notes([findings]))
