"""Writes one dataset to one file, with the writer of VTK that the suffix asks for."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path

from vtkmodules.vtkCommonDataModel import vtkDataObject

from ..errors import FileError
from . import legacy, names
from .complaints import raising_complaints
from .conversion import SUFFIX_OF, fitted, natural_suffix

#: The module and the class.
WRITERS = {
    **{suffix: ("vtkIOXML", f"vtkXML{kind[3:]}Writer") for kind, suffix in SUFFIX_OF.items()},
    ".vtk": ("vtkIOLegacy", "vtkDataSetWriter"),
    ".pvtu": ("vtkIOParallelXML", "vtkXMLPUnstructuredGridWriter"),
    ".vtm": ("vtkIOXML", "vtkXMLMultiBlockDataWriter"),
    ".vthb": ("vtkIOXML", "vtkXMLUniformGridAMRWriter"),
    ".vtkhdf": ("vtkIOHDF", "vtkHDFWriter"),
    ".hdf": ("vtkIOHDF", "vtkHDFWriter"),
}


def write_quickly(dataset: vtkDataObject, stem: Path) -> Path:
    """To an uncompressed XML file of the dataset's own kind, which it returns."""
    path = stem.with_suffix(
        ".vthb" if dataset.IsA("vtkOverlappingAMR") else natural_suffix(dataset)
    )
    dataset = fitted(dataset, path.suffix)
    names.check(dataset, path.suffix)
    with names.respelled(dataset, names.for_xml_writer):
        _run_writer(dataset, path, is_raw=True)
    return path


def write(dataset: vtkDataObject, path: Path) -> None:
    if path.suffix == ".vtk":
        dataset = legacy.fitted(dataset)
        legacy.write(dataset, path, partial(_run_writer, dataset, path))
    elif path.suffix in (".vtkhdf", ".hdf"):
        _run_writer(dataset, path)
    else:
        with names.respelled(dataset, names.for_xml_writer):
            _run_writer(dataset, path)


def _run_writer(dataset: vtkDataObject, path: Path, is_raw: bool = False) -> None:
    module, name = WRITERS[path.suffix]
    try:
        writer = getattr(import_module(f"vtkmodules.{module}"), name)()
    except (ImportError, AttributeError):
        raise FileError(f"this VTK has no {name}; run `pip install --upgrade vtk`") from None
    if path.suffix == ".vtk":
        writer.SetFileTypeToBinary()  # its text has too few digits to keep the integral
    elif path.suffix == ".pvtu":
        writer.SetUseSubdirectory(True)
    if is_raw:
        writer.SetCompressorTypeToNone()
        writer.SetHeaderTypeToUInt64()
        writer.EncodeAppendedDataOff()
    writer.SetFileName(os.fsencode(path))
    writer.SetInputDataObject(dataset)
    with explaining_failure(dataset, path), raising_complaints("VTK's writer failed"):
        written = writer.Write()
    with explaining_failure(dataset, path):
        if not written or writer.GetErrorCode():
            raise FileError("VTK's writer failed")


@contextmanager
def explaining_failure(dataset: vtkDataObject, path: Path) -> Iterator[None]:
    """VTK takes any failed write for a full disk, or does not notice it, so look for the cause."""
    try:
        yield
    except FileError as error:
        size = 1024 * dataset.GetActualMemorySize()
        if shutil.disk_usage(path.parent).free < size:
            raise FileError("the disk is full") from None
        with suppress(ImportError):
            import resource

            if 0 <= resource.getrlimit(resource.RLIMIT_FSIZE)[0] < size:
                raise FileError("it is larger than `ulimit -f` allows") from None
        raise FileError(f"{error}; try another format, and check any quota") from None


@contextmanager
def without_backslash(path: Path) -> Iterator[Path]:
    """Another way to the same file. VTK takes a backslash for a separator on every system."""
    if os.sep == "\\" or "\\" not in str(path.absolute()):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="sisg-") as folder:
        (link := Path(folder, "folder")).symlink_to(path.parent.absolute())
        yield link / path.name
