"""Gives each array the part of the mesh on which it is smoothed."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

from .. import _native
from ..abi import Mesh
from ..parallel import Ranks
from ..reporting import NO_FACES, FieldReport, mesh_report
from .composite import Leaf, Tree
from .coverage import Coverage
from .description import SetUp
from .inventory import Inventory
from .neighbourhood import FEWEST_BLOCKS, Neighbourhoods
from .selection import Choice


class Scope(NamedTuple):
    projector: _native.Projector
    #: Its block numbers; None for the whole mesh.
    blocks: frozenset[int] | None
    #: The places of its leaves among this rank's.
    indices: Sequence[int]
    leaves: list[Leaf]
    pieces: list[Mesh]


class Scopes:
    """Collective. The scope is the whole mesh, unless few of many blocks have the array."""

    def __init__(
        self,
        tree: Tree,
        pieces: list[Mesh],
        inventory: Inventory,
        set_up: SetUp,
        ranks: Ranks,
        point_counts: Callable[[], list[int]],
    ) -> None:
        self.whole = Scope(set_up.projector, None, range(len(pieces)), tree.leaves, pieces)
        self._last = self.whole
        self._inventory, self._ranks, self._point_counts = inventory, ranks, point_counts
        mesh = set_up.report
        self._dimension = mesh["dimension"]
        # New cells, folds, a periodic box and a doubtful mesh are decided for the mesh as a whole.
        self._may_narrow = (
            inventory.leaf_count >= FEWEST_BLOCKS
            and not (tree.options.changes_cells or tree.options.is_recovery)
            and not {"periodic", "feature_angle", "symmetry"} & tree.options.library.keys()
            and not mesh["warnings"]
        )
        self._has_boundary_values = bool(tree.options.library.get("boundary_values"))
        self._has_faces = mesh["lower_dimension_cells"] > 0

    @cached_property
    def _may_have_baffles(self) -> bool:
        """Collective. They split points, and a neighbourhood may lack some of their faces."""

        def is_split() -> bool:
            return bool(self.whole.leaves) and self.whole.projector.output_mesh(0) is not None

        return self._has_boundary_values and self._ranks.combine(is_split, operator.or_)

    @cached_property
    def coverage(self) -> Coverage:
        whole = self.whole
        return Coverage(
            whole.leaves, whole.pieces, self._point_counts, self._dimension, self._ranks
        )

    @cached_property
    def _neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(self.whole.leaves, self.whole.pieces, self.coverage, self._ranks)

    def of(self, choice: Choice, set_up: Callable[[list[Mesh]], _native.Projector]) -> Scope:
        whole = self.whole
        if not (self._may_narrow and self._inventory.is_partial((choice.kind, choice.name))):
            return whole
        near = self._neighbourhoods.around(choice)
        if near is None or self._may_have_baffles:
            return whole
        if near != self._last.blocks:
            indices = [index for index, leaf in enumerate(whole.leaves) if leaf.block in near]
            leaves, pieces = [whole.leaves[k] for k in indices], [whole.pieces[k] for k in indices]
            self._last = Scope(set_up(pieces), near, indices, leaves, pieces)
        # Patches without a volume beside them would be taken for the body, and joined.
        dimension = mesh_report(self._last.projector)["dimension"]
        return self._last if dimension == self._dimension else whole

    def complete_report(self, report: FieldReport, choice: Choice, scope: Scope) -> None:
        """Makes the library's report on an array hold for the whole mesh."""
        if scope.blocks is not None and self._has_faces and NO_FACES in report["note_topics"]:
            index = report["note_topics"].index(NO_FACES)
            del report["note_topics"][index], report["notes"][index]
        if self._inventory.is_partial((choice.kind, choice.name)):
            self.coverage.reword(report, choice, scope.blocks)
