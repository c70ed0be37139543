"""Which blocks and ranks lack an array, and what to tell the user about them."""

from __future__ import annotations

import operator
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from ..abi import Mesh
from ..parallel import Ranks
from ..remarks import some_of
from ..reporting import FieldReport, Findings
from . import geometry
from .composite import Leaf
from .inventory import Key, entries_of
from .selection import Choice

#: The bits of the ghost flags for duplicate, refined and hidden cells.
_LEFT_OUT_CELL = 1 | 8 | 32


class Part(NamedTuple):
    """What all ranks know of one leaf."""

    label: str
    block: int
    dimension: int
    visible_cells: int
    #: Those of the result.
    points: int
    #: The arrays that it has in the right length.
    arrays: frozenset[Key]


class Coverage:
    def __init__(
        self,
        leaves: list[Leaf],
        pieces: list[Mesh],
        points: Callable[[], list[int]],
        dimension: int,
        ranks: Ranks,
    ) -> None:
        """Collective. `points` counts each leaf's in the result, and `dimension` is the mesh's."""

        def own() -> list[Part]:
            return [
                _part(leaf, piece, count, ranks)
                for leaf, piece, count in zip(leaves, pieces, points())
                if leaf.dataset.GetNumberOfPoints()
            ]

        self.parts = ranks.combine(own, operator.add)
        #: The blocks that are more than a patch or a shell.
        self._body = {part.block for part in self.parts if part.dimension >= dimension}
        self._of_body = [p for p in self.parts if p.block in self._body and p.visible_cells]

    def warn_of_missing_regions(self, name: str, findings: Findings) -> None:
        if lacking := self._lacking(("cell", name)):
            findings.warn(
                f"the regions array '{name}' is missing in {_places(lacking)}, which is smoothed "
                "apart from all regions; add the array there to join it to one",
                "missing_regions",
            )

    def reword(self, result: FieldReport, choice: Choice, near: Collection[int] | None) -> None:
        """Gives a report one note on the blocks that lack the array, whose cells the library
        takes for cells with NaN. If it has seen only the blocks `near`, the others are counted in.
        """
        lacking = self._lacking((choice.kind, choice.name))
        unseen = [] if near is None else [part for part in self.parts if part.block not in near]
        result["points_without_value"] += sum(part.points for part in unseen)
        result["invalid_cells"] += sum(p.visible_cells for p in unseen if p.block in self._body)
        if lacking or unseen:
            notes = dict(zip(result["note_topics"], result["notes"]))
            notes.pop("points_without_value", None)
            notes.pop("invalid_cells", None)
            if (with_nan := result["invalid_cells"] - sum(p.visible_cells for p in lacking)) > 0:
                notes["invalid_cells"] = f"{with_nan} cells without finite values were left out"
            if not choice.entry.misfit:  # which has its own warning
                notes["missing_in_part"] = (
                    f"the array is missing in {_places(lacking or unseen)}, so the result is NaN "
                    "there, except at points shared with cells that have it"
                )
            result["note_topics"], result["notes"] = list(notes), list(notes.values())

    def _lacking(self, key: Key) -> list[Part]:
        """Patches are not listed: it is usual for them to lack an array."""
        return [part for part in self._of_body if key not in part.arrays]


def _part(leaf: Leaf, piece: Mesh, points: int, ranks: Ranks) -> Part:
    cells = leaf.dataset.GetNumberOfCells()
    hidden = (
        np.count_nonzero(piece["cell_ghosts"] & _LEFT_OUT_CELL) if "cell_ghosts" in piece else 0
    )
    label = leaf.label
    if ranks.size > 1:
        label = f"{label} on rank {ranks.rank}" if leaf.name else f"rank {ranks.rank}"
    return Part(
        label=label,
        block=leaf.block,
        dimension=geometry.dimension(piece, cells),
        visible_cells=cells - int(hidden),
        points=points,
        arrays=frozenset(key for key, entry in entries_of(leaf) if entry.holders),
    )


def _places(parts: list[Part]) -> str:
    return some_of([part.label for part in parts])
