"""Warnings and notes: one line for each subject, in the words of the interface that shows it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

#: Values of options that would mend a result, such as {"method": "reconstruction"}.
Cure = Mapping[str, str]
#: Tells the user of one interface how to set those options.
Wording = Callable[[Cure], str]

#: A line names this many arrays, and counts the rest.
NAMED_ARRAYS = 3


def as_keywords(cure: Cure) -> str:
    return "use " + ", ".join(f'{option}="{value}"' for option, value in cure.items())


def some_of(names: Sequence[str]) -> str:
    """Such as "p, k, T and 4 more"."""
    listed = list(names[:NAMED_ARRAYS])
    if len(names) > NAMED_ARRAYS:
        listed.append(f"{len(names) - NAMED_ARRAYS} more")
    return " and ".join(filter(None, [", ".join(listed[:-1]), listed[-1]]))


class Remark(NamedTuple):
    """A warning or a note."""

    #: Tells it again at a later time step, when the numbers in its text have changed.
    topic: str
    text: str
    #: The arrays that it holds for, of which the text names the first.
    arrays: tuple[str, ...] = ()
    cure: Cure | None = None

    def line(self, wording: Wording = as_keywords) -> str:
        others = f". Likewise for {some_of(self.arrays[1:])}" if self.arrays[1:] else ""
        advice = f"; to prevent that, {wording(self.cure)}" if self.cure else ""
        return self.text + others + advice


class RemarkLog:
    """Remembers topics, so that a time series does not repeat its remarks at every step."""

    def __init__(self, wording: Wording = as_keywords) -> None:
        self._wording = wording
        self._topics: set[str] = set()

    def news_in(self, remarks: Iterable[Remark]) -> list[str]:
        """The line of each remark whose topic has not come up before."""
        news = []
        for remark in remarks:
            if remark.topic not in self._topics:
                self._topics.add(remark.topic)
                news.append(remark.line(self._wording))
        return news
