"""Writes one dataset to one file, with the writer of VTK that the suffix asks for."""

from __future__ import annotations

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
    writer.SetFileName(str(path))
    writer.SetInputDataObject(dataset)
    failure = "the disk is full, or the format cannot hold this dataset"
    with raising_complaints(failure):
        written = writer.Write()
    if not written or writer.GetErrorCode():
        raise FileError(failure)
