"""netCDF files with the CF conventions, with NaN where they declare that data are missing."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkDataObject

from ...abi import Array
from ...datasets.arrays import data_of, from_numpy, view
from ...errors import FileError
from ...remarks import some_of
from .. import netcdf
from ..contents import arrays_of
from .base import Source

_MARKS_OF_NO_DATA = ("_FillValue", "missing_value")
_KEYS = (*_MARKS_OF_NO_DATA, "scale_factor", "add_offset", "valid_range", "valid_min", "valid_max")
#: Names of vertical axes that point down, for a file that does not say so.
_DOWNWARD = re.compile("dep|pres|plev", re.I)
_EARTH_RADIUS = 6.371e6
#: The metres in each unit of a vertical axis. Near the ground a pascal is about 8 cm.
_METRES = {"km": 1e3, "cm": 0.01, "centimeters": 0.01}
_METRES_OF_PRESSURE = {
    "pa": 0.08,
    "hpa": 8.0,
    "mb": 8.0,
    "mbar": 8.0,
    "millibar": 8.0,
    "millibars": 8.0,
}


class Climate(Source):
    #: The name of the axis that is vertical, if the grid turns out to be on a sphere.
    _levels = ""
    _points_down = False

    def check(self) -> None:
        if netcdf.is_truncated(self.path):
            raise self.fault("it is truncated or damaged")

    def choose(self) -> None:
        """Only variables with the same dimensions share a mesh."""
        listed = self.reader.GetVariableDimensions()
        grids = {name: listed.GetValue(k) for k, name in enumerate(self.listed("Variable"))}
        if not grids:
            raise self.fault("it has no variable on a grid, or is no netCDF file")
        first = max(grids, key=lambda name: (name in self.wishes.arrays, grids[name].count(",")))
        self.reader.SetDimensions(grids[first])
        self._place_levels(grids[first].strip("()").split(", "))
        others = [f"'{name}'" for name in grids if grids[name] != grids[first]]
        if others and first not in self.wishes.arrays:
            self.warnings.append(
                f"only variables on {grids[first]} were read; "
                f"to smooth {some_of(others)}, name them with --cell-arrays or --point-arrays"
            )
        if _attributes(self.path, first) is None:
            self.reader.ReplaceFillValueWithNanOn()
            self.warnings.append(
                "in a netCDF-4 file this VTK finds only the _FillValue of floating-point "
                "variables; give any other mark of missing data with --fill-value"
            )

    def _place_levels(self, dimensions: list[str]) -> None:
        """On a sphere the reader takes a depth or a height for the radius itself."""
        if len(dimensions) != 3 or "radi" in (name := dimensions[0]).lower():
            return
        declared = _attributes(self.path, name) or {}
        unit, positive = (str(declared.get(key, "")).lower() for key in ("units", "positive"))
        is_pressure = unit in _METRES_OF_PRESSURE
        self._points_down = positive != "up" and (is_pressure or bool(_DOWNWARD.search(name)))
        self._levels = name
        self.reader.SetVerticalScale((_METRES | _METRES_OF_PRESSURE).get(unit, 1.0))
        self.reader.SetVerticalBias(_EARTH_RADIUS)

    def update(self, step: int) -> None:
        super().update(step)
        grid, scale = self.reader.GetOutputDataObject(0), self.reader.GetVerticalScale()
        if not (self._levels and grid.IsA("vtkPointSet") and grid.GetNumberOfPoints()):
            return
        radii = np.linalg.norm(view(grid.GetPoints().GetData()), axis=1)
        is_below = bool(radii.mean() < _EARTH_RADIUS)
        # The reader has turned the axis itself if the file says that it points down.
        if self._points_down and not is_below and scale > 0:
            self.reader.SetVerticalScale(-scale)
            super().update(step)
        side = "depth below" if self._points_down or is_below else "height above"
        self.note(
            f"'{self._levels}' is taken as {side} a sphere of 6,371 km, "
            f"with {abs(scale):g} m to its unit"
        )

    def open(self) -> Sequence[float | None]:
        steps = super().open()
        times = [time for time in steps if time is not None]
        if any(later <= time for time, later in zip(times, times[1:])):
            raise self.fault("its times do not increase, as CF demands")
        return steps

    def complete(self, dataset: vtkDataObject, step: int) -> None:
        """The reader's own switch for missing data overlooks `missing_value`, and integers."""
        for kind in ("cell", "point"):
            for array in list(arrays_of(dataset, kind)):
                name, values = array.GetName(), view(array)
                missing = _is_missing(values, _attributes(self.path, name) or {})
                if missing.any():
                    marked = from_numpy(np.where(missing, np.nan, values))
                    marked.SetName(name)
                    data_of(dataset, kind).AddArray(marked)


def _is_missing(values: Array, declared: netcdf.Attributes) -> Array:
    declared = {key: value for key, value in declared.items() if not isinstance(value, str)}
    marks = np.array([mark for key in _MARKS_OF_NO_DATA for mark in declared.get(key, ())])
    scale, *_ = declared.get("scale_factor") or [1]
    offset, *_ = declared.get("add_offset") or [0]
    (low, *_), (*_, high) = (
        declared.get(key) or declared.get("valid_range") or [unlimited]
        for key, unlimited in (("valid_min", -np.inf), ("valid_max", np.inf))
    )
    if (scale, offset) == (1, 0):
        kind = values.dtype if values.dtype.kind == "f" else np.dtype(float)
        with np.errstate(over="ignore"):
            marks, (low, high) = marks.astype(kind), np.array([low, high]).astype(kind)
        return np.asarray(np.isin(values, marks) | (values < low) | (values > high))
    # The reader has unpacked the values, which may have rounded them.
    packed = (values - offset) / scale
    is_marked = np.isclose(packed[..., None], marks, rtol=1e-7, atol=1e-7).any(axis=-1)
    is_valid = (packed >= low - 0.5) & (packed <= high + 0.5)
    # Against the conventions, some files give the range of the unpacked values.
    fits_unpacked = (values >= low) & (values <= high)
    if is_valid.sum() < fits_unpacked.sum() / 10:
        is_valid = fits_unpacked
    return np.asarray(is_marked | ~is_valid)


def _attributes(path: Path, variable: str) -> netcdf.Attributes | None:
    """None for a netCDF-4 file if VTK is too old to lend its netCDF library."""
    from vtkmodules import vtkIONetCDF

    if (classic := netcdf.attributes_in(path)) is not None:
        return classic.get(variable, {})
    if not hasattr(vtkIONetCDF, "vtkNetCDFAccessor"):
        return None
    library, file, number = vtkIONetCDF.vtkNetCDFAccessor(), [0], [0]
    if status := library.open(str(path), 0, file):
        raise FileError(f"cannot read {path}: {library.strerror(status)}")
    found: netcdf.Attributes = {}
    try:
        for key in _KEYS if not library.inq_varid(file[0], variable, number) else ():
            length = [0]
            if not library.inq_attlen(file[0], number[0], key, length):
                values = [0.0] * length[0]
                if not library.get_att_double(file[0], number[0], key, values):
                    found[key] = values
    finally:
        library.close(file[0])
    return found
