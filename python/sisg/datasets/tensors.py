"""What a tensor result needs after the library: its invariants, and its own order again."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _native
from ..abi import Array
from ..reporting import FieldReport
from . import arrays
from .results import Output
from .selection import Choice

#: The ending of each array's name, and its columns among the library's invariants.
INVARIANTS = {"von_mises": slice(0, 1), "tresca": slice(1, 2), "principal": slice(2, 5)}
_LISTS_BY_COMPONENT = (
    "integral_before",
    "integral_after",
    "range_before",
    "range_after",
    "boundary_change",
)


def invariants_of(tensor: Output) -> dict[str, Output]:
    """By the ending of their names."""
    values = np.empty((len(tensor.values), 5), tensor.values.dtype)
    _native.invariants(tensor.values, tensor.values.shape[1], values)
    return {ending: _like(tensor, values[:, columns]) for ending, columns in INVARIANTS.items()}


def _places(choice: Choice) -> list[int] | None:
    """Where the library has each of the input's components, if the result must go back to those."""
    columns = choice.columns if choice.keeps_components else None
    return [columns.index(own) for own in range(choice.entry.components)] if columns else None


def in_own_order(output: Output, choice: Choice) -> Output:
    places = _places(choice)
    return _like(output, output.values[:, places]) if places else output


def report_in_own_order(report: FieldReport, choice: Choice) -> FieldReport:
    result: Any = dict(report)
    if places := _places(choice):
        for key in filter(result.get, _LISTS_BY_COMPONENT):
            result[key] = [result[key][place] for place in places]
    return result


def _like(output: Output, values: Array) -> Output:
    array = arrays.from_numpy(values)
    return Output(array, arrays.view(array).reshape(values.shape), output.leaves)
