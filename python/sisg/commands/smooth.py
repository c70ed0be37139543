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
from ..reporting import Findings
from ..smoother import Outcome, Progress, Smoother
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
        help=".vtu .vtk .vtp .vti .vtr .vts .pvtu .vtm .vtkhdf, or .pvd for a time series; "
        "it is replaced only on success",
    )
    parser.add_argument(
        "--report", type=Path, metavar="FILE", help="write the report as JSON; - prints it"
    )
    parser.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> Iterator[str]:
    smoother = flags.smoother_for(arguments)
    steps = flags.input_steps(arguments)
    _check_destinations(arguments, len(steps))

    with ExitStack() as drafts:
        report_draft = None
        if arguments.report not in (None, STANDARD_OUTPUT):
            report_draft = drafts.enter_context(draft_of(arguments.report))
        draft = drafts.enter_context(draft_of(arguments.output))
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

    output, report = arguments.output, arguments.report
    if output.suffix.lower() not in SUFFIXES:
        raise flags.UsageError(
            f"cannot write {output}: its name must end in one of {' '.join(SUFFIXES)}"
        )
    if report is not None and report.resolve() in (arguments.input.resolve(), output.resolve()):
        raise flags.UsageError(f"the report would overwrite {report}; give it a name of its own")
    if steps > 1 and output.suffix.lower() != ".pvd":
        raise FileError(
            f"{arguments.input} has {steps} time steps; write them to "
            f"{output.with_suffix('.pvd')}, or choose one with --step"
        )


def _write_steps(
    smoother: Smoother, steps: list[Step], draft: Path, arguments: argparse.Namespace
) -> list[Findings]:
    from ..files.writing import Writer

    writer, findings = Writer(draft, arguments.output), []
    bar = ProgressBar(len(steps), arguments.quiet)
    try:
        for index, step in enumerate(steps):
            bar.step = index
            bar(0.0, "Reading")
            result, found = smooth_step(smoother, step.read(), step, arguments.input, bar)
            findings.append(found)
            bar(1.0, "Writing")
            writer.add(result, step.time)
        writer.finish()
    finally:
        bar.clear()
    return findings
