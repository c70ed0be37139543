"""Where OpenGeoSys puts its integration points. Its files give only each array's order."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from ..abi import Struct
from ..errors import SisgError
from .arrays import view

_TRIANGLES = (5, 22)


def integration_order(dataset: Any, name: str) -> int | None:
    """None unless the dataset's metadata lists the field array."""
    array = dataset.GetFieldData().GetArray("IntegrationPointMetaData")
    try:
        listed = (
            json.loads(view(array).tobytes().rstrip(b"\0"))["integration_point_arrays"]
            if array is not None
            else []
        )
        return next(
            (int(entry["integration_order"]) for entry in listed if entry["name"] == name), None
        )
    except (KeyError, TypeError, ValueError):
        return None


def scheme(cell_type: int, order: int | None) -> Struct:
    """The members of `SisgScheme`."""
    if order == 1:
        return {"count": 1}
    if cell_type in _TRIANGLES and order == 2:
        return {"count": 3, "points": np.array([[1, 1, 0], [4, 1, 0], [1, 4, 0]]) / 6}
    raise SisgError(
        f"OpenGeoSys's integration order {order} on VTK cell type {cell_type} is not supported"
    )
