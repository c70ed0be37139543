"""Finds the blocks that an array can reach, so that one of a few blocks costs only their share."""

from __future__ import annotations

import operator

import numpy as np

from ..abi import Array, Mesh
from ..parallel import Ranks
from .composite import Leaf
from .coverage import Coverage
from .inventory import Key
from .selection import Choice

#: With fewer blocks, a pass over the whole mesh for each array costs little.
FEWEST_BLOCKS = 16
#: A neighbourhood needs its own set-up, which pays only up to this share of all points.
_LARGEST_SHARE = 0.25
#: Boxes grow by these shares of their size and of their coordinates. Both are well above the
#: distances within which the library merges points.
_SIZE_MARGIN, _ROUNDING_MARGIN = 1e-3, 1e-5


class Neighbourhoods:
    """Goes by whole blocks, with all their partitions, and decides alike on all ranks."""

    def __init__(self, leaves: list[Leaf], pieces: list[Mesh], coverage: Coverage, ranks: Ranks):
        """Collective."""

        def own() -> list[Array]:
            return [
                _box(leaf, piece)
                for leaf, piece in zip(leaves, pieces)
                if leaf.dataset.GetNumberOfPoints()
            ]

        self._lows, self._highs = np.array(ranks.combine(own, operator.add)).transpose(1, 0, 2)
        self._blocks = np.array([part.block for part in coverage.parts])
        self._points = np.array([part.points for part in coverage.parts])
        self._holders: dict[Key, list[int]] = {}
        for index, part in enumerate(coverage.parts):
            for key in part.arrays:
                self._holders.setdefault(key, []).append(index)

    def around(self, choice: Choice) -> frozenset[int] | None:
        """The blocks that have the array or may touch one that has. None for the whole mesh."""
        holders, most = self._holders[choice.kind, choice.name], _LARGEST_SHARE * self._points.sum()
        if self._points[holders].sum() > most:
            return None
        touches = np.zeros(len(self._blocks), bool)
        for low, high in zip(self._lows[holders], self._highs[holders]):
            touches |= ((self._lows <= high) & (low <= self._highs)).all(axis=1)
        near = frozenset(self._blocks[touches].tolist())
        return near if self._points[np.isin(self._blocks, list(near))].sum() <= most else None


def _box(leaf: Leaf, piece: Mesh) -> Array:
    """The least and the greatest coordinates. VTK's bounds miss points that moved in place."""
    if "points" in piece:
        points = piece["points"].reshape(-1, 3)
    else:
        points = np.reshape(leaf.dataset.GetBounds(), (3, 2)).T
    low, high = points.min(axis=0).astype(float), points.max(axis=0).astype(float)
    margin = _SIZE_MARGIN * (high - low).max() + _ROUNDING_MARGIN * np.abs([low, high]).max()
    return np.array([low - margin, high + margin])
