"""A few lines for the terminal from the reports of the time steps."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ..reporting import gist

Report = dict[str, Any]


def remarks(reports: list[Report], kind: str) -> list[str]:
    """The "warnings" or "notes", without those that repeat another with other numbers."""
    first: dict[str, str] = {}
    for report in reports:
        for message in report[kind]:
            first.setdefault(gist(message), message)
    return list(first.values())


def array_lines(reports: list[Report]) -> Iterator[str]:
    """Each range covers all components and steps."""
    names = dict.fromkeys(name for report in reports for name in report["arrays"])
    for name in names:
        steps = [report["arrays"][name] for report in reports if name in report["arrays"]]
        line = f"{name}: range {_range(steps, 'range_before')} -> {_range(steps, 'range_after')}"
        before, after = steps[-1]["integral_before"], steps[-1]["integral_after"]
        last = "last " if len(reports) > 1 else ""
        if len(before) == 1 and None not in before + after:
            line += f", {last}integral {before[0]:.8g} -> {after[0]:.8g}"
        if steps[-1]["error_indicator"] is not None:
            line += f", {last}error indicator {steps[-1]['error_indicator']:.3g}"
        yield line


def _range(steps: list[Report], key: str) -> str:
    # JSON has null where no cell had a value.
    ends = [end for step in steps for pair in step[key] for end in pair if end is not None]
    return f"[{min(ends):.4g}, {max(ends):.4g}]" if ends else "empty"
