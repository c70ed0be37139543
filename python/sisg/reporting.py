"""The report, which travels with a result as a string in its field data."""

from __future__ import annotations

import json
import re
from typing import Any

from .errors import SisgError

ARRAY_NAME = "sisg_report"


def attach(dataset: Any, contents: dict[str, Any]) -> None:
    from vtkmodules.vtkCommonCore import vtkStringArray

    array = vtkStringArray()
    array.SetName(ARRAY_NAME)
    array.InsertNextValue(json.dumps(contents))
    dataset.GetFieldData().AddArray(array)


def report(dataset: Any) -> dict[str, Any]:
    """What smoothing did to produce `dataset`.

    "arrays" gives for each result its iterations, error bound, integrals and ranges; "mesh" counts
    what was merged, constrained and left out; "warnings" and "notes" are lists of sentences.
    """
    fields = dataset.GetFieldData() if hasattr(dataset, "GetFieldData") else None
    array = fields.GetAbstractArray(ARRAY_NAME) if fields is not None else None
    if array is None:
        raise SisgError("this dataset has no report: it is not a result of SISG Smooth")
    return json.loads(array.GetValue(0))


def gist(message: str) -> str:
    """A warning or a note without its numbers, by which to know it again at a later step."""
    return re.sub(r"\b\d[\d.,e+-]*", "#", message)
