"""EnSight 6 and Gold. Where a file ends early, the reader goes on with whatever is in memory."""

from __future__ import annotations

import glob
import mmap
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkDataSet

from ...datasets import geometry
from ...datasets.arrays import data_of, view
from ...datasets.composite import Leaf
from .. import text
from ..contents import meshes_of
from ..mirror import mirror
from .base import Source

_ENTRY = re.compile(r"^[ \t]*([a-z][a-z ]*):(.*(?:\n[ \t]*[-+.\d].*)*)", re.M)
_VARIABLE = re.compile(r"(?:scalar|vector|tensor a?symm?) per (node|element)")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
#: With a decimal comma, or an exponent of Fortran's with D or with no letter.
_BROKEN_NUMBER = re.compile(rb"\n *(-?\d*(?:,\d+(?:[eE][-+]\d+)?|\.\d+[dD]?[-+]\d+))[ \r]*(?=\n)")
#: Those that end a line with no file's name.
_HARMLESS_SPACES = re.compile(rb"(?m)^([^:\n]*?|time.*?)[ \t]+$")
_ELEMENT = rb"(?:point|(?:bar|tria|quad|tetra|pyramid|penta|hexa)\d+|nsided|nfaced)"
#: From the title of a variable's section for ghost elements to the next title.
_GHOST_VALUES = re.compile(
    rb"g_%b[\s\0].*?(?=(?:(?:g_)?%b|part|END TIME STEP)(?:[\s\0]{2}|\n| undef| partial)|\Z)"
    % (_ELEMENT, _ELEMENT),
    re.S,
)
#: Bytes in a binary file.
_TITLE, _NUMBER = 80, 4


class _Series(NamedTuple):
    """The geometry, or a variable."""

    #: "point" or "cell"; empty for the geometry.
    kind: str
    name: str
    time_set: str
    #: Its stars stand for the digits of a number.
    pattern: str


class EnSight(Source):
    @cached_property
    def tidy_text(self) -> str:
        """The case file's, without a byte-order mark, foreign line ends or trailing spaces."""
        with text.without_byte_order_mark(self.path) as plain:
            lines = plain.read_text("utf-8", "surrogateescape").split("\n")
        return "\n".join(line.rstrip() for line in lines)

    @cached_property
    def entries(self) -> list[tuple[str, list[str]]]:
        """The key and the words of each line of the case file."""
        lines = re.sub(r"(?m)(^|\s)#.*", "", self.tidy_text)
        return [
            (key.strip(), ["".join(word) for word in _WORD.findall(value)])
            for key, value in _ENTRY.findall(lines)
        ]

    @cached_property
    def series(self) -> list[_Series]:
        found = []
        for key, words in self.entries:
            if key == "model":
                words = list(takewhile(lambda word: not word.startswith("change_"), words))
                if words:
                    found.append(_Series("", "", words[0] if words[1:] else "", words[-1]))
            elif (variable := _VARIABLE.fullmatch(key)) and len(words) > 1:
                kind = "point" if variable[1] == "node" else "cell"
                found.append(_Series(kind, words[-2], words[0] if words[2:] else "", words[-1]))
        return found

    @cached_property
    def time_sets(self) -> dict[str, dict[str, list[str]]]:
        """By number."""
        sets: dict[str, dict[str, list[str]]] = {}
        current: dict[str, list[str]] = {}
        for key, words in self.entries:
            if key in ("time set", "file set") and words:
                current = sets.setdefault(words[0], {}) if key == "time set" else {}
            current[key] = words
        return sets

    def files(self) -> Iterable[Path]:
        patterns = (glob.escape(each.pattern).replace("[*]", "[0-9]") for each in self.series)
        folder = glob.escape(str(self.path.parent))
        return [
            self.path,
            *(Path(name) for p in patterns for name in glob.glob(str(Path(folder, p)))),
        ]

    def check(self) -> None:
        if not any(not each.kind for each in self.series):
            raise self.fault("it names no geometry; it is truncated, or no EnSight case file")
        for steps in self.time_sets.values():
            declared, times = steps.get("number of steps", ["?"]), steps.get("time values", [])
            if declared != [str(len(times))] and "time values file" not in steps:
                raise self.fault(f"it has {len(times)} time values for {' '.join(declared)} steps")
        for each in self.series:
            if "*" in each.pattern and not self.time_sets:
                raise self.fault(f"it has no time set for {each.pattern}, and may be truncated")
            for file in self._files_of(each)[:1]:  # the solver may still be writing the last
                self.require_plain_file(file)

    def open(self) -> Sequence[float | None]:
        with self._tidy_copy({}):
            return super().open()

    def update(self, step: int) -> None:
        changes = {}
        for each in self.series:
            if (file := self._file_at(each, self.times[step] or 0.0)) is not None:
                self.require_plain_file(file)
                self._require_step(each, file, self.times[step] or 0.0)
                if each.kind == "cell" and (content := _without_ghosts(file)) is not None:
                    changes[Path(os.path.relpath(file, self.path.parent))] = content
                    self.note("not read: the ghost elements, which repeat those of other parts")
        with self._tidy_copy(changes):
            self.name_file()
            super().update(step)

    def _require_step(self, series: _Series, file: Path, time: float) -> None:
        """Of a file with all steps. For one that it lacks, the reader gives an earlier one."""
        if not series.time_set or "*" in series.pattern:
            return
        with text.mapped(file) as content:
            if _has_steps(content):
                whole = len(re.findall(b"END TIME STEP", content))
                if whole <= self._number_at(series, time):
                    raise self.fault(f"{file} is truncated after {whole} of its steps")

    @contextmanager
    def _tidy_copy(self, changes: Mapping[Path, bytes]) -> Iterator[None]:
        """The reader trips on a mark, and takes spaces after a file's name for a part of it.

        `changes` has other contents for files beside the case file.
        """
        self.file = self.path
        given = self.path.read_bytes().replace(b"\r\n", b"\n")
        tidy = self.tidy_text.encode("utf-8", "surrogateescape")
        if _HARMLESS_SPACES.sub(rb"\1", given) == tidy and not changes:
            yield
            return
        with tempfile.TemporaryDirectory(prefix="sisg-") as folder:
            self.file = Path(folder, self.path.name)
            # The reader looks for all files beside the case file.
            mirror(self.path.parent, Path(folder), {**changes, Path(self.path.name): tidy})
            yield

    def name_file(self) -> None:
        self.reader.SetCaseFileName(os.fsencode(self.file.absolute()))
        self.reader.ReadAllVariablesOn()

    def complete(self, dataset: vtkDataObject, step: int) -> None:
        self.require_arrays(dataset, [each.name for each in self.series if each.kind])
        if ("type", ["ensight", "gold"]) not in self.entries:
            return
        meshes = meshes_of(dataset)
        groups = [_count_of_cell_types(mesh) for mesh in meshes]
        head = b""
        for each in sorted(self.series):  # the geometry first
            if (file := self._file_at(each, self.times[step] or 0.0)) is None:
                continue
            if not each.kind:
                with file.open("rb") as stream:
                    head = stream.read(8 * _TITLE).lower()
            is_binary = b"binary" in head[: _TITLE + _NUMBER].partition(b"\n")[0]
            titles, numbers = _least_contents(each, meshes, groups, head)
            if is_binary:
                is_cut = file.stat().st_size < _TITLE * titles + _NUMBER * numbers
            else:
                is_cut = _count_of_lines(file) < titles + numbers
            if is_cut or not _closes_its_last_step(file):
                raise self.fault(f"{file} is truncated")
            if not is_binary and (number := _broken_number_in(file)):
                raise self.fault(f"{file} has {number!r}; write numbers as in 2.5E-101")
            if not is_binary and not text.end_of(file).rstrip(b" \t").endswith(b"\n"):
                self.warnings.append(f"{file} ends in the middle of a line, so it may be truncated")

    def _time_set(self, series: _Series) -> dict[str, list[str]]:
        return self.time_sets.get(series.time_set) or next(iter(self.time_sets.values()), {})

    def _files_of(self, series: _Series) -> list[Path]:
        """One for all steps, or one for each. None if other files give their numbers."""
        if "*" not in series.pattern:
            return [self.path.parent / series.pattern]
        steps = self._time_set(series)
        numbers: Iterable[int] = map(int, steps.get("filename numbers", ()))
        if "filename start number" in steps:
            (start,), (stride,) = steps["filename start number"], steps["filename increment"]
            numbers = (
                int(start) + int(stride) * k for k in range(len(steps.get("time values", ())))
            )
        stars = "*" * series.pattern.count("*")
        names = (series.pattern.replace(stars, f"{number:0{len(stars)}}") for number in numbers)
        return [self.path.parent / name for name in names]

    def _file_at(self, series: _Series, time: float) -> Path | None:
        files = self._files_of(series)
        if len(files) <= 1:
            return next(iter(files), None)
        return files[self._number_at(series, time)]

    def _number_at(self, series: _Series, time: float) -> int:
        """That of the series' last step up to `time`."""
        # Some readers hold the times in single precision.
        times = np.array(self._time_set(series).get("time values", ()), float).astype(np.float32)
        return max(int(np.sum(times <= np.float32(time))) - 1, 0)


def _count_of_cell_types(mesh: vtkDataSet) -> int:
    described = geometry.describe(Leaf(mesh, 0, ""), None, False)
    return len(np.unique(geometry.cell_types(described, mesh.GetNumberOfCells())))


def _least_contents(
    series: _Series, meshes: list[vtkDataSet], groups: list[int], head: bytes
) -> tuple[int, int]:
    """The titles, and the numbers or rows of them, that a Gold file needs for what was read."""
    titles, numbers = 1, 0
    if series.kind:
        for mesh, types in zip(meshes, groups):
            if (array := data_of(mesh, series.kind).GetArray(series.name)) is not None:
                titles += 1 + (types if series.kind == "cell" else 1)
                numbers += 1 + int(np.isfinite(view(array)).sum())  # the others may be undefined
        return titles, numbers
    node_ids, cell_ids = (
        bool(re.search(kind + rb" id +(given|ignore)", head)) for kind in (b"node", b"element")
    )
    for mesh, types in zip(meshes, groups):
        # A part without cells may hold measured points, which are in another file.
        if mesh.IsA("vtkUnstructuredGrid") and types:
            titles += 3 + types
            numbers += 2 + types + (3 + node_ids) * mesh.GetNumberOfPoints()
            numbers += (1 + cell_ids) * mesh.GetNumberOfCells()
    return titles + 3, numbers


def _count_of_lines(file: Path) -> int:
    with file.open("rb") as stream:
        return sum(1 for line in stream if line.strip(b" \t"))


def _broken_number_in(file: Path) -> str | None:
    with text.mapped(file) as data:
        found = _BROKEN_NUMBER.search(data)
        return found[1].decode() if found else None


def _without_ghosts(file: Path) -> bytes | None:
    """None if a variable has no values for ghost elements, which the reader would stop at."""
    with text.mapped(file) as data:
        return _GHOST_VALUES.sub(b"", data) if _GHOST_VALUES.search(data) else None


def _has_steps(data: mmap.mmap) -> bool:
    return data.find(b"BEGIN TIME STEP", 0, 3 * _TITLE) >= 0


def _closes_its_last_step(file: Path) -> bool:
    """True too for a file with one step, which has no such marks."""
    with text.mapped(file) as data:
        if not _has_steps(data):
            return True
        return data.rfind(b"END TIME STEP", 0) > data.rfind(b"BEGIN TIME STEP", 0)
