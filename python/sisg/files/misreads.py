"""Finds mistakes of home-made ASCII writers that VTK reads as other numbers, or crashes on."""

from __future__ import annotations

import math
import mmap
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .text import mapped

_TAG = re.compile(rb"""<(\w+)((?:[^<>"']|"[^"]*"|'[^']*')*)>|<!--.*?-->""", re.S)
_ATTRIBUTE = re.compile(rb"""(\w+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_ARRAY_TAGS = (b"DataArray", b"Array")
_CELL_COUNTS = [b"NumberOf" + kind for kind in (b"Cells", b"Verts", b"Lines", b"Strips", b"Polys")]
# Fortran drops the E from an exponent of three digits: VTK reads 2.5-101 as 2.5 and -101.
# The rarer character leads, which makes the search several times faster.
_BROKEN_NUMBER = re.compile(rb"[-+,dD](?:(?<=\d[-+])\d{3}(?![\d.eE])|(?<=[\d.][dD])|(?<=\d,)\d)")
_D_EXPONENT = re.compile(rb"[dD](?<=[\d.][dD])(?=[-+]?\d+(?![^\s<]))")
_LEGACY_TYPES = (
    rb"bit|(?:un)?signed_\w+|char|short|int|long|float|double|vtk\w+|(?:utf8_)?string|variant"
)
_LEGACY_HEADING = re.compile(
    rb"\n[ \t]*(SCALARS|VECTORS|NORMALS|TENSORS6?|GLOBAL_IDS|PEDIGREE_IDS)[ \t]([^\n]*)", re.I
)
#: What follows the keyword. VTK reads on into the next line for what is missing.
_NAME_AND_TYPE = re.compile(
    rb"\s*\S+(?:\s+(?:%b)(?:\s+[-+.\d].*|\s+LOOKUP_TABLE.*)?)?\s*" % _LEGACY_TYPES, re.I | re.S
)
#: The start of a group, the heading of an attribute, or that of an array in a field.
_LEGACY_NAME = re.compile(
    rb"\n(?:(?:POINT|CELL)_DATA|(?:SCALARS|VECTORS|NORMALS|TENSORS6?) +(\S+)|"
    rb"(\S{1,255}) \d+ \d+ (?:%b))\s" % _LEGACY_TYPES
)
_WORDED_LINE = re.compile(rb"\n[ \t]*(?!nan|inf)[a-z][^\n]*", re.I)
_CELL_LIST = re.compile(
    rb"\n[ \t]*(CELLS|POLYGONS|LINES|VERTICES|TRIANGLE_STRIPS)\s+\d+\s+(\d+)\s+(\d[\d\s]*)"
)


class _Mistake(NamedTuple):
    place: int
    text: str


class _Tag(NamedTuple):
    kind: bytes
    attributes: dict[bytes, bytes]
    end: int


class _AsciiArray(NamedTuple):
    name: str
    #: Where its numbers are in the file.
    start: int
    end: int
    #: None unless it has a tuple for each point or cell.
    tuples: int | None
    components: int


def first_in(path: Path) -> str | None:
    if not path.stat().st_size:
        return None  # mmap refuses it
    with mapped(path) as text:
        if not _is_legacy(path):
            found = _wrong_array(text)
        else:
            found = (_wrong_cell_lists(text) or _wrong_heading(text)) if _is_ascii(text) else None
        if found is None:
            return None
        line = text[: found.place].count(b"\n") + 1
    return f"line {line} {found.text}"


@contextmanager
def with_e_exponents(path: Path) -> Iterator[Path]:
    """The file itself or, if it has Fortran's 1.5d3, of which VTK reads 1.5, a copy with 1.5E3."""
    places = []
    if path.stat().st_size:
        with mapped(path) as text:
            if _is_legacy(path):
                spans = _legacy_numbers(text) if _is_ascii(text) else []
            else:
                spans = [(array.start, array.end) for array in _ascii_arrays(text)]
            places = [
                found.start() for span in spans for found in _D_EXPONENT.finditer(text, *span)
            ]
    if not places:
        yield path
        return
    content = np.fromfile(path, np.uint8)
    content[places] = ord("E")
    with tempfile.TemporaryDirectory() as folder:
        content.tofile(copy := Path(folder, path.name))
        yield copy


def _is_legacy(path: Path) -> bool:
    return path.suffix.lower() == ".vtk"


def _is_ascii(text: mmap.mmap) -> bool:
    return bool(re.search(rb"^\s*ASCII\b", text[:1024], re.M | re.I))


def _legacy_numbers(text: mmap.mmap) -> list[tuple[int, int]]:
    """The start and the end of each run of lines that begin with a number, after the title."""
    after_title = text.find(b"\n", text.find(b"\n", 0) + 1)
    worded = [found.span() for found in _WORDED_LINE.finditer(text, max(after_title, 0))]
    ends = [start for start, _ in worded[1:]] + [len(text)]
    return [(start, end) for (_, start), end in zip(worded, ends)]


def _tags(text: mmap.mmap) -> Iterator[_Tag]:
    """The opening tags, up to any appended data."""
    end = 0
    while (start := text.find(b"<", end)) >= 0:
        tag = _TAG.match(text, start)
        end = tag.end() if tag else start + 1
        if tag and tag[1] == b"AppendedData":
            return
        if tag and tag[1] and tag[1] not in (b"InformationKey", b"Value"):
            given = {key: first or second for key, first, second in _ATTRIBUTE.findall(tag[2])}
            yield _Tag(tag[1], given, end)


def _ascii_arrays(text: mmap.mmap) -> Iterator[_AsciiArray]:
    sizes: dict[bytes, int] = {}
    tuples = None
    for kind, given, end in _tags(text):
        if kind == b"Piece":
            sizes = _sizes_of_piece(given)
        elif kind not in _ARRAY_TAGS:
            tuples = sizes.get(kind)
        elif given.get(b"format") == b"ascii" and given.get(b"type") != b"String":
            name = given.get(b"Name", b"").decode(errors="replace")
            components = given.get(b"NumberOfComponents", b"1").strip()
            counts = (tuples, int(components)) if components.isdigit() else (None, 1)
            yield _AsciiArray(name, end, max(text.find(b"<", end), end), *counts)


def repeated_names(path: Path) -> list[str]:
    """Those that two arrays of the points, or two of the cells, have. VTK keeps only one."""
    repeated: list[str] = []
    with mapped(path) as text:
        seen: set[bytes] = set()
        for name in _legacy_names(text) if _is_legacy(path) else _xml_names(text):
            if name is None:
                seen = set()
            elif name in seen:
                repeated.append(name.decode(errors="replace"))
            else:
                seen.add(name)
    return repeated


def _xml_names(text: mmap.mmap) -> Iterator[bytes | None]:
    """None stands before each group of arrays, as below."""
    is_data = False
    for kind, given, _ in _tags(text):
        if kind not in _ARRAY_TAGS:
            is_data = kind.endswith(b"Data")
            yield None
        elif is_data and b"Name" in given:
            yield given[b"Name"]


def _legacy_names(text: mmap.mmap) -> Iterator[bytes | None]:
    for found in _LEGACY_NAME.finditer(text):
        yield found[1] or found[2]


def _sizes_of_piece(given: dict[bytes, bytes]) -> dict[bytes, int]:
    """The tuples of an array in each part of a piece. Empty if VTK will refuse the piece."""
    try:
        if b"NumberOfPoints" in given:
            points = int(given[b"NumberOfPoints"])
            cells = sum(int(given.get(key, 0)) for key in _CELL_COUNTS)
        else:
            extent = [int(word) for word in given[b"Extent"].split()]
            sides = [high - low for low, high in zip(extent[::2], extent[1::2])]
            points = math.prod(side + 1 for side in sides)
            cells = math.prod(max(side, 1) for side in sides)
    except (KeyError, ValueError):
        return {}
    return {b"Points": points, b"PointData": points, b"CellData": cells}


def _wrong_array(text: mmap.mmap) -> _Mistake | None:
    for array in _ascii_arrays(text):
        if found := _BROKEN_NUMBER.search(text, array.start, array.end):
            before = re.split(rb"[\s>]", text[found.start() - 30 : found.start()])[-1]
            after = re.split(rb"[\s<]", text[found.start() : found.start() + 30])[0]
            number = (before + after).decode(errors="replace")
            advice = "write numbers as in 2.5E-101, between spaces"
            return _Mistake(found.start(), f"has {number!r}; {advice}")
        # VTK takes the numbers that it needs, and ignores the rest.
        count = _count_of_words(text[array.start - 1 : array.end]) if array.tuples else 0
        if array.tuples and count > array.tuples * array.components:
            fits = count % array.tuples == 0
            advice = f'; give it NumberOfComponents="{count // array.tuples}"' if fits else ""
            needed = array.tuples * array.components
            return _Mistake(
                array.start, f"has {count} numbers in '{array.name}', where {needed} fit{advice}"
            )
    return None


def _count_of_words(text: bytes) -> int:
    """The first byte, which closes a tag, does not count."""
    is_space = np.frombuffer(text, np.uint8) <= ord(" ")
    is_space[0] = True
    return int(np.count_nonzero(is_space[:-1] > is_space[1:]))


def _wrong_heading(text: mmap.mmap) -> _Mistake | None:
    """VTK stops at such a line, and keeps what it has."""
    for found in _LEGACY_HEADING.finditer(text, max(text.find(b"DATASET", 0), 0)):
        is_field_array = re.match(rb"\s*\d+\s+\d+\s", found[2])  # whose name is a keyword
        if found[1].isupper() and not is_field_array and not _NAME_AND_TYPE.fullmatch(found[2]):
            line = found[0].strip().decode(errors="replace")
            advice = "write one word for the name, with %20 for a space, and one for the type"
            return _Mistake(found.start(1), f"has {line!r}; {advice}")
    return None


def _wrong_cell_lists(text: mmap.mmap) -> _Mistake | None:
    """Before version 5 each cell is its count of points and their ids. VTK trusts the counts."""
    for found in _CELL_LIST.finditer(text):
        numbers, needed = found[3].split(), 0
        while needed < len(numbers):
            needed += int(numbers[needed]) + 1
        size = int(found[2])
        if needed != size:
            return _Mistake(
                found.start(1), f"gives {found[1].decode()} the size {size}; they need {needed}"
            )
    return None
