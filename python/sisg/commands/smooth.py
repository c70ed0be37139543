"""`sisg smooth IN OUT`."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from .. import __version__, declaration
from ..errors import FileError, SisgError, errors_about
from ..files.draft import draft_of
from ..progress import Progress
from ..remarks import some_of
from ..reporting import Findings
from ..smoother import Outcome, Smoother
from . import flags, summary
from .parser import one_of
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
        "result and time series",
    )
    parser.add_argument(
        "--report", type=Path, metavar="FILE", help="write the report as JSON; - prints it"
    )
    parser.add_argument(
        "--steps",
        type=_range_of,
        metavar="FIRST:END:STRIDE",
        help="take a range of steps, without END, as in 10:20 or ::5; "
        "write --steps=-3: for the last three",
    )
    parser.add_argument(
        "--resume",
        action="store_true",
        help="keep the steps that OUT has, add the others, and keep those too if interrupted",
    )
    (operation,) = (option for option in declaration.LIBRARY if option.name == "operation")
    parser.add_argument(
        "--also",
        action="append",
        default=[],
        type=partial(one_of, values=operation.values),
        metavar="OPERATION",
        help="do this operation too, on the same arrays; may be repeated",
    )
    parser.add_argument(
        "--volume-only", action="store_true", help="write no patches, side sets or clouds"
    )
    parser.add_argument("--quiet", action="store_true", help="print only warnings and errors")
    parser.set_defaults(run=run)


def _range_of(word: str) -> slice:
    try:
        numbers = [int(part) if part.strip() else None for part in word.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) not in (2, 3) or any(n is not None and n < 1 for n in numbers[2:]):
        raise argparse.ArgumentTypeError(f"'{word}' is no range such as 10:20, 5: or 0:100:10")
    return slice(*numbers)


@dataclass
class _Series:
    """What became of the steps."""

    #: The time and the findings of each step that this run wrote.
    times: list[float | None] = field(default_factory=list)
    findings: list[Findings] = field(default_factory=list)
    #: How many steps an earlier run wrote.
    resumed: int = 0
    #: The error of each step that failed, by the step's number.
    failures: dict[int, SisgError] = field(default_factory=dict)
    #: What ended a run that can be resumed.
    interruption: BaseException | None = None


def run(arguments: argparse.Namespace) -> Iterator[str]:
    flags.add_symmetry_of_case(arguments)
    smoother = flags.smoother_for(arguments, arguments.also)
    all_steps = flags.all_steps(arguments)
    numbers = _chosen_numbers(arguments, all_steps)
    from ..files.reading import files_of

    sources = files_of(arguments.input)
    _check_destinations(arguments, len(numbers))
    _check_that_input_survives(arguments, sources, [all_steps[n] for n in numbers], len(all_steps))
    in_place = _same_file(arguments.input, arguments.output)

    with ExitStack() as drafts:
        report_draft = None
        if arguments.report not in (None, STANDARD_OUTPUT):
            report_draft = drafts.enter_context(draft_of(arguments.report))
        draft = drafts.enter_context(draft_of(arguments.output, () if in_place else sources))
        series = _write_steps(smoother, all_steps, numbers, draft, arguments)
        findings = series.findings
        reports = [{"time": t, **found.as_report()} for t, found in zip(series.times, findings)]
        whole = {"version": __version__, "setups": smoother.setups, "steps": reports}
        if series.failures:
            whole["failed_steps"] = [
                {"step": number, "time": all_steps[number].time, "error": str(error)}
                for number, error in series.failures.items()
            ]
        if report_draft is not None:
            report_draft.write_text(json.dumps(whole, indent=2) + "\n")
    if series.interruption is not None:
        raise series.interruption

    for warning in summary.warnings(findings):
        print(f"sisg: warning: {warning}", file=sys.stderr)
    written = series.resumed + len(findings)
    if arguments.report == STANDARD_OUTPUT:
        yield json.dumps(whole, indent=2)
    elif not arguments.quiet:
        yield from summary.array_lines(findings)
        yield from (f"Note: {note}" for note in summary.notes(findings))
        kept = f", {series.resumed} of them from before" if series.resumed else ""
        yield f"Wrote {arguments.output}" + (f" ({written} steps{kept})" if written > 1 else "")
    if series.failures:
        lacking = some_of([f"{n} (time {all_steps[n].time or 0:g})" for n in series.failures])
        first = next(iter(series.failures.values()))
        raise FileError(f"{first}; {arguments.output} has the other steps, but not step {lacking}")


def _chosen_numbers(arguments: argparse.Namespace, steps: list[Step]) -> range:
    numbers = range(len(steps))
    if arguments.step is not None:
        if arguments.steps is not None:
            raise flags.UsageError("give --step or --steps, not both")
        flags.chosen_steps(arguments, steps)  # which refuses a step that is not there
        return numbers[arguments.step :][:1]
    if not (chosen := numbers[arguments.steps or slice(None)]):
        raise FileError(f"{arguments.input} has no step in that range; its last is {numbers[-1]}")
    return chosen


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
    for note in step.notes:
        outcome.findings.note(note)
    return outcome


def _check_destinations(arguments: argparse.Namespace, steps: int) -> None:
    from ..files.writing import SUFFIXES

    output = arguments.output
    if output.suffix.lower() not in SUFFIXES:
        raise flags.UsageError(
            f"cannot write {output}: its name must end in one of {' '.join(SUFFIXES)}"
        )
    if arguments.resume and (
        output.suffix.lower() != ".pvd" or _same_file(arguments.input, output)
    ):
        raise flags.UsageError("--resume needs a .pvd file as OUT, other than IN")
    if steps > 1 and output.suffix.lower() != ".pvd":
        raise FileError(
            f"{arguments.input} has {steps} time steps; write them to "
            f"{output.with_suffix('.pvd')}, or choose one with --step"
        )


def _check_that_input_survives(
    arguments: argparse.Namespace, sources: set[Path], steps: list[Step], steps_in_file: int
) -> None:
    """A result may replace only the very data that it was made from."""
    from ..files.parts import files_behind
    from ..files.reading import is_in_folders_of

    source, output, report = arguments.input, arguments.output, arguments.report
    if report not in (None, STANDARD_OUTPUT) and (
        report.resolve() == output.resolve()
        or any(_same_file(report, file) for file in sources | files_behind(output))
        or is_in_folders_of(source, report)
    ):
        raise flags.UsageError(f"the report would overwrite {report}; give it a name of its own")
    if arguments.volume_only and any(_same_file(output, file) for file in sources):
        raise flags.UsageError(f"--volume-only would delete blocks of {output}; write another file")
    if _same_file(source, output) and len(steps) < steps_in_file:
        raise flags.UsageError(
            f"writing only some steps to {output} would delete "
            f"the other {steps_in_file - len(steps)}; "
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


def _check_that_all_was_read(step: Step, arguments: argparse.Namespace) -> None:
    """A result that replaces its input must hold no less."""
    from ..files.sources.base import NOT_READ

    unread = [note for note in step.notes if note.startswith(NOT_READ)]
    if unread and any(_same_file(arguments.output, f) for f in (arguments.input, *step.files)):
        raise FileError(f"{arguments.output} would lose what is {unread[0]}, or write another file")


def _recipe(arguments: argparse.Namespace) -> str:
    """The options that decide what a step's file holds."""
    options = {**flags.options_in(arguments), "also": arguments.also, "threads": None}
    options["volume_only"] = arguments.volume_only or None
    defaults = {option.name: option.default for option in declaration.ALL}
    return ", ".join(
        f"{name}={value!a}"
        for name, value in options.items()
        if value not in (None, [], defaults.get(name))
    )


def _write_steps(
    smoother: Smoother,
    steps: list[Step],
    numbers: range,
    draft: Path,
    arguments: argparse.Namespace,
) -> _Series:
    """Writes the steps with these `numbers`, and goes on after one that is bad."""
    from ..files.conversion import volume_of
    from ..files.writing import Writer, times_in

    in_place = _same_file(arguments.input, arguments.output)
    writer, series = Writer(draft, arguments.output, in_place, _recipe(arguments)), _Series()
    # In a .pvd file, equal times would make two steps the parts of one.
    is_series = len(numbers) > 1 or arguments.resume
    times_repeat = is_series and len({step.time for step in steps}) < len(steps)
    times = [float(n) if times_repeat else step.time or 0.0 for n, step in enumerate(steps)]
    done = writer.resume() if arguments.resume else set()
    series.resumed = len(done)
    waiting = [number for number in numbers if times[number] not in done]
    earlier = times_in(arguments.output)
    bar = ProgressBar(len(waiting), arguments.quiet)
    try:
        for bar.step, number in enumerate(waiting):
            bar(0.0, "Reading")
            try:
                dataset = steps[number].read()
                writer.check(dataset)
                _check_that_all_was_read(steps[number], arguments)
                result, found = smooth_step(smoother, dataset, steps[number], arguments.input, bar)
            except SisgError as error:
                if in_place or times[number] in earlier:
                    raise  # the output would lose a step that it has
                series.failures[number] = error.with_traceback(None)
                continue
            bar(1.0, "Writing")
            writer.add(volume_of(result) if arguments.volume_only else result, times[number])
            series.times.append(steps[number].time)
            series.findings.append(found)
    except (KeyboardInterrupt, SystemExit) as interruption:
        if not (arguments.resume and series.findings):
            raise
        series.interruption = interruption
    finally:
        bar.clear()
    if series.failures and not (series.findings or done):
        raise next(iter(series.failures.values()))
    writer.finish()
    for first in series.findings[:1]:
        for warning in writer.warnings:
            first.warn(warning)
        if times_repeat:
            first.warn(
                f"steps of {arguments.input} have equal times, so {arguments.output} gives each "
                "step's number as its time; --report lists the times"
            )
    return series
