"""The figures of a comparison as text, and the method that they speak for."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ..remarks import some_of
from .trials import INPUT, Comparison, Figures

_HEADINGS = ("min", "max", "overshoot", "integral", "change", "time")
#: A change of the integral below this share is the rounding of single precision.
_KEPT = 1e-7
#: The least overshoot that the table shows, and the most that a recommended method may have.
_SHOWN, _TOLERATED = 0.0005, 0.1


def lines_of(comparison: Comparison) -> Iterator[str]:
    before = comparison.before
    if is_uniform(comparison) and before is not None:
        value = "no value" if math.isnan(before.low) else f"{before.low:.6g} everywhere"
        yield f"{comparison.label}: {value}"
        return
    rows = [[comparison.label, *_HEADINGS, ""]]
    if before is not None:
        rows.append([f"  {INPUT}", *_figures(before, None), "", ""])
    for name, trial in comparison.trials.items():
        remark = "changes sign or leaves [0, 1]" if trial.is_unphysical else ""
        remark = f"spreads NaN to {trial.lost_cells:,} cells" if trial.lost_cells else remark
        rows.append([f"  {name}", *_figures(trial.figures, before), _time(trial.seconds), remark])
    widths = [max(map(len, column)) for column in zip(*rows)]
    for name, *cells, remark in rows:
        numbers = (cell.rjust(width) for cell, width in zip(cells, widths[1:]))
        yield "  ".join([name.ljust(widths[0]), *numbers, remark]).rstrip()


def is_uniform(comparison: Comparison) -> bool:
    """In the input and in each result. Boundary values can give a uniform input a range."""
    figures = [comparison.before, *(trial.figures for trial in comparison.trials.values())]
    return all(each and not each.high - each.low > 1e-12 * abs(each.high) for each in figures)


def overshoot(after: Figures, before: Figures | None) -> str:
    """As a share of the input's range; empty if that has none."""
    share = _share_beyond(after, before)
    return "" if math.isnan(share) else f"{share:.1%}"


def _share_beyond(after: Figures, before: Figures | None) -> float:
    if before is None or not before.high > before.low:
        return math.nan
    return max(after.high - before.high, before.low - after.low, 0) / (before.high - before.low)


def _figures(after: Figures, before: Figures | None) -> list[str]:
    change = ""
    if before is not None:
        difference = after.integral - before.integral
        if abs(difference) <= _KEPT * abs(before.integral):
            change = "kept"
        elif abs(difference) < abs(before.integral):
            change = f"{100 * difference / abs(before.integral):+.2g}%"
        else:
            change = f"{difference:+.2g}"  # a share of nearly nothing says nothing
    low, high, integral = after
    return [f"{low:.5g}", f"{high:.5g}", overshoot(after, before), f"{integral:.7g}", change]


def _time(seconds: float) -> str:
    if math.isnan(seconds):
        return ""
    return f"{1000 * seconds:.1f} ms" if seconds < 1 else f"{seconds:.2f} s"


def conclusion(comparisons: list[Comparison]) -> Iterator[str]:
    """What was left out, and which method to take: each line once for all arrays."""
    varying = [each for each in comparisons if not is_uniform(each)]
    reasons: dict[tuple[str, str], list[Comparison]] = {}
    advice: dict[tuple[str, str], list[Comparison]] = {}
    for each in varying:
        for name, reason in each.left_out.items():
            reasons.setdefault((name, reason), []).append(each)
        advice.setdefault(choice_for(each), []).append(each)

    def for_some(some: list[Comparison]) -> str:
        return "" if len(some) == len(varying) else f" for {some_of([each.name for each in some])}"

    for (name, reason), some in reasons.items():
        yield f"Left out {name}{for_some(some)}: {reason}."
    for (method, reason), some in advice.items():
        yield f"Use --method {method}{for_some(some)}: {reason}."
    if not varying:
        yield "No array varies at this step, so all methods agree."


def choice_for(comparison: Comparison) -> tuple[str, str]:
    """The method and the reason. It follows the manual, unless the trials speak against that."""
    trials = comparison.trials
    calm = [name for name, trial in trials.items() if not (trial.rings or trial.is_unphysical)]
    if comparison.source[0] == "cell" and not comparison.has_points and "reconstruction" in trials:
        return _choice_for_cells(comparison)
    if "projection" in calm:
        return "projection", "it is the closest to the input, and does not ring here"
    if comparison.is_tensor and "projection" in trials:
        return "projection", "a limiter may cut the peak of a tensor, which has no sign to keep"
    if "reconstruction" in trials:
        return "reconstruction", "the projection rings here, and this limits it only at the jumps"
    if "bounded" in trials:
        return "bounded", "the projection rings here, and this keeps it in the input's range"
    return "projection", "it rings here, but no method that does not ring takes these options"


def _choice_for_cells(comparison: Comparison) -> tuple[str, str]:
    """The reconstruction carries a slope on to the boundary, so it may leave the cells' range."""
    trials = comparison.trials
    beyond = _share_beyond(trials["reconstruction"].figures, comparison.before)
    if beyond > _TOLERATED and "bounded" in trials:
        return "bounded", "it stays in the input's range, which the reconstruction leaves far"
    if beyond > _SHOWN:
        return "reconstruction", "it leaves the input's range only where a slope meets the boundary"
    return "reconstruction", "on cell values it is the most accurate that does not ring"
