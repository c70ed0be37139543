"""The moments of a job that have results, and which of the two files' belong together."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....datasets.components import Names
from ..parsing import Span

#: The .frd file gives some times in six digits.
_SAME_TIME = 1e-5


class Table(NamedTuple):
    """One result, not yet read."""

    name: str
    names: Names
    rows: Span


@dataclass
class Frame:
    #: The deck's step; 0 in a .dat file that does not tell.
    step: int
    #: The number of an eigenmode, or 0.
    mode: int
    time: float
    #: Whether `time` is a frequency or a buckling factor, which only the .frd file gives.
    is_eigenvalue: bool = False
    at_points: list[Table] = field(default_factory=list)
    at_nodes: list[Table] = field(default_factory=list)


def merged(printed: list[Frame], nodal: list[Frame]) -> list[Frame]:
    """The frames of the .dat and the .frd file as one series."""
    steps, modes = (np.array([getattr(frame, key) for frame in nodal]) for key in ("step", "mode"))
    times = np.array([np.nan if frame.is_eigenvalue else frame.time for frame in nodal])
    is_free, frames = np.ones(len(nodal), bool), list(nodal)
    for frame in printed:
        gaps = np.nan_to_num(np.abs(times - frame.time))
        fits = is_free & (modes == frame.mode) & (gaps <= _SAME_TIME * abs(frame.time))
        candidates = np.flatnonzero(fits & ((steps == frame.step) | (frame.step == 0)))
        if len(candidates):
            nearest = candidates[np.argmin(gaps[candidates])]
            nodal[nearest].at_points, is_free[nearest] = frame.at_points, False
        else:
            frames.append(frame)
    if not nodal or len(frames) == len(nodal):
        return frames
    has_steps = all(frame.step for frame in frames)
    return sorted(frames, key=lambda frame: (frame.step * has_steps, frame.mode, frame.time))
