"""Makes up for what VTK's writer of the legacy .vtk format drops, rounds or aborts on."""

from __future__ import annotations

import mmap
import re
import uuid
from collections.abc import Callable
from pathlib import Path

import numpy as np
from vtkmodules import vtkCommonDataModel as model

from ..datasets.arrays import view
from ..errors import FileError
from . import names

_ROLES = model.vtkDataSetAttributes
#: The writer leaves out an array that has any other role.
_WRITTEN_ROLES = (
    *(_ROLES.SCALARS, _ROLES.VECTORS, _ROLES.NORMALS, _ROLES.TCOORDS, _ROLES.TENSORS),
    *(_ROLES.GLOBALIDS, _ROLES.PEDIGREEIDS),
)
#: The format's limit, which other programs than VTK enforce.
_MOST_SCALAR_COMPONENTS = 4
#: The number of degrees that must be equal for a reader to infer them from the number of points.
_DIRECTIONS = {
    **dict.fromkeys((model.VTK_LAGRANGE_QUADRILATERAL, model.VTK_BEZIER_QUADRILATERAL), 2),
    **dict.fromkeys((model.VTK_LAGRANGE_HEXAHEDRON, model.VTK_BEZIER_HEXAHEDRON), 3),
    **dict.fromkeys((model.VTK_LAGRANGE_WEDGE, model.VTK_BEZIER_WEDGE), 3),
}
_IMAGE_PLACEMENT = re.compile(rb"\nSPACING [^\n]*\nORIGIN [^\n]*\n")


def fitted(dataset: model.vtkDataSet) -> model.vtkDataSet:
    """The same mesh and arrays, in a form of which the writer drops nothing."""
    _check_shape_of_cells(dataset)
    if dataset.IsA("vtkImageData") and not dataset.GetDirectionMatrix().IsIdentity():
        from vtkmodules.vtkFiltersGeneral import vtkImageDataToPointSet

        convert = vtkImageDataToPointSet()
        convert.SetInputData(dataset)
        convert.Update()
        copy = convert.GetOutput()
    else:
        copy = dataset.NewInstance()
        copy.ShallowCopy(dataset)
    for data in (copy.GetPointData(), copy.GetCellData()):
        for role in range(data.NUM_ATTRIBUTES):
            array = data.GetAbstractAttribute(role)
            if array is not None and not _keeps_role(role, array.GetNumberOfComponents()):
                data.SetActiveAttribute(-1, role)
    return copy


def _keeps_role(role: int, components: int) -> bool:
    if role == _ROLES.SCALARS:
        return components <= _MOST_SCALAR_COMPONENTS
    return role in _WRITTEN_ROLES


def _check_shape_of_cells(dataset: model.vtkDataSet) -> None:
    weights = dataset.GetPointData().GetRationalWeights()
    if weights is not None and len(np.unique(view(weights))) > 1:
        raise FileError(".vtk cannot mark rational weights, which shape the cells; write .vtu")
    if (degrees := dataset.GetCellData().GetHigherOrderDegrees()) is not None:
        rows = view(degrees)
        for cell in np.flatnonzero((rows != rows[:, :1]).any(axis=1)).tolist():
            if len(set(rows[cell, : _DIRECTIONS.get(dataset.GetCellType(cell), 1)])) > 1:
                raise FileError(
                    f".vtk cannot mark that cell {cell} has a degree for each direction; write .vtu"
                )


def write(dataset: model.vtkDataSet, path: Path, run_writer: Callable[[], None]) -> None:
    """Runs the writer, and then corrects the text in its file."""
    # The writer takes a name for a format string, and aborts the process on a brace.
    stand_ins: dict[str, str] = {}

    def without_braces(name: str) -> str:
        return stand_ins.setdefault(name, uuid.uuid4().hex) if re.search("[{}]", name) else name

    with names.respelled(dataset, without_braces):
        run_writer()
    corrections = {
        re.compile(stand_in.encode()): names.in_legacy(name) for name, stand_in in stand_ins.items()
    }
    if dataset.IsA("vtkImageData") and dataset.GetNumberOfPoints():
        # The writer gives these six digits, even in a binary file.
        spacing, origin = (
            " ".join(map(repr, v)) for v in (dataset.GetSpacing(), dataset.GetPoint(0))
        )
        corrections[_IMAGE_PLACEMENT] = f"\nSPACING {spacing}\nORIGIN {origin}\n"
    if corrections:
        _correct(path, corrections)


def _correct(path: Path, corrections: dict[re.Pattern[bytes], str]) -> None:
    corrected = path.with_suffix(".corrected")
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as old:
        places = sorted(
            (found.span(), text)
            for pattern, text in corrections.items()
            for found in pattern.finditer(old)
        )
        with corrected.open("wb") as new:
            for (start, end), text in places:
                new.write(old.read(start - old.tell()))
                new.write(text.encode())
                old.seek(end)
            new.write(old.read())
    corrected.replace(path)
