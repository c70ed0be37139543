"""The mesh as the library gets it, and the fingerprint by which a later step knows it again."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

from .. import _native
from ..options import Options
from ..reporting import MeshReport
from . import amr, geometry
from .composite import Tree
from .inventory import Inventory
from .selection import Choice


@dataclass(frozen=True)
class Premises:
    """What one rank's set-up depends on, beyond its own leaves and the options."""

    covers: list[amr.Cover]
    has_global_ids: bool
    #: Set-up sees no arrays, so SIAC would take cell data to have the cells' degree.
    is_siac_on_cell_data: bool

    @classmethod
    def of(cls, inventory: Inventory, wanted: list[Choice], options: Options) -> Premises:
        is_cell_data = {(choice.kind, choice.entry.has_points) for choice in wanted} == {
            ("cell", False)
        }
        needs_degree = options.is_siac and "degree" not in options.library
        return cls(inventory.covers, inventory.has_global_ids, needs_degree and is_cell_data)


class Description:
    """This rank's part of the mesh. Making it is not collective."""

    def __init__(self, tree: Tree, premises: Premises, threads: int | None) -> None:
        """`threads` is the number to use unless the options give one."""
        self.premises = premises
        #: The tree's leaves, with the cells flagged that finer levels cover.
        self.leaves = [replace(leaf) for leaf in tree.leaves]
        amr.flag_covered_cells(self.leaves, premises.covers)
        self.pieces = [
            geometry.describe(leaf, tree.options.regions, premises.has_global_ids)
            for leaf in self.leaves
        ]
        #: The library's options.
        self.settings = {"threads": threads, **tree.options.library}
        # Arrays with labelled points need no option.
        self.settings.setdefault("integration_points", "rows")
        if premises.is_siac_on_cell_data or (tree.options.is_recovery and tree.is_linear):
            self.settings.setdefault("degree", 1)
        count = self.settings["threads"]
        self.fingerprint = _native.fingerprint(self.pieces, count if isinstance(count, int) else 0)


class SetUp(NamedTuple):
    """A projector, what it was made for, and what it found."""

    projector: _native.Projector
    premises: Premises
    fingerprint: int
    report: MeshReport
