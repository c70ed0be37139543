"""Arrays, structs and constants in the forms that the C ABI takes. sisg.h explains the members."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import ArgumentError, FieldError

Array = NDArray[Any]
#: Checks an array and gives it a type that the library takes. The text names it in errors.
Conversion = Callable[[ArrayLike, str], Array]

CURVILINEAR, RECTILINEAR = 1, 2
LOCATIONS = {"cell": 0, "point": 1, "field": 2}


class Mesh(TypedDict, total=False):
    """`SisgMesh`. A member that is left out is zero."""

    layout: int
    cell_type: int
    points: Array
    offsets: Array
    connectivity: Array
    cell_types: Array
    dimensions: Sequence[int]
    axes: Sequence[Array]
    origin: Sequence[float]
    directions: Sequence[float]
    face_offsets: Array
    face_connectivity: Array
    cell_face_offsets: Array
    cell_faces: Array
    face_stream: Array
    face_locations: Array
    degrees: Array
    weights: Array
    cell_ghosts: Array
    point_ghosts: Array
    global_ids: Array
    regions: Array
    block: int
    label: Array


#: The members of `Mesh` that callers fill in from a table.
OptionalArray = Literal[
    "regions",
    "cell_ghosts",
    "point_ghosts",
    "global_ids",
    "degrees",
    "weights",
    "face_offsets",
    "face_connectivity",
    "cell_face_offsets",
    "cell_faces",
]


class Scheme(TypedDict, total=False):
    """`SisgScheme`: where the Gauss points of one cell type lie."""

    cell_type: int
    count: int
    points: Array
    shape_values: Array
    weights: Array


class Field(TypedDict, total=False):
    """`SisgField`."""

    location: int
    components: int
    values: Array
    offsets: Array
    schemes: list[Scheme]
    is_tensor: int
    at_points: Array


class OutputMesh(TypedDict):
    """`SisgOutputMesh`."""

    points: Array
    offsets: Array
    connectivity: Array
    cell_types: Array
    degrees: Array
    cell_sources: Array
    point_sources: Array
    face_offsets: Array
    face_connectivity: Array
    cell_face_offsets: Array


def _numbers(values: ArrayLike, name: str, kinds: str, what: str) -> Array:
    try:
        array = np.asarray(values)
        if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
            array = np.ma.filled(values.astype(float), np.nan)
    except (TypeError, ValueError) as error:
        raise ArgumentError(f"{name} must be an array of {what}: {error}") from None
    if array.size and array.dtype.kind not in kinds:
        raise ArgumentError(f"{name} must be an array of {what}, not of {array.dtype}")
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
            raise ArgumentError(f"{name} must hold whole numbers")
        array = array.astype(np.int64)
    return integers(array, name)


def small_integers(values: ArrayLike, name: str) -> Array:
    """Cell types and ghost flags."""
    array = np.asarray(values)
    if array.dtype != np.uint8:
        array = labels(array, name)
        if np.any((array < 0) | (array > 255)):
            raise ArgumentError(f"{name} must be from 0 to 255")
    return np.require(array, np.uint8, ["C", "A"])


def text(words: str) -> Array:
    return np.frombuffer(words.encode(errors="replace"), np.uint8)


def field(location: str, values: Array) -> Field:
    """`values` is [tuple] or [tuple][component]..."""
    components = int(np.prod(values.shape[1:], dtype=np.int64))
    return {"location": LOCATIONS[location], "values": values, "components": components}


def field_at_points(parts: Sequence[tuple[Array, Array]]) -> Field:
    """Each part has values of shape [cell][point][component], and its cells' types.

    A type that has fewer points than the others ends in NaN.
    """
    counts: dict[int, int] = {}
    offsets, start = [], 0
    for values, types in parts:
        cells, stride, _ = values.shape
        is_given: Any = ~np.isnan(values).all(axis=2)
        for cell_type in np.unique(types[is_given[:, 0]]).tolist():
            count = int(np.flatnonzero(is_given[types == cell_type].any(axis=0))[-1]) + 1
            if counts.setdefault(cell_type, count) != count:
                raise FieldError(
                    f"cell type {cell_type} has {counts[cell_type]} points in one block and "
                    f"{count} in another; smooth them one at a time"
                )
        offsets.append(np.where(is_given[:, 0], start + stride * np.arange(cells), -1))
        start += cells * stride
    tuples = [values.reshape(-1, values.shape[2]) for values, _ in parts]
    return {
        **field(
            "field", np.ascontiguousarray(tuples[0] if len(tuples) == 1 else np.concatenate(tuples))
        ),
        "offsets": np.concatenate(offsets),
        # With no scheme at all, the library would choose its own.
        "schemes": [
            {"cell_type": key, "count": count} for key, count in (counts or {0: 1}).items()
        ],
    }
