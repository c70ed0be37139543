"""Makes vectors and tensors of the components that a format stores apart."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkFieldData

from ..datasets.arrays import each_array, from_numpy, view
from ..datasets.components import SYMMETRIC_NAMES, set_names

VECTOR = ("X", "Y", "Z")
TENSOR = SYMMETRIC_NAMES


def assemble(
    data: vtkFieldData, name: str, parts: Sequence[str | None], labels: Sequence[str]
) -> None:
    """Adds the array `name`, with zeros for the `parts` that are absent. The scalars stay."""
    arrays = [data.GetArray(part) if part else None for part in parts]
    columns = {k: view(array) for k, array in enumerate(arrays) if array is not None}
    if data.HasArray(name) or len(columns) < 2 or any(c.ndim > 1 for c in columns.values()):
        return
    zeros = np.zeros_like(next(iter(columns.values())))
    whole = from_numpy(np.column_stack([columns.get(k, zeros) for k in range(len(parts))]))
    whole.SetName(name)
    set_names(whole, labels)
    data.AddArray(whole)


def label_tensors(data: vtkFieldData, labels: Sequence[str]) -> None:
    """Names the components of each array that has as many as `labels`, and no names yet."""
    for array in each_array(data):
        if array.GetNumberOfComponents() == len(labels) and not array.HasAComponentName():
            set_names(array, labels)
