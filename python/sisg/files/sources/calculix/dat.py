"""The results at integration points in a .dat file."""

from __future__ import annotations

import re
from typing import Callable, NamedTuple

import numpy as np

from ....abi import Array
from ..parsing import Columns, Span, Text, numbers_in
from .frames import Frame, Table

_TENSOR = ("XX", "YY", "ZZ", "XY", "XZ", "YZ")
#: By heading: the name under which *EL PRINT asks for a result, and its components.
_RESULTS: dict[str, tuple[str, tuple[str | None, ...]]] = {
    "stresses": ("S", _TENSOR),
    "strains": ("E", _TENSOR),
    "mechanical strains": ("ME", _TENSOR),
    "equivalent plastic strain": ("PEEQ", (None,)),
    "internal energy density": ("ENER", (None,)),
    "heat flux": ("HFL", ("X", "Y", "Z")),
}
_LINE = re.compile(rb"\S[^\n]*")
_HEADING = re.compile(rb"([^(]*)\(([^)]*)\)\s*for .* time +(\S+)")
_COUNTER = re.compile(rb"(S T E P|E I G E N V A L U E +N U M B E R) +(\d{1,9})\s*")
_FIRST_ROW = re.compile(rb"\s*\n(?= *\d)")
_BLANK_LINE = re.compile(rb"\n[ \r]*\n")
#: A row has the element in ten characters, the point in four, and each number in fourteen.
_ELEMENT_WIDTH, _POINT_WIDTH, _WIDTH = 10, 4, 14


class Rows(NamedTuple):
    columns: Columns
    elements: Array
    #: From 0.
    points: Array
    #: [row][component]
    values: Array
    #: For each row, whether it is in the axes that a shell has by default, or in any others.
    in_shell_axes: Array
    in_other_axes: Array


def frames_in(text: Text, warn: Callable[[str], None]) -> list[Frame]:
    """Reads the headings, and jumps over the rows."""
    frames: list[Frame] = []
    offset = step = mode = 0
    while line := _LINE.search(text.data, offset):
        offset = line.end()
        if counter := _COUNTER.fullmatch(line[0]):
            step, mode = (
                (int(counter[2]), 0) if counter[1] == b"S T E P" else (step, int(counter[2]))
            )
        heading = _HEADING.match(line[0])
        if heading is None or not (first_row := _FIRST_ROW.match(text.data, offset)):
            continue
        blank = _BLANK_LINE.search(text.data, first_row.end())
        offset = blank.start() if blank else len(text.data)
        title = heading[1].decode(errors="replace").strip()
        if b"integ" not in heading[2] or title == "global coordinates":
            continue
        if title not in _RESULTS:
            warn(f"the table of {title} in {text.path.name} is not read")
            continue
        time = float(numbers_in(Span(text, line.start(), line.end()), heading[3])[0])
        if not frames or (frames[-1].step, frames[-1].mode, frames[-1].time) != (step, mode, time):
            frames.append(Frame(step, mode, time))
        frames[-1].at_points.append(Table(*_RESULTS[title], Span(text, first_row.end(), offset)))
    return frames


def rows_of(table: Table) -> Rows:
    columns, start = Columns(table.rows), _ELEMENT_WIDTH + _POINT_WIDTH
    # The name of the row's axes follows its numbers.
    axes = columns.words(start + _WIDTH * len(table.names) + 1, len("_shell_"))[:, 0]
    in_shell_axes = axes == b"_shell_"
    is_named = axes.view(np.uint8)[:: axes.itemsize] > ord(" ")
    return Rows(
        columns,
        elements=columns.integers(0, _ELEMENT_WIDTH),
        points=columns.integers(_ELEMENT_WIDTH, _POINT_WIDTH) - 1,
        values=columns.reals(start, _WIDTH, len(table.names)),
        in_shell_axes=in_shell_axes,
        in_other_axes=is_named & ~in_shell_axes,
    )
