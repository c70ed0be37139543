"""Sorts keyword options into those that choose arrays and those for the library."""

from __future__ import annotations

import difflib
import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from . import _native
from .errors import SisgError

LIBRARY_OPTIONS = (
    "operation",
    "method",
    "space",
    "degree",
    "separate_blocks",
    "merge_points",
    "patch_degree",
    "patch_rings",
    "error_indicator",
    "tolerance",
    "threads",
)
ARRAY_OPTIONS = {"cell": "cell_arrays", "point": "point_arrays", "field": "field_arrays"}


def library_options(given: dict[str, Any], others: Iterable[str]) -> dict[str, Any]:
    """The checked options for the library. `others` are the further names that the caller knows."""
    known = [*LIBRARY_OPTIONS, *others]
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"did you mean '{close[0]}'?" if close else f"there are {', '.join(known)}"
            raise SisgError(f"unknown option '{name}'; {hint}")
    options = {}
    for name in LIBRARY_OPTIONS:
        value = given.get(name)
        value = value.item() if isinstance(value, np.generic) else value
        if value is None:
            continue
        try:
            json.dumps(value, allow_nan=False)
        except (TypeError, ValueError):
            raise SisgError(f"option '{name}' cannot be {value!r}") from None
        options[name] = value
    _native.check_options(json.dumps(options))
    return options


class Options:
    """The options of `sisg.smooth`."""

    def __init__(self, given: dict[str, Any]) -> None:
        self.library = library_options(given, [*ARRAY_OPTIONS.values(), "regions", "comm"])
        self.operation: str = self.library.get("operation", "value")
        self.comm = given.get("comm")
        self.regions: str | None = given.get("regions")
        if not isinstance(self.regions, (str, type(None))):
            raise SisgError("option 'regions' must be the name of a cell array")
        lists = {kind: given.get(option) for kind, option in ARRAY_OPTIONS.items()}
        #: (kind, name) of each array asked for; None leaves the choice to the filter.
        self.named: list[tuple[str, str]] | None = None
        if any(names is not None for names in lists.values()):
            pairs = ((kind, name) for kind in lists for name in _names(kind, lists[kind]))
            self.named = list(dict.fromkeys(pairs))

    @property
    def changes_cells(self) -> bool:
        return "degree" in self.library or self.library.get("space", "lagrange") != "lagrange"


def _names(kind: str, given: Any) -> list[str]:
    if given is None:
        return []
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) for name in names):
        raise SisgError(f"option '{ARRAY_OPTIONS[kind]}' must be a list of array names")
    return names
