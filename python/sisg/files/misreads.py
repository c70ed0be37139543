"""Finds mistakes of home-made ASCII writers that VTK reads as other numbers, or crashes on."""

from __future__ import annotations

import mmap
import re
from pathlib import Path

_ASCII_ARRAY = re.compile(rb"""<DataArray[^<>]*format\s*=\s*["']ascii["'][^<>]*>""")
# Fortran drops the E from an exponent of three digits: VTK reads 2.5-101 as 2.5 and -101.
# The rarer character leads, which makes the search several times faster.
_BROKEN_NUMBER = re.compile(rb"[-+,](?:(?<=\d[-+])\d{3}(?![\d.eE])|(?<=\d[dD][-+])|(?<=\d,)\d)")
_CELL_LIST = re.compile(
    rb"\n[ \t]*(CELLS|POLYGONS|LINES|VERTICES|TRIANGLE_STRIPS)\s+\d+\s+(\d+)\s+(\d[\d\s]*)"
)


def first_in(path: Path) -> str | None:
    if not path.stat().st_size:
        return None  # mmap refuses it
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        search = _wrong_cell_lists if path.suffix.lower() == ".vtk" else _broken_numbers
        if (found := search(text)) is None:
            return None
        place, mistake = found
        line = text[:place].count(b"\n") + 1
    return f"line {line} {mistake}"


def _broken_numbers(text: mmap.mmap) -> tuple[int, str] | None:
    appended = text.find(b"<AppendedData", 0)
    for tag in _ASCII_ARRAY.finditer(text, 0, len(text) if appended < 0 else appended):
        if found := _BROKEN_NUMBER.search(text, tag.end(), text.find(b"<", tag.end())):
            before = re.split(rb"[\s>]", text[found.start() - 30 : found.start()])[-1]
            after = re.split(rb"[\s<]", text[found.start() : found.start() + 30])[0]
            number = (before + after).decode(errors="replace")
            return found.start(), f"has {number!r}; write numbers as in 2.5E-101, between spaces"
    return None


def _wrong_cell_lists(text: mmap.mmap) -> tuple[int, str] | None:
    """Before version 5 each cell is its count of points and their ids. VTK trusts the counts."""
    if not re.search(rb"^\s*ASCII\b", text[:1024], re.M | re.I):
        return None
    for found in _CELL_LIST.finditer(text):
        numbers, needed = found[3].split(), 0
        while needed < len(numbers):
            needed += int(numbers[needed]) + 1
        size = int(found[2])
        if needed != size:
            return found.start(1), f"gives {found[1].decode()} the size {size}; they need {needed}"
    return None
