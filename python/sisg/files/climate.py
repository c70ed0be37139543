"""Reads netCDF files with the CF conventions, with NaN where they declare that data are missing."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

import numpy as np
from vtkmodules import vtkIONetCDF
from vtkmodules.vtkCommonDataModel import vtkDataSet

from ..datasets.arrays import from_numpy, view
from ..errors import FileError
from ..remarks import some_of
from .contents import arrays_of

_MARKS_OF_NO_DATA = ("_FillValue", "missing_value")


def choose_variables(reader: vtkIONetCDF.vtkNetCDFCFReader, named: Collection[str]) -> list[str]:
    """Only variables with the same dimensions share a mesh. Returns a warning about the others."""
    dimensions = {
        reader.GetVariableArrayName(index): reader.GetVariableDimensions().GetValue(index)
        for index in range(reader.GetNumberOfVariableArrays())
    }
    if not dimensions:
        raise FileError(f"cannot read {reader.GetFileName()}: it has no variable on a grid")
    first = max(dimensions, key=lambda name: (name in named, dimensions[name].count(",")))
    reader.SetDimensions(dimensions[first])
    others = [f"'{name}'" for name in dimensions if dimensions[name] != dimensions[first]]
    if not others or first in named:
        return []
    return [
        f"only variables on {dimensions[first]} were read; "
        f"to smooth {some_of(others)}, name them with --cell-arrays or --point-arrays"
    ]


def mark_missing(dataset: vtkDataSet, path: Path) -> None:
    """The reader's own switch for this overlooks `missing_value`, and packed integers."""
    if not hasattr(vtkIONetCDF, "vtkNetCDFAccessor"):
        raise FileError(f"cannot read {path}: this VTK is too old; run `pip install --upgrade vtk`")
    for kind, data in (("cell", dataset.GetCellData()), ("point", dataset.GetPointData())):
        for array in list(arrays_of(dataset, kind)):
            name, values = array.GetName(), view(array)
            declared = _attributes(path, name, (*_MARKS_OF_NO_DATA, "scale_factor", "add_offset"))
            marks = np.array([mark for key in _MARKS_OF_NO_DATA for mark in declared[key]])
            (scale, *_), (offset, *_) = (
                declared["scale_factor"] or [1],
                declared["add_offset"] or [0],
            )
            if (scale, offset) == (1, 0):
                with np.errstate(over="ignore"):
                    marks = marks.astype(values.dtype) if values.dtype.kind == "f" else marks
                missing = np.isin(values, marks)
            else:
                # The reader has unpacked the values, which may have rounded them.
                packed = (values - offset) / scale
                missing = np.isclose(packed[..., None], marks, rtol=1e-7, atol=1e-7).any(axis=-1)
            if missing.any():
                marked = from_numpy(np.where(missing, np.nan, values))
                marked.SetName(name)
                data.AddArray(marked)


def _attributes(path: Path, variable: str, keys: tuple[str, ...]) -> dict[str, list[float]]:
    """The numbers in each attribute of a variable; none if it is absent."""
    library, file, number = vtkIONetCDF.vtkNetCDFAccessor(), [0], [0]
    if status := library.open(str(path), 0, file):
        raise FileError(f"cannot read {path}: {library.strerror(status)}")
    found: dict[str, list[float]] = {key: [] for key in keys}
    try:
        for key in keys if not library.inq_varid(file[0], variable, number) else ():
            length = [0]
            if not library.inq_attlen(file[0], number[0], key, length):
                values = [0.0] * length[0]
                if not library.get_att_double(file[0], number[0], key, values):
                    found[key] = values
    finally:
        library.close(file[0])
    return found
