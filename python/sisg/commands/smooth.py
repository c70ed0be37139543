"""`sisg smooth IN OUT`."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from .. import __version__
from ..errors import FileError, errors_about
from ..files.draft import draft_of
from ..progress import Progress
from ..reporting import Findings
from ..smoother import Outcome, Smoother
from . import flags, summary
from .progress import ProgressBar

if TYPE_CHECKING:
    from vtkmodules.vtkCommonDataModel import vtkDataObject

    from ..files.reading import Step

STANDARD_OUTPUT = Path("-")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s IN OUT [options]"
    parser.epilog = (
        "Example: sisg smooth flow.pvd smooth.pvd --method bounded --cell-arrays density. "
        "Exit codes: 0 done, 1 failed, 2 wrong command line, 130 interrupted."
    )
    flags.add_input_and_options(parser)
    parser.add_argument(
        "output",
        type=Path,
        metavar="OUT",
        help=".vtu .vtk .vtp .vti .vtr .vts .pvtu .vtm .vthb .vtkhdf, or .pvd, which takes any "
        "result and time series; "
        "it is replaced only on success",
    )
    parser.add_argument(
        "--report", type=Path, metavar="FILE", help="write the report as JSON; - prints it"
    )
    parser.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> Iterator[str]:
    smoother = flags.smoother_for(arguments)
    all_steps = flags.all_steps(arguments)
    steps = flags.chosen_steps(arguments, all_steps)
    from ..files.reading import files_of

    sources = files_of(arguments.input)
    _check_destinations(arguments, len(steps))
    _check_that_input_survives(arguments, sources, steps, len(all_steps))
    in_place = _same_file(arguments.input, arguments.output)

    with ExitStack() as drafts:
        report_draft = None
        if arguments.report not in (None, STANDARD_OUTPUT):
            report_draft = drafts.enter_context(draft_of(arguments.report))
        draft = drafts.enter_context(draft_of(arguments.output, () if in_place else sources))
        findings = _write_steps(smoother, steps, draft, arguments)
        reports = [{"time": step.time, **found.as_report()} for step, found in zip(steps, findings)]
        whole = {"version": __version__, "setups": smoother.setups, "steps": reports}
        if report_draft is not None:
            report_draft.write_text(json.dumps(whole, indent=2) + "\n")

    for warning in summary.warnings(findings):
        print(f"sisg: warning: {warning}", file=sys.stderr)
    if arguments.report == STANDARD_OUTPUT:
        yield json.dumps(whole, indent=2)
    elif not arguments.quiet:
        yield from summary.array_lines(findings)
        yield from (f"Note: {note}" for note in summary.notes(findings))
        yield f"Wrote {arguments.output}" + (f" ({len(steps)} steps)" if len(steps) > 1 else "")


def smooth_step(
    smoother: Smoother,
    dataset: vtkDataObject,
    step: Step,
    source: Path,
    progress: Progress | None = None,
) -> Outcome:
    """Errors name the file and the time."""
    when = "" if step.time is None else f" at time {step.time:g}"
    with errors_about(f"{source}{when}"):
        outcome = smoother.run(dataset, progress)
    for warning in step.warnings:
        outcome.findings.warn(warning)
    return outcome


def _check_destinations(arguments: argparse.Namespace, steps: int) -> None:
    from ..files.writing import SUFFIXES

    output = arguments.output
    if output.suffix.lower() not in SUFFIXES:
        raise flags.UsageError(
            f"cannot write {output}: its name must end in one of {' '.join(SUFFIXES)}"
        )
    if steps > 1 and output.suffix.lower() != ".pvd":
        raise FileError(
            f"{arguments.input} has {steps} time steps; write them to "
            f"{output.with_suffix('.pvd')}, or choose one with --step"
        )


def _check_that_input_survives(
    arguments: argparse.Namespace, sources: set[Path], steps: list[Step], steps_in_file: int
) -> None:
    """A result may replace only the very data that it was made from."""
    source, output, report = arguments.input, arguments.output, arguments.report
    if report is not None and report.resolve() in {*sources, output.resolve()}:
        raise flags.UsageError(f"the report would overwrite {report}; give it a name of its own")
    if _same_file(source, output) and len(steps) < steps_in_file:
        raise flags.UsageError(
            f"writing one step to {output} would delete the other {steps_in_file - 1}; "
            "give the output another name"
        )
    is_a_part = any(_same_file(output, file) for file in sources - {source.resolve()})
    if is_a_part and [file.resolve() for step in steps for file in step.files] != [
        output.resolve()
    ]:
        raise flags.UsageError(
            f"{output} is a part of {source}, and would be lost; give the output another name"
        )


def _same_file(first: Path, second: Path) -> bool:
    """Also where the file system ignores case."""
    return first.exists() and second.exists() and first.samefile(second)


def _write_steps(
    smoother: Smoother, steps: list[Step], draft: Path, arguments: argparse.Namespace
) -> list[Findings]:
    from ..files.writing import Writer

    in_place = _same_file(arguments.input, arguments.output)
    writer, findings = Writer(draft, arguments.output, in_place), []
    # In a .pvd file, equal times would make two steps the parts of one.
    times_repeat = len({step.time for step in steps}) < len(steps)
    bar = ProgressBar(len(steps), arguments.quiet)
    try:
        for index, step in enumerate(steps):
            bar.step = index
            bar(0.0, "Reading")
            dataset = step.read()
            writer.check(dataset)
            result, found = smooth_step(smoother, dataset, step, arguments.input, bar)
            findings.append(found)
            bar(1.0, "Writing")
            writer.add(result, float(index) if times_repeat else step.time)
        writer.finish()
    finally:
        bar.clear()
    for warning in writer.warnings:
        findings[0].warn(warning)
    if times_repeat:
        findings[0].warn(
            f"steps of {arguments.input} have equal times, so {arguments.output} gives each step's "
            "number as its time; --report lists the times"
        )
    return findings
