"""OpenFOAM cases, whole or decomposed."""

from __future__ import annotations

import codecs
import gzip
import os
import re
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from vtkmodules.vtkCommonDataModel import vtkDataObject

from ...errors import FileError, errors_about
from ...remarks import some_of
from ..contents import meshes_of
from ..mirror import mirror
from . import collated
from .base import Source

_TIME = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_CLASS = re.compile(rb"\bFoamFile\s*\{[^{}]*?\bclass\s+([^\s;]+)\s*;[^{}]*\}")
#: The classes of field that the reader takes. It has no place for those on faces, such as phi.
_FIELD = re.compile(r"(vol|point)(Scalar|Vector|(Symm|Spherical)?Tensor)Field(::Internal)?")
#: Backups, the old time levels of a restart, and hidden files.
_PASSED_OVER = re.compile(r"\..*|.*(~|\.(bak|BAK|old|orig|save)|_0)")
_OBJECT = re.compile(rb'\bobject\s+"?([^\s;"]+)')
_DECIMAL_COMMA = re.compile(rb"uniform(?<!\wuniform)[ \t(][-+.\deE \t(]*\d,\d+")
#: A condition that the solver computes, with the rest of its entry.
_COMPUTED_VALUE = re.compile(rb"type\s+(\w+FixedValue)\s*;(?:[^{}]+|\{(?:[^{}]|\{[^{}]*\})*\})*")
_COMMENT = re.compile(rb"/\*.*?\*/|//[^\n]*", re.S)
_MESH_FILES = ("points", "faces", "owner", "neighbour", "boundary")
#: The reader only warns of a field that ends before its last patch.
_MISSING_PATCH = re.compile(r"VTK's reader says: boundaryField .* not found")
_GLANCE = 1 << 14


def is_case(folder: Path) -> bool:
    marks = ("*.foam", "constant/polyMesh", "system/controlDict", "processor0", "processors[0-9]*")
    return any(any(folder.glob(mark)) for mark in marks)


def without_comments(text: bytes) -> bytes:
    return _COMMENT.sub(b"", text)


class OpenFoam(Source):
    reads_clouds = True

    @property
    def case(self) -> Path:
        return self.path if self.path.is_dir() else self.path.parent

    @cached_property
    def stored_parts(self) -> list[Path]:
        """The case's own folder or its processors', whichever has the later and more results."""
        numbers = (re.fullmatch(r"processor(\d+)", item.name) for item in self.case.iterdir())
        last = max((int(number[1]) for number in numbers if number), default=-1)
        processors = [self.case / f"processor{number}" for number in range(last + 1)]
        choices = [parts for parts in ([self.case], processors) if any(map(meshes_in, parts))]

        def times_of(parts: list[Path]) -> set[float]:
            return {time for part in parts for time in times_in(part)}

        packed = collated.folders_in(self.case)
        best = max(
            [*choices, packed],
            key=lambda parts: (max(times_of(parts), default=0), len(times_of(parts))),
        )
        if not best:
            raise self.fault(
                "the case has no constant/polyMesh; run blockMesh or another mesher first"
            )
        others = times_of([self.case, *processors, *packed]) - times_of(best) - {0}
        if others:
            taken, left = ("reconstructed", "decomposed")[:: 1 if best == [self.case] else -1]
            self.warnings.append(
                f"the {taken} case was read; only the {left} one has the time "
                f"{some_of([f'{time:g}' for time in sorted(others)])}"
            )
        return best

    @property
    def is_collated(self) -> bool:
        return self.stored_parts[0] in collated.folders_in(self.case)

    @cached_property
    def shown_case(self) -> Path:
        """What the reader gets: the case itself, or a stand-in in the temporary folder."""
        copies = self._copies
        names = sorted(file.name for file in copies)
        self.leave_out("file", names, "its header gives it the name of another field")
        if not (copies or self.is_collated):
            return self.case.absolute()
        case = Path(tempfile.mkdtemp(prefix="sisg-"))  # which ends with the reader's process
        hidden = self.case.glob("processor*") if self.is_collated else copies
        mirror(self.case, case, {file.relative_to(self.case): None for file in hidden})
        if self.is_collated:
            # The fields are unpacked step by step.
            self._unpack(case, "*/**/polyMesh/*")
            for processor in case.glob("processor*"):
                for time in times_in(self.stored_parts[0]).values():
                    (processor / time.name).mkdir(exist_ok=True)
        return case

    @cached_property
    def parts(self) -> list[Path]:
        """The folders of the case or of its processors, in the plain format."""
        if not self.is_collated:
            return self.stored_parts
        count = max(len(list(self.shown_case.glob("processor*"))), 1)
        return [self.shown_case / f"processor{number}" for number in range(count)]

    def _unpack(self, case: Path, pattern: str) -> None:
        with errors_about(f"cannot read {self.path}"):
            for folder in self.stored_parts:
                files = (f for f in folder.glob(pattern) if not _PASSED_OVER.fullmatch(f.name))
                collated.unpack(folder, files, case)

    @cached_property
    def _copies(self) -> set[Path]:
        return {file for part in self.stored_parts for file in self._copies_in(part)}

    def _copies_in(self, part: Path) -> Iterator[Path]:
        """Such as p.orig beside p. The reader goes by the header, and takes either."""
        for time in times_in(part).values():
            for folder in (time, *filter(Path.is_dir, time.iterdir())):
                names = {item.name.removesuffix(".gz"): item for item in folder.iterdir()}
                for name, file in names.items():
                    originals = {name[:end] for end in range(len(name))} & names.keys()
                    if originals and file.is_file() and not name.endswith("_0"):
                        with suppress(FileError):  # its step will tell
                            found = _OBJECT.search(self._start_of(file))
                            if found and os.fsdecode(found[1]) in originals:
                                yield file

    def files(self) -> Iterable[Path]:
        meshes = (mesh for part in self.stored_parts for mesh in meshes_in(part))
        return (file for mesh in meshes for file in mesh.iterdir())

    def folders(self) -> Iterable[Path]:
        named = (self.case / "constant", self.case / "system", *self.case.glob("processor*"))
        return [*named, *times_in(self.case).values()]

    def check(self) -> None:
        for part in self.parts:
            if not meshes_in(part):
                raise self.fault(f"{part / 'constant' / 'polyMesh'} is missing")
            for mesh in meshes_in(part):
                for name in _MESH_FILES:
                    self.require_file(plain_or_packed(mesh / name))
                patches = self._start_of(file := plain_or_packed(mesh / "boundary"), size=-1)
                if not re.search(rb"[(}]\s*\)\s*;?\s*$", without_comments(patches)):
                    raise self.fault(f"{file} is truncated or damaged")
                for number in re.findall(rb"\bneighbProcNo\s+(\d+)", patches):
                    if part != self.case and int(number) >= len(self.parts):
                        raise self.fault(f"{self.case / f'processor{int(number)}'} is missing")

    def name_file(self) -> None:
        reader = self.reader
        # The reader takes the folder from this name, and does not open the file.
        reader.SetFileName(os.fsencode(self.shown_case / "case.foam"))
        is_whole = self.parts == [self.case]
        reader.SetCaseType(1 if is_whole else 0)
        reader.SetCreateCellToPoint(self.wishes.readers_point_data)
        reader.SkipZeroTimeOff()
        if hasattr(reader, "DecomposePolyhedraOff"):
            reader.DecomposePolyhedraOff()

    def choose(self) -> None:
        self.turn_on("Cell", "Point", "Lagrangian")
        for name in self.listed("Patch"):
            # A group holds the faces of its patches once more.
            is_group, is_cloud = (f"/{kind}/" in f"/{name}" for kind in ("group", "lagrangian"))
            self.reader.SetPatchArrayStatus(
                name, not is_group and (self.reads_clouds or not is_cloud)
            )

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

    def read(self, step: int) -> vtkDataObject:
        if self.is_collated:
            for part in self.parts:
                for file in part.glob("*/**/*"):
                    if file.is_file() and "polyMesh" not in file.relative_to(part).parts:
                        file.unlink()
            if folder := times_in(self.stored_parts[0]).get(self.times[step] or 0.0):
                self._unpack(self.shown_case, f"{folder.name}/**/*")
        try:
            return super().read(step)
        except FileError as error:
            if not (self.reads_clouds and "/lagrangian/" in str(error)):
                raise
        self.note(
            "not read: the clouds of particles; their files are damaged, or in the barycentric "
            "form of openfoam.org, which VTK does not know"
        )
        self.reads_clouds, self.reader = False, self.reader.NewInstance()
        times = self.times
        super().open()
        self.times = times
        return super().read(step)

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
        if len(meshes_in(self.parts[0])) > 1:
            _drop_unsplit_mesh(dataset)
            if not (self.wishes.separate_blocks or self.wishes.boundary_values):
                self.warnings.append(
                    "the regions of the case are smoothed as one mesh; "
                    "--separate-blocks keeps the jumps between them"
                )

    def _require_fields(self, dataset: vtkDataObject, step: int) -> None:
        """The reader passes over a file without a header, and a field that a processor lacks."""
        time = self.times[step] or 0.0
        folders = [times_in(part).get(time) for part in self.parts]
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
        found, on_faces = set(), []
        for file in (file for region in ("", *regions) for file in (folder / region).glob("*")):
            name = file.relative_to(folder).as_posix().removesuffix(".gz")
            if not file.is_file() or _PASSED_OVER.fullmatch(Path(name).name):
                continue
            self.require_plain_file(file)
            start = self._start_of(file)
            if start.startswith(codecs.BOM_UTF8):
                raise self.fault(f"{file} has a byte-order mark; save it without")
            if header := _CLASS.search(start):
                if file in self._copies:
                    continue
                if _FIELD.fullmatch(header[1].decode(errors="replace")):
                    found.add(name)
                    self._check_values(file, start)
                elif header[1].startswith(b"surface"):
                    on_faces.append(name)
            elif b"FoamFile" in start or b"FoamFile".startswith(start) or start[:1] in b"/\0":
                raise self.fault(f"{file} is truncated or damaged in its header")
            else:
                self.warnings.append(f"{file} is left out, as it has no FoamFile header")
        self.leave_out("field", sorted(on_faces), "VTK has no place for values on faces")
        return found

    def _check_values(self, file: Path, start: bytes) -> None:
        """Looks for what the reader takes for another value, in the parts that people type."""
        content = self._start_of(file, size=-1)
        patches = content[max(content.rfind(b"boundaryField"), 0) :]
        if comma := _DECIMAL_COMMA.search(
            _COMMENT.sub(b"", start) + b";" + without_comments(patches)
        ):
            words = comma[0].decode(errors="replace")
            raise self.fault(f"{file} has {words!r}; write numbers with a decimal point")
        for patch in _COMPUTED_VALUE.finditer(patches):
            before = patches[patches.rfind(b"{", 0, patch.start()) : patch.start()]
            if not re.search(rb"[;{}]\s*value\s", before + patch[0]):
                self.note(
                    f"a patch of '{file.name}' is of the type {patch[1].decode()} and has no "
                    "'value', so it gets the values of its cells"
                )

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


def times_in(folder: Path) -> dict[float, Path]:
    items = (item for item in folder.glob("*") if _TIME.fullmatch(item.name))
    return {float(item.name): item for item in items if item.is_dir()}


def meshes_in(folder: Path) -> list[Path]:
    """One for each region. A tutorial's polyMesh may hold nothing but a blockMeshDict."""
    meshes = [*folder.glob("constant/polyMesh"), *folder.glob("constant/*/polyMesh")]
    return [
        mesh
        for mesh in meshes
        if any(plain_or_packed(mesh / name).exists() for name in ("points", "faces", "owner"))
    ]


def plain_or_packed(file: Path) -> Path:
    packed = file.with_name(f"{file.name}.gz")
    return packed if packed.exists() and not file.exists() else file
