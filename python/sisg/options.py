"""Sorts keyword options into those that choose arrays and those for the library."""

from __future__ import annotations

import difflib
import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from . import _native, declaration
from .errors import OptionsError

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


def library_options(given: Mapping[str, object], others: Iterable[str]) -> dict[str, object]:
    """The checked options for the library. `others` are the further names that the caller knows."""
    names = [option.name for option in declaration.LIBRARY]
    known = list(dict.fromkeys([*names, *others]))
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f"did you mean '{close[0]}'?" if close else f"there are {', '.join(known)}"
            raise OptionsError(f"unknown option '{name}'; {hint}")
    options = {}
    for option in declaration.LIBRARY:
        name, value = option.name, given.get(option.name)
        if option.type_name == declaration.NAMES:
            value = _names(name, value, "block") or None
        value = _as_plain(value)
        if value is None:
            continue
        try:
            json.dumps(value, allow_nan=False)
        except (TypeError, ValueError):
            raise OptionsError(f"option '{name}' cannot be {value!r}") from None
        options[name] = value
    _native.check_options(json.dumps(options))
    return options


def _as_plain(value: object) -> object:
    """NumPy's numbers and arrays as Python's, which JSON can hold."""
    if isinstance(value, (list, tuple)):
        return [_as_plain(item) for item in value]
    return value.tolist() if isinstance(value, (np.generic, np.ndarray)) else value


class Options:
    """The options of `sisg.smooth`."""

    def __init__(self, given: Mapping[str, object]) -> None:
        self.library = library_options(given, (option.name for option in declaration.ALL))
        self.operation = str(self.library.get("operation", "value"))
        self.comm: Comm | None = given.get("comm")
        regions = given.get("regions")
        if regions is not None and not isinstance(regions, str):
            raise OptionsError("option 'regions' must be the name of a cell array")
        self.regions = regions
        lists = {kind: given.get(option.name) for kind, option in declaration.ARRAYS.items()}
        #: (kind, name) of each array asked for; None leaves the choice to the filter.
        self.named: list[tuple[str, str]] | None = None
        if any(names is not None for names in lists.values()):
            pairs = ((kind, name) for kind in lists for name in _array_names(kind, lists[kind]))
            self.named = list(dict.fromkeys(pairs))

    @property
    def shared_by_ranks(self) -> dict[str, object]:
        """With the defaults filled in. Each rank may have its own number of threads."""
        shared = {option.name: option.default for option in declaration.LIBRARY} | self.library
        for kind, option in declaration.ARRAYS.items():
            shared[option.name] = self.named and [name for of, name in self.named if of == kind]
        return shared | {"threads": None, "regions": self.regions}

    @property
    def changes_cells(self) -> bool:
        has_degree = "degree" in self.library or self.is_siac
        return has_degree or self.library.get("space", "lagrange") != "lagrange"

    @property
    def is_siac(self) -> bool:
        return self.library.get("method") == "siac"

    @property
    def is_recovery(self) -> bool:
        """It raises the degree of unstructured cells that share no point."""
        return self.library.get("method") == "recovery"

    @property
    def splits_points(self) -> bool:
        return self.regions is not None or "feature_angle" in self.library

    @property
    def cure_for_ringing(self) -> dict[str, str]:
        """The options to change, so that a result keeps its sign and the range of a fraction."""
        space = self.library.get("space", "lagrange")
        if space == "discontinuous":
            cure = {"method": "bounded"}
        elif space == "lagrange":
            cure = {"method": "reconstruction"}
        else:
            cure = {"space": "lagrange", "method": "reconstruction"}
        return {name: value for name, value in cure.items() if self.library.get(name) != value}


def _array_names(kind: str, given: object) -> list[str]:
    return _names(declaration.ARRAYS[kind].name, given, "array")


def _names(option: str, given: object, what: str) -> list[str]:
    if given is None:
        return []
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) for name in names):
        raise OptionsError(f"option '{option}' must be a list of {what} names")
    return list(map(str, names))
