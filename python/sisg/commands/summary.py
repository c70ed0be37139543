"""A few lines for the terminal from the reports of the time steps."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from ..remarks import RemarkLog
from ..reporting import Findings
from .flags import as_flags

_PEAKS = {
    "von_mises": "peak von Mises",
    "tresca": "peak Tresca",
    "largest_principal": "largest principal value",
    "least_principal": "least principal value",
}


def warnings(steps: list[Findings]) -> list[str]:
    """The first on each topic."""
    return RemarkLog(as_flags).news_in(warning for step in steps for warning in step.warnings)


def notes(steps: list[Findings]) -> list[str]:
    """The first on each topic."""
    return RemarkLog().news_in(note for step in steps for note in step.notes_to_show)


def array_lines(steps: list[Findings]) -> Iterator[str]:
    """Each range covers all components and steps."""
    for name in dict.fromkeys(name for step in steps for name in step.arrays):
        reports = [step.arrays[name] for step in steps if name in step.arrays]
        range_before = _hull(pair for report in reports for pair in report["range_before"])
        range_after = _hull(pair for report in reports for pair in report["range_after"])
        # What is combined from a gradient has a result, but no input of its own.
        is_derived = range_before == "empty" != range_after
        line = f"{name}: range {'' if is_derived else f'{range_before} -> '}{range_after}"
        before, after = reports[-1]["integral_before"], reports[-1]["integral_after"]
        last = "last " if len(steps) > 1 else ""
        if len(before) == 1 and None not in before + after:
            line += f", {last}integral {before[0]:.8g} -> {after[0]:.8g}"
        is_fixed, changes = reports[-1]["boundary_nodes"], reports[-1]["boundary_change"]
        if changes and (is_fixed or any(changes)):
            cause = "boundary values" if is_fixed else "mirroring"
            line += f", {cause} changed the {last}integral by {_numbers(changes)}"
        if reports[-1]["error_indicator"] is not None:
            line += f", {last}error indicator {reports[-1]['error_indicator']:.3g}"
        if reports[-1]["error_percentage"] is not None:
            line += f" ({reports[-1]['error_percentage']:.3g}% of the norm)"
        yield line
        yield from _peak_lines(name, steps)


def _peak_lines(name: str, steps: list[Findings]) -> Iterator[str]:
    """Each peak is the most extreme of all steps."""
    by_step: list[Any] = [
        step.arrays[name]["peaks"] if name in step.arrays else None for step in steps
    ]
    for key, words in _PEAKS.items() if any(by_step) else ():
        values = {index: peaks[key]["value"] for index, peaks in enumerate(by_step) if peaks}
        index = (min if key == "least_principal" else max)(values, key=values.__getitem__)
        when = f" in step {index}" if len(steps) > 1 else ""
        place = _numbers(by_step[index][key]["position"])
        yield f"{name}: {words} {values[index]:.6g} at {place}{when}"


def _numbers(components: list[float | None]) -> str:
    listed = ", ".join("none" if value is None else f"{value:.4g}" for value in components)
    return listed if len(components) == 1 else f"({listed})"


def _hull(ranges: Iterable[list[float | None]]) -> str:
    # JSON has null where no cell had a value.
    ends = [end for pair in ranges for end in pair if end is not None]
    return f"[{min(ends):.4g}, {max(ends):.4g}]" if ends else "empty"
