"""One progress bar for all the calls of the library that a dataset takes."""

from __future__ import annotations

from typing import Callable

#: It is told the fraction done and the stage.
Progress = Callable[[float, str], object]


class ProgressBar:
    """Maps the library's progress within one call to a part of the whole."""

    def __init__(self) -> None:
        self.listener: Progress | None = None
        self.start = self.end = 0.0

    def begin(self, share_of_rest: float, text: str) -> None:
        self.start, self.end = self.end, self.end + share_of_rest * (1 - self.end)
        self(0.0, text)

    def __call__(self, fraction: float, text: str) -> None:
        if self.listener is not None:
            self.listener(self.start + fraction * (self.end - self.start), text)
