"""Arrays and constants in the forms that the C ABI takes. Keys of dictionaries are its members."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import SisgError

Array = NDArray[Any]
Struct = dict[str, Any]

CURVILINEAR, RECTILINEAR = 1, 2
LOCATIONS = {"cell": 0, "point": 1, "field": 2}


def _numbers(values: ArrayLike, name: str, kinds: str, what: str) -> Array:
    try:
        array = np.asarray(values)
        if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
            array = np.ma.filled(values.astype(float), np.nan)
    except (TypeError, ValueError) as error:
        raise SisgError(f"{name} must be an array of {what}: {error}") from None
    if array.size and array.dtype.kind not in kinds:
        raise SisgError(f"{name} must be an array of {what}, not of {array.dtype}")
    return array


def reals(values: ArrayLike, name: str) -> Array:
    """Float32 as it is and all else as Float64, copied only if needed."""
    array = _numbers(values, name, "fiub", "real numbers")
    single = array.dtype.kind == "f" and array.itemsize == 4
    return np.require(array, np.float32 if single else np.float64, ["C", "A"])


def integers(values: ArrayLike, name: str) -> Array:
    """Int32 as it is and all else as Int64, copied only if needed."""
    array = _numbers(values, name, "iub", "integers")
    return np.require(array, np.int32 if array.dtype == np.int32 else np.int64, ["C", "A"])


def labels(values: ArrayLike, name: str) -> Array:
    """Integers that a file may hold as whole floating-point numbers."""
    array = _numbers(values, name, "fiub", "integers")
    if array.dtype.kind == "f":
        if not np.all((array == np.round(array)) & (np.abs(array) < 2.0**63)):
            raise SisgError(f"{name} must hold whole numbers")
        array = array.astype(np.int64)
    return integers(array, name)


def small_integers(values: ArrayLike, name: str) -> Array:
    """Cell types and ghost flags."""
    array = np.asarray(values)
    if array.dtype != np.uint8:
        array = labels(array, name)
        if np.any((array < 0) | (array > 255)):
            raise SisgError(f"{name} must be from 0 to 255")
    return np.require(array, np.uint8, ["C", "A"])


def field(location: str, values: Array) -> Struct:
    """`values` is [tuple] or [tuple][component]..."""
    components = int(np.prod(values.shape[1:], dtype=np.int64))
    return {"location": LOCATIONS[location], "values": values, "components": components}
