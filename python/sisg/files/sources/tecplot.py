"""Tecplot's ASCII format. Its reader makes up the numbers that a file lacks."""

from __future__ import annotations

import re
from pathlib import Path

from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkDataSet

from .. import text
from ..contents import arrays_of, meshes_of
from .base import Source

_HEADING = re.compile(rb"(?:\s*#.*\n)*\s*(?:(?:TITLE|VARIABLES|FILETYPE)\s*=|ZONE\s)", re.I)
_ROW = re.compile(rb"^[ \t]*[-+.\d][^=\n]*$", re.M)
_TIME = re.compile(rb"SOLUTIONTIME\s*=\s*([^\s,]+)", re.I)
_GLANCE = 1 << 14


def is_tecplot(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(_HEADING.match(file.read(_GLANCE).removeprefix(b"\xef\xbb\xbf")))


class Tecplot(Source):
    def check(self) -> None:
        self.require_plain_file(self.path)
        with text.mapped(self.path) as content:
            if len(set(_TIME.findall(content))) > 1:
                raise self.fault("its zones have several times; write a file for each")
            self._numbers = 0
            for row in _ROW.finditer(content):
                words = row[0].replace(b",", b" ").split()
                self._numbers += len(words)
                try:
                    sum(map(float, words))
                except ValueError:
                    line = content[: row.start()].count(b"\n") + 1
                    raise self.fault(f"line {line}: write numbers as in 2.5E-101") from None

    def choose(self) -> None:
        self.turn_on("Data")

    def complete(self, dataset: vtkDataObject, step: int) -> None:
        zones = meshes_of(dataset)
        taken, points = sum(map(_numbers_in, zones)), sum(z.GetNumberOfPoints() for z in zones)
        axes = (3,) if any(any(zone.GetBounds()[4:]) for zone in zones) else (2, 3)
        if all(taken + count * points != self._numbers for count in axes):
            raise self.fault(
                f"its {self._numbers} numbers do not fit its zones; it is truncated, or has "
                "decimal commas, shared variables or zones of polyhedra"
            )


def _numbers_in(zone: vtkDataSet) -> int:
    """All but the coordinates."""
    arrays = (array for kind in ("cell", "point") for array in arrays_of(zone, kind))
    is_listed = zone.IsA("vtkUnstructuredGrid")
    nodes = zone.GetCells().GetNumberOfConnectivityIds() if is_listed else 0
    return int(sum(array.GetNumberOfValues() for array in arrays) + nodes)
