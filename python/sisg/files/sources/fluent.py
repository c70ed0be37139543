"""Fluent's case and data files, in the older format and in that on HDF5 (CFF)."""

from __future__ import annotations

import mmap
import os
import re
from collections.abc import Iterable
from pathlib import Path

from vtkmodules.vtkCommonDataModel import vtkDataObject

from .base import Source

_ENDING = re.compile(r"\.(cas|dat)(?=(\.h5)?$)", re.I)
_SECTION = re.compile(rb"\(\s*(\d+)")
_PARENTHESIS = re.compile(rb"[()]")
#: Sections from this number on hold binary data.
_FIRST_BINARY = 2000


class Fluent(Source):
    """Either file of the pair may be named."""

    def files(self) -> Iterable[Path]:
        name = self.path.name
        return [self.path.with_name(_ENDING.sub(ending, name)) for ending in (".cas", ".dat")]

    def check(self) -> None:
        for file in self.files():
            if not file.exists():
                raise self.fault(f"{file} is missing; Fluent's case and data need one name")
            self.require_plain_file(file)
            if file.suffix != ".h5" and not _has_whole_sections(file):
                raise self.fault(f"{file} is truncated, damaged, or not in the Fluent format")

    def name_file(self) -> None:
        case, _ = self.files()
        self.reader.SetFileName(os.fsencode(case))

    def choose(self) -> None:
        self.turn_on("Cell")

    def complete(self, dataset: vtkDataObject, step: int) -> None:
        """For each zone of faces, newer readers repeat the cells beside it, with no arrays."""
        for index in reversed(range(dataset.GetNumberOfBlocks())):
            zone = dataset.GetBlock(index)
            if zone is None or not zone.GetCellData().GetNumberOfArrays():
                dataset.RemoveBlock(index)
        if not dataset.GetNumberOfBlocks():
            _, data = self.files()
            raise self.fault(f"{data} is damaged, or has no results for these cells")


def _has_whole_sections(file: Path) -> bool:
    """The reader would search past the end of the file for the end of a section."""
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as text:
        end = 0
        while (start := text.find(b"(", end)) >= 0:
            number = _SECTION.match(text[start : start + 16])
            is_binary = number is not None and int(number[1]) >= _FIRST_BINARY
            end = _end_of_binary(text, start) if is_binary else _end_of_text(text, start)
            if not end:
                return False
    return end > 0


def _end_of_binary(text: mmap.mmap, start: int) -> int:
    """0 if there is none, as below."""
    mark = text.find(b"End of Binary Section", start)
    return 0 if mark < 0 else text.find(b")", mark) + 1


def _end_of_text(text: mmap.mmap, start: int) -> int:
    depth = 0
    for found in _PARENTHESIS.finditer(text, start):
        depth += 1 if found[0] == b"(" else -1
        if not depth:
            return found.end()
    return 0
