"""Opens a file as a series of time steps, and refuses one that is damaged."""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path
from typing import Callable, NamedTuple
from xml.etree import ElementTree

from vtkmodules import vtkIOXML
from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkMultiBlockDataSet
from vtkmodules.vtkCommonExecutionModel import vtkAlgorithm, vtkStreamingDemandDrivenPipeline

from ..datasets.arrays import each_array
from ..errors import FileError
from . import misreads, netcdf, text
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
_SUFFIXES = (*_XML_KINDS, "vtk", *_XML_WITH_PARTS, "pvd", *_HDF, *_EXODUS)


class Step(NamedTuple):
    #: None in a file without time.
    time: float | None
    read: Callable[[], vtkDataObject]
    warnings: tuple[str, ...] = ()


def steps_of(path: Path) -> list[Step]:
    """At least one step. A dataset is valid only until the next is read."""
    if _checked_suffix(path) == "pvd":
        return _steps_of_collection(path)
    return _steps_of_dataset(path)


def _checked_suffix(path: Path) -> str:
    suffix = path.suffix[1:].lower()
    try:
        with path.open("rb") as file:
            if suffix not in _SUFFIXES:
                known = " ".join(f".{known}" for known in _SUFFIXES)
                raise FileError(f"cannot read {path}: its name must end in one of {known}")
            if not file.peek(1):
                raise FileError(f"cannot read {path}: it is empty")
            if suffix in _EXODUS and netcdf.is_truncated(file):
                raise FileError(_damaged(path))
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None
    return suffix


def _damaged(path: Path) -> str:
    return f"cannot read {path}: it is truncated, damaged, or not a {path.suffix} file"


def _steps_of_dataset(path: Path) -> list[Step]:
    suffix = _checked_suffix(path)
    if suffix == "pvd":
        raise FileError(f"cannot read {path}: one .pvd file cannot list another")
    if suffix == "vtk" or suffix in _XML_KINDS:
        # The legacy format has no closing mark, and a number cut short is still a number.
        cut = suffix == "vtk" and text.ends_in_mid_line(path)
        warnings = (f"{path} ends in the middle of a line, so it may be truncated",) if cut else ()
        return [Step(None, partial(_read_single_file, path, suffix), warnings)]
    with raising_complaints(_damaged(path)):
        reader = _new_reader(path, suffix)
    times = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    return [Step(time, partial(_read, reader, path, time)) for time in times or [None]]


def _read_single_file(path: Path, suffix: str) -> vtkDataObject:
    with text.without_byte_order_mark(path) as plain:
        # VTK does not look beyond the last array that it needs.
        if suffix != "vtk" and b"</VTKFile" not in text.end_of(plain):
            raise FileError(_damaged(path))
        if mistake := misreads.first_in(plain):
            raise FileError(f"cannot read {path}: {mistake}")
        try:
            with raising_complaints(_damaged(path)):
                reader = _new_reader(plain, suffix)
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
    else:
        reader = getattr(vtkIOXML, f"vtkXML{(_XML_KINDS | _XML_WITH_PARTS)[suffix]}Reader")()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    if suffix in _EXODUS:
        for kind in (reader.NODAL, reader.ELEM_BLOCK, reader.GLOBAL):
            reader.SetAllArrayStatus(kind, 1)
    return reader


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


def _steps_of_collection(path: Path) -> list[Step]:
    """A .pvd file. Its reader is ParaView's, and not in VTK."""
    parts: dict[float, list[tuple[str, Path]]] = {}
    try:
        for entry in ElementTree.parse(path).iterfind("Collection/DataSet"):
            time, file = float(entry.get("timestep") or 0), entry.get("file")
            if not file or not math.isfinite(time):
                raise ValueError("a DataSet lacks its file or a finite time")
            name = entry.get("name") or entry.get("part") or ""
            parts.setdefault(time, []).append((name, path.parent / file.replace("\\", "/")))
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise FileError(f"{_damaged(path)} ({error})") from None
    if not parts:
        raise FileError(f"cannot read {path}: it lists no datasets")
    for files in parts.values():
        for _, part in files:
            _checked_suffix(part)  # a missing file should not wait for the steps before it
    return [Step(time, partial(_read_parts, parts[time])) for time in sorted(parts)]


def _read_parts(parts: list[tuple[str, Path]]) -> vtkDataObject:
    datasets = [_steps_of_dataset(path)[0].read() for _, path in parts]
    if len(datasets) == 1:
        return datasets[0]
    blocks = vtkMultiBlockDataSet()
    for index, ((name, path), dataset) in enumerate(zip(parts, datasets)):
        blocks.SetBlock(index, dataset)
        blocks.GetMetaData(index).Set(blocks.NAME(), name or path.stem)
    return blocks
