"""The arrays that the blocks of all ranks have, so that all ranks choose alike."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace

from vtkmodules.vtkCommonCore import VTK_FLOAT, vtkAbstractArray

from ..errors import FieldError
from ..spelling import suggestion
from . import amr, components, gauss, integration_points, own_points
from .arrays import DEGREES, GHOSTS, WEIGHTS, data_of, each_array, is_float, tuples_needed, units_of
from .composite import Leaf

#: The kind and the name of an array.
Key = tuple[str, str]


@dataclass(frozen=True)
class Entry:
    components: int
    component_names: tuple[str | None, ...]
    units: str | None
    is_float: bool
    is_single: bool
    #: Ids and the like, which are not smoothed unless named.
    is_bookkeeping: bool
    #: Active normals and texture coordinates, which belong to the picture and are no results.
    is_for_rendering: bool
    #: Why it cannot be smoothed even when named.
    fault: str | None
    #: Whether the fault deserves a warning when the array is merely passed over.
    is_damaged: bool
    #: The number of leaves whose mesh it fits.
    holders: int
    #: What is wrong in the first leaf that it does not fit.
    misfit: str | None
    #: Whether it is a cell array with several points in each cell. `components` counts one point's.
    has_points: bool = False
    #: None if neither its names nor its role tell.
    is_tensor: bool | None = None
    #: For a point array with a cell array's name: whether no two cells share a point, and whether
    #: it then varies within a cell, as no average of that cell array would.
    is_on_own_points: bool = False
    varies_within_cells: bool = False

    def merged(self, other: Entry) -> Entry:
        misfit = self.misfit or other.misfit
        if not (self.holders and other.holders):
            return replace(other if other.holders else self, misfit=misfit)
        if other.components != self.components:
            fault = f"its blocks have {self.components} and {other.components} components"
            return replace(self, fault=fault, is_damaged=True)
        return replace(
            self if self.fault or not other.fault else other,
            component_names=(other.component_names if other.has_points else self.component_names)
            or self.component_names
            or other.component_names,
            is_tensor=other.is_tensor if self.is_tensor is None else self.is_tensor,
            units=self.units or other.units,
            is_float=self.is_float or other.is_float,
            is_single=self.is_single and other.is_single,
            is_bookkeeping=self.is_bookkeeping or other.is_bookkeeping,
            is_for_rendering=self.is_for_rendering or other.is_for_rendering,
            has_points=self.has_points or other.has_points,
            is_on_own_points=self.is_on_own_points and other.is_on_own_points,
            varies_within_cells=self.varies_within_cells or other.varies_within_cells,
            holders=self.holders + other.holders,
            misfit=misfit,
        )


class Inventory:
    def __init__(
        self, leaves: list[Leaf], rank: int | None = None, has_cell_grids: bool = False
    ) -> None:
        """Faults name the `rank`, if one is given."""
        leaves = [leaf for leaf in leaves if leaf.dataset.GetNumberOfPoints()]
        #: Those with points.
        self.leaf_count = len(leaves)
        self.has_cell_grids = has_cell_grids
        with_ids = [leaf.dataset.GetPointData().GetGlobalIds() is not None for leaf in leaves]
        #: Ids tell points apart only if every block has them.
        self.has_global_ids = all(with_ids)
        self.has_some_global_ids = any(with_ids)
        self.covers = [cover for cover in map(amr.cover_of, leaves) if cover]
        self.warnings: list[str] = []
        #: In the order met.
        self.entries: dict[Key, Entry] = {}
        for leaf in leaves:
            for key, entry in entries_of(leaf, rank):
                self._add(key, entry)
            points = leaf.dataset.GetPointData()
            if points.HasArray(WEIGHTS) and points.GetRationalWeights() is None:
                self.warnings = [
                    f"the array '{WEIGHTS}' is not marked as the rational weights, so VTK and "
                    "this filter treat the cells as not rational; the array is not smoothed"
                ]

    @property
    def has_points(self) -> bool:
        return self.leaf_count > 0

    def is_partial(self, key: Key) -> bool:
        """Whether some leaf lacks the array, or has it in the wrong length."""
        return self.entries[key].holders < self.leaf_count

    def _add(self, key: Key, entry: Entry) -> None:
        self.entries[key] = self.entries[key].merged(entry) if key in self.entries else entry

    def merged(self, other: Inventory) -> Inventory:
        both = copy.copy(self)
        both.leaf_count += other.leaf_count
        both.has_cell_grids |= other.has_cell_grids
        both.has_global_ids &= other.has_global_ids
        both.has_some_global_ids |= other.has_some_global_ids
        both.covers = self.covers + other.covers
        both.warnings = self.warnings or other.warnings
        both.entries = dict(self.entries)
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
        hint = "" if elsewhere else suggestion(name, (k for of, k in self.entries if of == kind))
        raise FieldError(
            f"there is no {kind} array '{name}'{elsewhere}; the {kind} arrays are: {present}{hint}"
        )


def entries_of(leaf: Leaf, rank: int | None = None) -> Iterator[tuple[Key, Entry]]:
    for kind in ("cell", "point", "field"):
        data = data_of(leaf.dataset, kind)
        for array in each_array(data) if data is not None else ():
            if array.GetName():
                yield (kind, array.GetName()), _entry(leaf, kind, array, rank)


def _entry(leaf: Leaf, kind: str, array: vtkAbstractArray, rank: int | None) -> Entry:
    data, name = data_of(leaf.dataset, kind), array.GetName()
    structural, ids, for_rendering, fault, misfit = [], [], [], None, None
    if kind != "field":
        structural = [data.GetRationalWeights(), data.GetHigherOrderDegrees()]
        ids = [data.GetGlobalIds(), data.GetPedigreeIds()]
        for_rendering = [data.GetNormals(), data.GetTCoords()]
    if not array.IsNumeric():
        fault = "it does not hold numbers"
    elif name in (GHOSTS, DEGREES, WEIGHTS) or any(array is other for other in structural):
        fault = "it describes the mesh, and is no field on it"
    elif kind == "field":
        fault, is_meant_for_gauss_points = gauss.fault_of(leaf.dataset, array)
        if is_meant_for_gauss_points:
            misfit = f"{leaf.label}: {fault}" if leaf.name else fault
    elif array.GetNumberOfTuples() != (count := tuples_needed(leaf.dataset, kind)):
        misfit = f"it has {array.GetNumberOfTuples()} tuples, but {leaf.label} has {count} {kind}s"
    if misfit and rank is not None:
        misfit = f"rank {rank}: {misfit}"
    at_a_point = integration_points.names_at_a_point(array) if kind == "cell" else None
    names = at_a_point or components.names_of(array)
    is_tensor = True if kind != "field" and array is data.GetTensors() else None
    if any(name and not name.isdigit() for name in names):
        is_tensor = components.is_tensor(names)
    has_twin = kind == "point" and leaf.dataset.GetCellData().HasArray(name)
    is_on_own_points = (
        has_twin and not (misfit or fault) and own_points.has_own_points(leaf.dataset)
    )
    return Entry(
        is_on_own_points=is_on_own_points,
        varies_within_cells=is_on_own_points
        and own_points.varies_within_cells(leaf.dataset, array),
        components=len(names) or array.GetNumberOfComponents(),
        component_names=names,
        has_points=at_a_point is not None,
        is_tensor=is_tensor,
        units=units_of(array),
        is_float=is_float(array),
        is_single=array.GetDataType() == VTK_FLOAT,
        is_bookkeeping=any(array is other for other in ids),
        is_for_rendering=any(array is other for other in for_rendering),
        fault=misfit or fault,
        is_damaged=misfit is not None,
        holders=int(misfit is None),
        misfit=misfit,
    )
