"""The arrays that the blocks of all ranks have, so that all ranks choose alike."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace

from vtkmodules.vtkCommonCore import VTK_FLOAT, vtkAbstractArray
from vtkmodules.vtkCommonDataModel import vtkDataSet

from ..errors import FieldError
from . import gauss
from .arrays import DEGREES, GHOSTS, WEIGHTS, data_of, each_array, is_float
from .composite import Leaf


@dataclass(frozen=True)
class Entry:
    components: int
    component_names: tuple[str | None, ...]
    is_float: bool
    is_single: bool
    #: Ids and the like, which are not smoothed unless named.
    is_bookkeeping: bool
    #: Why it cannot be smoothed even when named.
    fault: str | None
    #: Whether the fault deserves a warning when the array is merely passed over.
    is_damaged: bool = False

    def merged(self, other: Entry) -> Entry:
        if other.components != self.components:
            fault = f"its blocks have {self.components} and {other.components} components"
            return replace(self, fault=fault, is_damaged=True)
        return replace(
            self if self.fault or not other.fault else other,
            is_float=self.is_float or other.is_float,
            is_single=self.is_single and other.is_single,
            is_bookkeeping=self.is_bookkeeping or other.is_bookkeeping,
        )


class Inventory:
    def __init__(self, leaves: list[Leaf]) -> None:
        datasets = [leaf.dataset for leaf in leaves if leaf.dataset.GetNumberOfPoints()]
        self.has_points = bool(datasets)
        #: Ids tell points apart only if every block has them.
        self.has_global_ids = all(
            dataset.GetPointData().GetGlobalIds() is not None for dataset in datasets
        )
        self.warnings: list[str] = []
        #: By (kind, name), in the order met.
        self.entries: dict[tuple[str, str], Entry] = {}
        for dataset in datasets:
            for kind in ("cell", "point", "field"):
                data = data_of(dataset, kind)
                for array in each_array(data) if data is not None else ():
                    if array.GetName():
                        self._add((kind, array.GetName()), _entry(dataset, kind, array))
            points = dataset.GetPointData()
            if points.HasArray(WEIGHTS) and points.GetRationalWeights() is None:
                self.warnings = [
                    f"the array '{WEIGHTS}' is not marked as the rational weights, so VTK and "
                    "this filter treat the cells as not rational; the array is not smoothed"
                ]

    def _add(self, key: tuple[str, str], entry: Entry) -> None:
        self.entries[key] = self.entries[key].merged(entry) if key in self.entries else entry

    def merged(self, other: Inventory) -> Inventory:
        both = copy.deepcopy(self)
        both.has_points |= other.has_points
        both.has_global_ids &= other.has_global_ids
        both.warnings = self.warnings or other.warnings
        for key, entry in other.entries.items():
            both._add(key, entry)
        return both

    def find(self, kind: str, name: str) -> Entry:
        if (kind, name) in self.entries:
            return self.entries[kind, name]
        present = ", ".join(f"'{other}'" for of, other in self.entries if of == kind) or "none"
        elsewhere = "".join(
            f" ('{name}' is a {of} array)" for of, other in self.entries if other == name
        )
        raise FieldError(
            f"there is no {kind} array '{name}'{elsewhere}; the {kind} arrays are: {present}"
        )


def _entry(dataset: vtkDataSet, kind: str, array: vtkAbstractArray) -> Entry:
    data, name, components = data_of(dataset, kind), array.GetName(), array.GetNumberOfComponents()
    structural, ids, fault, damaged = [], [], None, False
    if kind != "field":
        structural = [data.GetRationalWeights(), data.GetHigherOrderDegrees()]
        ids = [data.GetGlobalIds(), data.GetPedigreeIds()]
    if not array.IsNumeric():
        fault = "it does not hold numbers"
    elif name in (GHOSTS, DEGREES, WEIGHTS) or any(array is other for other in structural):
        fault = "it describes the mesh, and is no field on it"
    elif kind == "field":
        fault, damaged = gauss.fault_of(dataset, array)
    return Entry(
        components=components,
        component_names=tuple(map(array.GetComponentName, range(components)))
        if array.HasAComponentName()
        else (),
        is_float=is_float(array),
        is_single=array.GetDataType() == VTK_FLOAT,
        is_bookkeeping=any(array is other for other in ids),
        fault=fault,
        is_damaged=damaged,
    )
