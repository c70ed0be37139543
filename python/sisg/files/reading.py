"""Opens a file as a series of time steps, and refuses one that is damaged."""

from __future__ import annotations

import math
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Callable, NamedTuple
from xml.etree import ElementTree

from vtkmodules import vtkIOXML
from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkMultiBlockDataSet
from vtkmodules.vtkCommonExecutionModel import vtkAlgorithm, vtkStreamingDemandDrivenPipeline

from ..datasets.arrays import each_array
from ..errors import FileError, errors_about
from . import misreads, netcdf, parts, text, xml_steps
from .complaints import raising_complaints

_XML_KINDS = {
    "vtu": "UnstructuredGrid",
    "vtp": "PolyData",
    "vti": "ImageData",
    "vtr": "RectilinearGrid",
    "vts": "StructuredGrid",
}
_XML_WITH_PARTS = {
    **{f"p{suffix}": f"P{kind}" for suffix, kind in _XML_KINDS.items()},
    "vtm": "MultiBlockData",
    "vtpd": "PartitionedDataSet",
    "vtpc": "PartitionedDataSetCollection",
}
_LEGACY_KINDS = ("Scalars", "Vectors", "Normals", "Tensors", "ColorScalars", "TCoords", "Fields")
_HDF = ("vtkhdf", "hdf")
_EXODUS = ("e", "exo", "ex2", "exii", "g")
_CLIMATE = ("nc", "nc4")
_SUFFIXES = (*_XML_KINDS, "vtk", *_XML_WITH_PARTS, "pvd", *_HDF, *_EXODUS, *_CLIMATE)


class Step(NamedTuple):
    #: None in a file without time.
    time: float | None
    read: Callable[[], vtkDataObject]
    warnings: tuple[str, ...] = ()
    #: The files that a .pvd file lists for this step.
    files: tuple[Path, ...] = ()


def steps_of(path: Path, named: Collection[str] = ()) -> list[Step]:
    """At least one step. A dataset is valid only until the next is read.

    Of a file with several meshes, it takes the one that has the `named` arrays.
    """
    if _checked_suffix(path) == "pvd":
        return _steps_of_collection(path, named)
    return _steps_of_dataset(path, named)


def _checked_suffix(path: Path) -> str:
    suffix = path.suffix[1:].lower()
    try:
        with path.open("rb") as file:
            if suffix not in _SUFFIXES:
                known = " ".join(f".{known}" for known in _SUFFIXES)
                raise FileError(f"cannot read {path}: its name must end in one of {known}")
            if not file.peek(1):
                raise FileError(f"cannot read {path}: it is empty")
            if suffix in (*_EXODUS, *_CLIMATE) and netcdf.is_truncated(file):
                raise FileError(_damaged(path))
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None
    return suffix


def _damaged(path: Path) -> str:
    return f"cannot read {path}: it is truncated, damaged, or not a {path.suffix} file"


def _steps_of_dataset(path: Path, named: Collection[str]) -> list[Step]:
    suffix = _checked_suffix(path)
    if suffix == "pvd":
        raise FileError(f"cannot read {path}: one .pvd file cannot list another")
    if suffix == "vtk" or suffix in _XML_KINDS:
        return _steps_of_single_file(path, suffix)
    with errors_about(f"cannot read {path}"):
        for part in sorted(parts.files_behind(path)):
            _check_part(part)
    with raising_complaints(_damaged(path)):
        reader = _new_reader(path, suffix)
    times = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    if suffix in _CLIMATE:
        return _steps_of_climate(reader, path, times, named)
    if not times or suffix in _XML_WITH_PARTS:
        return [Step(time, partial(_read, reader, path, time)) for time in times or [None]]
    return [Step(time, partial(_read_step, reader, path, step)) for step, time in enumerate(times)]


def _steps_of_single_file(path: Path, suffix: str) -> list[Step]:
    read = partial(_read_single_file, path, suffix)
    if suffix == "vtk":
        # The legacy format has no closing mark, and a number cut short is still a number.
        cut = text.ends_in_mid_line(path)
        warnings = (f"{path} ends in the middle of a line, so it may be truncated",) if cut else ()
        return [Step(None, read, warnings)]
    with text.without_byte_order_mark(path) as plain:
        times = xml_steps.times_in(plain)
    return [Step(time, partial(read, step)) for step, time in enumerate(times)] or [
        Step(None, read)
    ]


def _steps_of_climate(
    reader: vtkAlgorithm, path: Path, times: tuple[float, ...] | None, named: Collection[str]
) -> list[Step]:
    from . import climate

    if times and any(later <= time for time, later in zip(times, times[1:])):
        raise FileError(f"cannot read {path}: its times do not increase, as CF demands")
    warnings = tuple(climate.choose_variables(reader, named))

    def read(time: float | None) -> vtkDataObject:
        dataset = _read(reader, path, time)
        climate.mark_missing(dataset, path)
        return dataset

    return [Step(time, partial(read, time), warnings) for time in times or [None]]


def _check_part(part: Path) -> None:
    """The readers of indexes drop some damaged parts, and all steps but one, with no error."""
    if part.suffix[1:].lower() in _XML_KINDS:
        _check_text(part, part, _checked_suffix(part))
        if len(xml_steps.times_in(part)) > 1:
            raise FileError(f"its part {part} has several time steps; smooth that file by itself")


def _check_text(plain: Path, path: Path, suffix: str) -> None:
    """`plain` holds the text of `path`."""
    # VTK does not look beyond the last array that it needs.
    if suffix != "vtk" and b"</VTKFile" not in text.end_of(plain):
        raise FileError(_damaged(path))
    if mistake := misreads.first_in(plain):
        raise FileError(f"cannot read {path}: {mistake}")


def _read_single_file(path: Path, suffix: str, step: int | None = None) -> vtkDataObject:
    with text.without_byte_order_mark(path) as plain:
        _check_text(plain, path, suffix)
        try:
            with xml_steps.one_step_of(plain, step) as current:
                with raising_complaints(_damaged(path)):
                    reader = _new_reader(current, suffix)
                return _read(reader, path, None)
        except FileError:
            if cause := text.misspelling_in(plain):
                raise FileError(f"cannot read {path}: {cause}") from None
            raise


def _new_reader(path: Path, suffix: str) -> vtkAlgorithm:
    """Set to read every array."""
    if suffix == "vtk":
        from vtkmodules.vtkIOLegacy import vtkGenericDataObjectReader

        reader = vtkGenericDataObjectReader()
        for kind in _LEGACY_KINDS:
            getattr(reader, f"ReadAll{kind}On")()
    elif suffix in _HDF:
        from vtkmodules.vtkIOHDF import vtkHDFReader

        reader = vtkHDFReader()
    elif suffix in _EXODUS:
        from vtkmodules.vtkIOExodus import vtkExodusIIReader

        reader = vtkExodusIIReader()
        # The stored mesh is the one that the solver integrated on, and is the same at every step.
        reader.ApplyDisplacementsOff()
        # Only the ids tell bodies in contact from blocks of one body.
        reader.GenerateGlobalNodeIdArrayOn()
    elif suffix in _CLIMATE:
        from vtkmodules.vtkIONetCDF import vtkNetCDFCFReader

        reader = vtkNetCDFCFReader()
    else:
        reader = getattr(vtkIOXML, f"vtkXML{(_XML_KINDS | _XML_WITH_PARTS)[suffix]}Reader")()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    if suffix in _EXODUS:
        for kind in (reader.NODAL, reader.ELEM_BLOCK, reader.GLOBAL):
            reader.SetAllArrayStatus(kind, 1)
    return reader


def _read_step(reader: vtkAlgorithm, path: Path, step: int) -> vtkDataObject:
    """By number, since a time can stand twice, as after a restart."""
    if reader.IsA("vtkExodusIIReader"):
        reader.SetTimeStep(step)
    else:
        reader.SetStep(step)
    return _read(reader, path, None)


def _read(reader: vtkAlgorithm, path: Path, time: float | None) -> vtkDataObject:
    # The legacy reader only warns when the numbers run out.
    with raising_complaints(_damaged(path), warnings_too=reader.IsA("vtkDataReader")):
        if time is None:
            reader.Update()
        else:
            reader.UpdateTimeStep(time)
    dataset = reader.GetOutputDataObject(0)
    if dataset is None or reader.GetErrorCode():
        raise FileError(_damaged(path))
    if reader.IsA("vtkDataReader"):
        _check_legacy(dataset, path)
    return dataset


def _check_legacy(dataset: vtkDataObject, path: Path) -> None:
    if not dataset.GetNumberOfElements(dataset.CELL):
        # This format has no closing mark, so a file cut before its cells looks whole.
        raise FileError(f"cannot read {path}: it has no cells, and may be truncated")
    for kind in (dataset.POINT, dataset.CELL, dataset.FIELD):
        data = dataset.GetAttributesAsFieldData(kind)
        for array in each_array(data) if data is not None else ():
            if isinstance(name := array.GetName(), bytes):
                raise FileError(
                    f"cannot read {path}: the name {name!r} is not UTF-8; save the file as UTF-8"
                )


def _steps_of_collection(path: Path, named: Collection[str]) -> list[Step]:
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
        raise FileError(f"{_damaged(path)} ({error})") from None
    if not by_time:
        raise FileError(f"cannot read {path}: it lists no datasets")
    for files in by_time.values():
        for _, part in files:
            _checked_suffix(part)  # a missing file should not wait for the steps before it
    return [
        Step(time, partial(_read_parts, files, time, named), files=tuple(f for _, f in files))
        for time, files in sorted(by_time.items())
    ]


def _step_at(path: Path, time: float, named: Collection[str]) -> Step:
    steps = _steps_of_dataset(path, named)
    matching = steps if len(steps) == 1 else [step for step in steps if step.time == time]
    if len(matching) != 1:
        raise FileError(
            f"cannot read {path}: {len(matching)} of its {len(steps)} steps have the time "
            f"{time:g} that the .pvd file gives it; smooth that file by itself"
        )
    return matching[0]


def _read_parts(
    files: list[tuple[str, Path]], time: float, named: Collection[str]
) -> vtkDataObject:
    datasets = [_step_at(path, time, named).read() for _, path in files]
    if len(datasets) == 1:
        return datasets[0]
    blocks = vtkMultiBlockDataSet()
    for index, ((name, path), dataset) in enumerate(zip(files, datasets)):
        blocks.SetBlock(index, dataset)
        blocks.GetMetaData(index).Set(blocks.NAME(), name or path.stem)
    return blocks
