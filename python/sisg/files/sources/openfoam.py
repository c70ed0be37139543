"""OpenFOAM cases, whole or decomposed."""

from __future__ import annotations

import codecs
import gzip
import os
import re
import zlib
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

from vtkmodules.vtkCommonDataModel import vtkDataObject

from ...errors import FileError
from ...remarks import some_of
from ..contents import meshes_of
from .base import Source

_TIME = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_CLASS = re.compile(rb"\bFoamFile\s*\{[^{}]*?\bclass\s+([^\s;]+)\s*;[^{}]*\}")
#: The classes of field that the reader takes. It has no place for those on faces, such as phi.
_FIELD = re.compile(r"(vol|point)(Scalar|Vector|(Symm|Spherical)?Tensor)Field(::Internal)?")
#: Backups, the old time levels of a restart, and hidden files.
_PASSED_OVER = re.compile(r"\..*|.*(~|\.(bak|BAK|old|orig|save)|_0)")
_COMMENT = re.compile(rb"/\*.*?\*/|//[^\n]*", re.S)
_MESH_FILES = ("points", "faces", "owner", "neighbour", "boundary")
#: The reader only warns of a field that ends before its last patch.
_MISSING_PATCH = re.compile(r"VTK's reader says: boundaryField .* not found")
_GLANCE = 1 << 14


def is_case(folder: Path) -> bool:
    marks = ("*.foam", "constant/polyMesh", "system/controlDict", "processor0")
    return any(any(folder.glob(mark)) for mark in marks)


class OpenFoam(Source):
    @property
    def case(self) -> Path:
        return self.path if self.path.is_dir() else self.path.parent

    @cached_property
    def parts(self) -> list[Path]:
        """The case's own folder or its processors', whichever has the later and more results."""
        numbers = (re.fullmatch(r"processor(\d+)", item.name) for item in self.case.iterdir())
        last = max((int(number[1]) for number in numbers if number), default=-1)
        processors = [self.case / f"processor{number}" for number in range(last + 1)]
        choices = [parts for parts in ([self.case], processors) if any(map(_meshes_in, parts))]

        def times_of(parts: list[Path]) -> set[float]:
            return {time for part in parts for time in _times_in(part)}

        collated = [item for item in self.case.glob("processors[0-9]*") if item.is_dir()]
        best = max(
            [*choices, collated],
            key=lambda parts: (max(times_of(parts), default=0), len(times_of(parts))),
        )
        if best is collated:
            raise self.fault(
                "VTK does not read the collated format; run reconstructPar first"
                if collated
                else "the case has no constant/polyMesh; run blockMesh or another mesher first"
            )
        others = times_of([self.case, *processors, *collated]) - times_of(best) - {0}
        if others:
            taken, left = ("reconstructed", "decomposed")[:: 1 if best == [self.case] else -1]
            self.warnings.append(
                f"the {taken} case was read; only the {left} one has the time "
                f"{some_of([f'{time:g}' for time in sorted(others)])}"
            )
        return best

    def files(self) -> Iterable[Path]:
        return (file for part in self.parts for mesh in _meshes_in(part) for file in mesh.iterdir())

    def folders(self) -> Iterable[Path]:
        named = (self.case / "constant", self.case / "system", *self.case.glob("processor*"))
        return [*named, *_times_in(self.case).values()]

    def check(self) -> None:
        for part in self.parts:
            if not _meshes_in(part):
                raise self.fault(f"{part / 'constant' / 'polyMesh'} is missing")
            for mesh in _meshes_in(part):
                for name in _MESH_FILES:
                    self.require_file(_plain_or_packed(mesh / name))
                patches = self._start_of(file := _plain_or_packed(mesh / "boundary"), size=-1)
                if not re.search(rb"[(}]\s*\)\s*;?\s*$", _COMMENT.sub(b"", patches)):
                    raise self.fault(f"{file} is truncated or damaged")
                for number in re.findall(rb"\bneighbProcNo\s+(\d+)", patches):
                    if part != self.case and int(number) >= len(self.parts):
                        raise self.fault(f"{self.case / f'processor{int(number)}'} is missing")

    def name_file(self) -> None:
        reader = self.reader
        # The reader takes the folder from this name, and does not open the file.
        reader.SetFileName(os.fsencode(self.case.absolute() / "case.foam"))
        is_whole = self.parts == [self.case]
        reader.SetCaseType(1 if is_whole else 0)
        reader.CreateCellToPointOff()
        reader.SkipZeroTimeOff()
        if hasattr(reader, "DecomposePolyhedraOff"):
            reader.DecomposePolyhedraOff()

    def choose(self) -> None:
        self.turn_on("Cell", "Point", "Lagrangian")
        for name in self.listed("Patch"):
            # A group holds the faces of its patches once more.
            self.reader.SetPatchArrayStatus(name, not re.search(r"(^|/)group/", name))

    def open(self) -> Sequence[float | None]:
        times = list(super().open())
        if len(times) > 1 and times[0] == 0:
            # Initial conditions are written by hand, with code and macros that VTK may not know.
            try:
                self.read(0)
            except FileError as error:
                cause = str(error).removeprefix(self.damaged).removeprefix(str(self.fault("")))
                cause = cause[2:-1] if cause.startswith(" (") else cause
                self.warnings.append(f"time 0 is left out, as it cannot be read: {cause}")
                self.times = times[1:]
        return self.times

    def update(self, step: int) -> None:
        # The reader lists the fields and clouds of the time that it read last.
        super().update(step)
        before = self.reader.GetMTime()
        self.choose()
        if self.reader.GetMTime() != before:
            super().update(step)

    def complete(self, dataset: vtkDataObject, step: int) -> None:
        for warning in self.warnings:
            if _MISSING_PATCH.match(warning):
                self.warnings.remove(warning)
                raise FileError(f"{self.damaged} ({warning})")
        self._require_fields(dataset, step)
        if len(_meshes_in(self.parts[0])) > 1:
            _drop_unsplit_mesh(dataset)
            if not self.wishes.separate_blocks:
                self.warnings.append(
                    "the regions of the case are smoothed as one mesh; "
                    "--separate-blocks keeps the jumps between them"
                )

    def _require_fields(self, dataset: vtkDataObject, step: int) -> None:
        """The reader passes over a file without a header, and a field that a processor lacks."""
        time = self.times[step] or 0.0
        folders = [_times_in(part).get(time) for part in self.parts]
        known = next(filter(None, folders), None)
        if known is None:
            return  # a mesh without results
        fields = [self._fields_in(part / known.name) for part in self.parts]
        names = sorted(set().union(*fields))
        for part, own in zip(self.parts, fields):
            if missing := [name for name in names if name not in own]:
                raise self.fault(f"{part / known.name / missing[0]} is missing")
        self.require_arrays(dataset, (Path(name).name for name in names))

    def _fields_in(self, folder: Path) -> set[str]:
        """Such as "p", or "solid/T" in a case with several regions."""
        regions = (mesh.parent.name for mesh in folder.parent.glob("constant/*/polyMesh"))
        found = set()
        for file in (file for region in ("", *regions) for file in (folder / region).glob("*")):
            name = file.relative_to(folder).as_posix().removesuffix(".gz")
            if not file.is_file() or _PASSED_OVER.fullmatch(Path(name).name):
                continue
            self.require_plain_file(file)
            start = self._start_of(file)
            if start.startswith(codecs.BOM_UTF8):
                raise self.fault(f"{file} has a byte-order mark; save it without")
            if header := _CLASS.search(start):
                if _FIELD.fullmatch(header[1].decode(errors="replace")):
                    found.add(name)
            elif b"FoamFile" in start or b"FoamFile".startswith(start) or start[:1] in b"/\0":
                raise self.fault(f"{file} is truncated or damaged in its header")
            else:
                self.warnings.append(f"{file} is left out, as it has no FoamFile header")
        return found

    def _start_of(self, file: Path, size: int = _GLANCE) -> bytes:
        try:
            with gzip.open(file) if file.suffix == ".gz" else file.open("rb") as stream:
                return stream.read(size)
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise self.fault(f"{file} is truncated or damaged") from None


def _drop_unsplit_mesh(regions: vtkDataObject) -> None:
    """splitMeshRegions leaves behind the whole mesh, which would count each cell twice."""
    cells = {}
    for index in range(regions.GetNumberOfBlocks()):
        name = regions.GetMetaData(index).Get(regions.NAME())
        volume = next(iter(meshes_of(regions.GetBlock(index))), None)
        cells[name] = 0 if volume is None else volume.GetNumberOfCells()
    if 2 * cells.get("defaultRegion", -1) == sum(cells.values()) and len(cells) > 2:
        regions.RemoveBlock(list(cells).index("defaultRegion"))


def _times_in(folder: Path) -> dict[float, Path]:
    items = (item for item in folder.glob("*") if _TIME.fullmatch(item.name))
    return {float(item.name): item for item in items if item.is_dir()}


def _meshes_in(folder: Path) -> list[Path]:
    """One for each region. A tutorial's polyMesh may hold nothing but a blockMeshDict."""
    meshes = [*folder.glob("constant/polyMesh"), *folder.glob("constant/*/polyMesh")]
    return [
        mesh
        for mesh in meshes
        if any(_plain_or_packed(mesh / name).exists() for name in ("points", "faces", "owner"))
    ]


def _plain_or_packed(file: Path) -> Path:
    packed = file.with_name(f"{file.name}.gz")
    return packed if packed.exists() and not file.exists() else file
