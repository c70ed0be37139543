"""Opens a file as a series of time steps, and refuses one that is damaged."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Callable, NamedTuple
from xml.etree import ElementTree

from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkMultiBlockDataSet

from ..errors import FileError, errors_about
from . import misreads, parts, text, xml_steps
from .formats import COLLECTION, LEGACY, XML_KINDS, Format, format_of
from .isolation import IsolatedSource
from .sources.base import NO_WISHES, Source, Wishes, damaged


class Step(NamedTuple):
    #: None in a file without time.
    time: float | None
    read: Callable[[], vtkDataObject]
    #: Reading may add to them.
    warnings: Sequence[str] = ()
    #: The files that a .pvd file lists for this step.
    files: tuple[Path, ...] = ()
    #: What the file holds and is not read. Reading may add to them.
    notes: Sequence[str] = ()


def steps_of(path: Path, wishes: Wishes = NO_WISHES) -> list[Step]:
    """At least one step. A dataset is valid only until the next is read."""
    if format_of(path) is COLLECTION:
        return _steps_of_collection(path, wishes)
    return _steps_of_dataset(path, wishes)


def files_of(path: Path) -> set[Path]:
    """Those that reading `path` opens, as far as they are known before, with links followed."""
    found = {path.resolve(), *parts.files_behind(path)}
    for source in _sources_behind(path):
        with suppress(FileError, OSError):  # reading will tell
            found.update(file.resolve() for file in source.files())
    return found


def is_in_folders_of(path: Path, file: Path) -> bool:
    """Whether `file` exists in a folder that is all input, as a time of an OpenFOAM case is."""
    folders = {each.resolve() for source in _sources_behind(path) for each in source.folders()}
    places = (file.resolve(), file.parent.resolve() / file.name)  # it may be a link
    return file.exists() and any(folders.intersection(place.parents) for place in places)


def _sources_behind(path: Path) -> Iterator[Source]:
    """Those of `path` and of the files that it lists, without readers."""
    for file in (path, *parts.files_behind(path)):
        with suppress(FileError):
            kind = format_of(file)
            yield kind.source(None, file, kind.name, NO_WISHES)


def _steps_of_dataset(path: Path, wishes: Wishes) -> list[Step]:
    kind = format_of(path)
    if kind is COLLECTION:
        raise FileError(f"cannot read {path}: one .pvd file cannot list another")
    if kind is LEGACY or kind.name[1:] in XML_KINDS:
        return _steps_of_single_file(path, kind)
    with errors_about(f"cannot read {path}"):
        for part in sorted(parts.files_behind(path)):
            _check_part(part)
    source = (
        IsolatedSource(kind, path, wishes) if kind.is_fragile else kind.source_for(path, wishes)
    )
    return [
        Step(time, partial(source.read, step), source.warnings, notes=source.notes)
        for step, time in enumerate(source.open())
    ]


def _steps_of_single_file(path: Path, kind: Format) -> list[Step]:
    notes: list[str] = []
    read = partial(_read_single_file, path, kind, notes)
    if kind is LEGACY:
        # The legacy format has no closing mark, and a number cut short is still a number.
        cut = text.ends_in_mid_line(path)
        warnings = (f"{path} ends in the middle of a line, so it may be truncated",) if cut else ()
        return [Step(None, read, warnings, notes=notes)]
    with text.without_byte_order_mark(path) as plain:
        times = xml_steps.times_in(plain)
    return [Step(time, partial(read, step), notes=notes) for step, time in enumerate(times)] or [
        Step(None, read, notes=notes)
    ]


def _check_part(part: Path) -> None:
    """The readers of indexes drop some damaged parts, and all steps but one, with no error."""
    if part.suffix[1:].lower() in XML_KINDS:
        _check_text(part, part, format_of(part))
        if len(xml_steps.times_in(part)) > 1:
            raise FileError(f"its part {part} has several time steps; smooth that file by itself")


def _check_text(plain: Path, path: Path, kind: Format) -> None:
    """`plain` holds the text of `path`."""
    # VTK does not look beyond the last array that it needs.
    if kind is not LEGACY and b"</VTKFile" not in text.end_of(plain):
        raise FileError(damaged(path, kind.name))
    if mistake := misreads.first_in(plain):
        raise FileError(f"cannot read {path}: {mistake}")


def _read_single_file(
    path: Path, kind: Format, notes: list[str], step: int | None = None
) -> vtkDataObject:
    with text.without_byte_order_mark(path) as utf8, misreads.with_e_exponents(utf8) as plain:
        _check_text(plain, path, kind)
        try:
            with xml_steps.one_step_of(plain, step) as current:
                source = kind.source_for(path)
                source.file = current
                source.open()
                dataset = source.read(0)
                repeated = misreads.repeated_names(current)
                source.leave_out("namesake of the array", repeated, "give each array its own name")
                notes[:] = source.notes
                return dataset
        except FileError:
            if cause := text.misspelling_in(plain):
                raise FileError(f"cannot read {path}: {cause}") from None
            raise


def _steps_of_collection(path: Path, wishes: Wishes) -> list[Step]:
    """A .pvd file. Its reader is ParaView's, and not in VTK."""
    by_time: dict[float, list[tuple[str, Path]]] = {}
    try:
        for entry in ElementTree.parse(path).iterfind("Collection/DataSet"):
            time, file = float(entry.get("timestep") or 0), entry.get("file")
            if not file or not math.isfinite(time):
                raise ValueError("a DataSet lacks its file or a finite time")
            name = entry.get("name") or entry.get("part") or ""
            by_time.setdefault(time, []).append((name, path.parent / file.replace("\\", "/")))
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise FileError(f"{damaged(path, COLLECTION.name)} ({error})") from None
    if not by_time:
        raise FileError(f"cannot read {path}: it lists no datasets")
    return [_step_of_parts(files, time, wishes) for time, files in sorted(by_time.items())]


def _step_at(path: Path, time: float, wishes: Wishes) -> Step:
    steps = _steps_of_dataset(path, wishes)
    matching = steps if len(steps) == 1 else [step for step in steps if step.time == time]
    if len(matching) != 1:
        raise FileError(
            f"cannot read {path}: {len(matching)} of its {len(steps)} steps have the time "
            f"{time:g} that the .pvd file gives it; smooth that file by itself"
        )
    return matching[0]


def _step_of_parts(files: list[tuple[str, Path]], time: float, wishes: Wishes) -> Step:
    warnings: list[str] = []
    notes: list[str] = []

    def read() -> vtkDataObject:
        steps = [_step_at(path, time, wishes) for _, path in files]
        datasets = [step.read() for step in steps]
        warnings[:] = [warning for step in steps for warning in step.warnings]
        notes[:] = [note for step in steps for note in step.notes]
        return _as_one(files, datasets)

    return Step(time, read, warnings, tuple(path for _, path in files), notes)


def _as_one(files: list[tuple[str, Path]], datasets: list[vtkDataObject]) -> vtkDataObject:
    if len(datasets) == 1:
        return datasets[0]
    blocks = vtkMultiBlockDataSet()
    for index, ((name, path), dataset) in enumerate(zip(files, datasets)):
        blocks.SetBlock(index, dataset)
        blocks.GetMetaData(index).Set(blocks.NAME(), name or path.stem)
    return blocks
