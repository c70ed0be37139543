"""Fluent's case and data files, in the older format and in that on HDF5 (CFF)."""

from __future__ import annotations

import mmap
import os
import re
from collections.abc import Iterable
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import (
    VTK_LINE,
    VTK_POLYGON,
    VTK_QUAD,
    VTK_TRIANGLE,
    vtkCellArray,
    vtkDataObject,
    vtkDataSet,
    vtkUnstructuredGrid,
)

from ...datasets.arrays import from_numpy, id_array, take
from .. import assembly, text
from ..contents import arrays_of, meshes_of
from .base import Source

_ENDING = re.compile(r"\.(cas|dat)(?=(\.h5)?$)", re.I)
_SECTION = re.compile(rb"\(\s*(\d+)")
_PARENTHESIS = re.compile(rb"[()]")
#: Sections from this number on hold binary data.
_FIRST_BINARY = 2000
#: The sections that give a zone its name.
_NAMING = (39, 45)
_ZONE = re.compile(rb"\(\s*\d+\s*\(\s*(\d+)\s+\S+\s+([^\s()]+)")
_FACES = re.compile(rb"\(\s*\d+\s*\(\s*(\w+)((?:\s+\w+){4,})\s*\)\s*\(")
#: By the number of nodes.
_FACE_TYPES = {2: VTK_LINE, 3: VTK_TRIANGLE, 4: VTK_QUAD}
_CELL_ZONES, _INNER_ZONES = (
    ("fluid", "solid", "porous"),
    ("interior", "interface", "periodic", "shadow"),
)
_VECTORS = {
    "VELOCITY": ("X_VELOCITY", "Y_VELOCITY", "Z_VELOCITY"),
    "SV_VELOCITY": ("SV_U", "SV_V", "SV_W"),
}


class _Section(NamedTuple):
    number: int
    start: int
    end: int


class Fluent(Source):
    """Either file of the pair may be named."""

    def files(self) -> Iterable[Path]:
        name = self.path.name
        return [self.path.with_name(_ENDING.sub(ending, name)) for ending in (".cas", ".dat")]

    def check(self) -> None:
        deck = self.path.with_suffix(".inp")
        if deck.is_file() and not self.path.with_suffix(".cas").exists():
            raise self.fault(f"for the results of a CalculiX job, name {deck}")
        for file in self.files():
            if not file.exists():
                raise self.fault(f"{file} is missing; Fluent's case and data need one name")
            self.require_plain_file(file)
            if file.suffix != ".h5" and not _sections_of(file):
                raise self.fault(f"{file} is truncated, damaged, or not in the Fluent format")

    def name_file(self) -> None:
        case, _ = self.files()
        self.reader.SetFileName(os.fsencode(case))

    def choose(self) -> None:
        self.turn_on("Cell")

    def complete(self, dataset: vtkDataObject, step: int) -> None:
        """For a zone of faces, newer readers give the cells beside it, with the faces' values."""
        face_zones = []
        for index in reversed(range(dataset.GetNumberOfBlocks())):
            zone = dataset.GetBlock(index)
            label = dataset.HasMetaData(index) and dataset.GetMetaData(index).Get(dataset.NAME())
            name, _, kind = (label or "").rpartition(":")
            if zone is None or not zone.GetCellData().GetNumberOfArrays():
                dataset.RemoveBlock(index)
            elif name and kind not in _CELL_ZONES:
                if patch := None if kind in _INNER_ZONES else self._patch_of(zone, name):
                    dataset.SetBlock(index, patch)
                else:
                    face_zones.append(name)
                    dataset.RemoveBlock(index)
        self.leave_out("face zone", reversed(face_zones), "it is no plain boundary")
        if hasattr(self.reader, "GetNumberOfFaceArrays") and self.listed("Face"):
            self.note("not read: the values on the zones of faces")
        if not dataset.GetNumberOfBlocks():
            _, data = self.files()
            raise self.fault(f"{data} is damaged, or has no results for these cells")
        for zone in meshes_of(dataset):
            for name, parts in _VECTORS.items():
                assembly.assemble(zone.GetCellData(), name, parts, assembly.VECTOR)

    def _patch_of(self, zone: vtkDataSet, name: str) -> vtkUnstructuredGrid | None:
        """The faces themselves, with those of the zone's arrays that have a value for each."""
        case, _ = self.files()
        with text.mapped(case) as content:
            faces = _faces_named(name, content, self._sections)
        if not faces or max(map(max, faces)) >= zone.GetNumberOfPoints():
            return None
        points, nodes = np.unique(np.concatenate(faces), return_inverse=True)
        sizes = np.array([len(face) for face in faces])
        patch, cells = vtkUnstructuredGrid(), vtkCellArray()
        patch.SetPoints(vtkPoints())
        patch.GetPoints().SetData(take(zone.GetPoints().GetData(), points))
        cells.SetData(id_array(np.r_[0, np.cumsum(sizes)]), id_array(nodes))
        types = [_FACE_TYPES.get(size, VTK_POLYGON) for size in sizes.tolist()]
        patch.SetCells(from_numpy(np.array(types, np.uint8)), cells)
        for array in arrays_of(zone, "cell"):
            if array.GetNumberOfTuples() == len(faces):
                patch.GetCellData().AddArray(array)
        return patch if patch.GetCellData().GetNumberOfArrays() else None

    @cached_property
    def _sections(self) -> list[_Section]:
        """Those of the case file."""
        case, _ = self.files()
        return _sections_of(case)


def _sections_of(file: Path) -> list[_Section]:
    """Empty if one has no end, for which the reader would search past the end of the file."""
    sections, end = [], 0
    with text.mapped(file) as content:
        while (start := content.find(b"(", end)) >= 0:
            found = _SECTION.match(content[start : start + 16])
            number = int(found[1]) if found else 0
            is_binary = number >= _FIRST_BINARY
            end = _end_of_binary(content, start) if is_binary else _end_of_text(content, start)
            if not end:
                return []
            sections.append(_Section(number, start, end))
    return sections


def _faces_named(name: str, content: mmap.mmap, sections: list[_Section]) -> list[list[int]]:
    """The nodes of each face of a zone, counted from 0."""
    naming = (_ZONE.match(content, each.start) for each in sections if each.number in _NAMING)
    ids = {int(zone[1]) for zone in naming if zone and zone[2] == name.encode()}
    faces = []
    for section in sections:
        head = _FACES.match(content, section.start) if section.number % 1000 == 13 else None
        if head is None or int(head[1], 16) not in ids:
            continue
        first, last, _, size = (int(word, 16) for word in head[2].split()[:4])
        body = content[head.end() : section.end]
        if section.number >= _FIRST_BINARY:
            numbers = iter(np.frombuffer(body, "<i4", len(body) // 4).tolist())
        else:
            numbers = (int(word, 16) for word in body.partition(b")")[0].split())
        for _ in range(first, last + 1):
            # A face has its count of nodes unless all have the same, its nodes, and two cells.
            count = size if size in _FACE_TYPES else next(numbers)
            faces.append([node - 1 for node in islice(numbers, count + 2)][:count])
    return faces


def _end_of_binary(content: mmap.mmap, start: int) -> int:
    """0 if there is none, as below."""
    mark = content.find(b"End of Binary Section", start)
    return 0 if mark < 0 else content.find(b")", mark) + 1


def _end_of_text(content: mmap.mmap, start: int) -> int:
    depth = 0
    for found in _PARENTHESIS.finditer(content, start):
        depth += 1 if found[0] == b"(" else -1
        if not depth:
            return found.end()
    return 0
