"""Gives new global ids to the points that regions have split, or writers would weld them again."""

from __future__ import annotations

import operator

import numpy as np
from vtkmodules.vtkCommonCore import VTK_ID_TYPE
from vtkmodules.vtkCommonDataModel import vtkDataSet

from ..abi import Array, OutputMesh
from ..parallel import Ranks
from .arrays import copy_names, from_numpy, view

#: The region of a block without the regions array. It comes last, so the others keep their ids.
NO_REGION = np.iinfo(np.int64).max


def regions_at_points(mesh: OutputMesh, regions: Array | None) -> Array:
    """`regions` goes by input cell. A point that no cell uses has none."""
    at_points = np.full(len(mesh["point_sources"]), NO_REGION)
    if regions is not None:
        of_cells = regions.ravel()[mesh["cell_sources"]]
        at_points[mesh["connectivity"]] = np.repeat(of_cells, np.diff(mesh["offsets"]))
    return at_points


def renumber(datasets: list[vtkDataSet], regions: list[Array], ranks: Ranks) -> None:
    """Collective. The lowest region at a point keeps its id. Each other one gets an unused id,
    which is the same in all blocks and on all ranks. `regions` goes by dataset and point.
    """
    with ranks.together():
        old = [dataset.GetPointData().GetGlobalIds() for dataset in datasets]
        parts = [np.c_[view(ids).astype(np.int64), own] for ids, own in zip(old, regions)]
        pairs = np.concatenate([np.empty((0, 2), np.int64), *parts])
    # All copies of an id meet on one rank, which numbers them.
    homes = pairs[:, 0] % ranks.size
    by_home = np.argsort(homes, kind="stable")
    asked = ranks.deal(np.split(pairs[by_home], _starts(np.bincount(homes, minlength=ranks.size))))
    answers = np.split(_new_ids(np.concatenate(asked), ranks), _starts([len(a) for a in asked]))
    new = np.empty(len(pairs), np.int64)
    new[by_home] = np.concatenate(ranks.deal(answers))
    with ranks.together():
        for dataset, ids, own in zip(datasets, old, np.split(new, _starts(list(map(len, parts))))):
            fits = np.array_equal(own.astype(view(ids).dtype), own)
            array = from_numpy(own, ids.GetDataType() if fits else VTK_ID_TYPE)
            dataset.GetPointData().SetGlobalIds(copy_names(ids, array))


def _starts(counts: Array | list[int]) -> Array:
    """Where to split a list into parts of these lengths."""
    return np.cumsum(counts, dtype=int)[:-1]


def _new_ids(pairs: Array, ranks: Ranks) -> Array:
    """Collective: the id for each pair of an old id and a region."""
    order = np.lexsort((pairs[:, 1], pairs[:, 0]))
    ids, regions = pairs[order].T
    is_first, starts_copy = np.ones(len(ids), bool), np.zeros(len(ids), bool)
    is_first[1:] = ids[1:] != ids[:-1]
    starts_copy[1:] = ~is_first[1:] & (regions[1:] != regions[:-1])
    copies_so_far = np.cumsum(starts_copy)
    is_copy = copies_so_far > np.maximum.accumulate(np.where(is_first, copies_so_far, 0))

    counts = ranks.combine(lambda: [int(starts_copy.sum())], operator.add)
    last_used = ranks.combine(lambda: int(ids.max(initial=0)), max) + sum(counts[: ranks.rank])
    new = np.empty_like(ids)
    new[order] = np.where(is_copy, last_used + copies_so_far, ids)
    return new
