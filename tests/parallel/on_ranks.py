"""Run by mpiexec: each rank smooths its share of a mesh and compares it with the serial result."""

import os
import warnings
from contextlib import nullcontext
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
from mpi4py import MPI
from numpy.testing import assert_allclose
from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid

import cartesian
import grids
import levels
import oracle
import patches
import sisg
import walls
from grids import adaptive, add, block, get, near_origin, points_of, smooth, with_noise
from sisg.cell_to_point import CellToPoint
from sisg.datasets import fields
from sisg.datasets.composite import Tree
from sisg.datasets.results import Results
from sisg.parallel import Ranks

WORLD = MPI.COMM_WORLD


def materials(grid):
    return add(grid, "cell", material=(grids.centres_of(grid)[:, 1] < 0.3).astype(int))


def with_wave(grid):
    """Smooth in one part and with a jump in another, so that a limiter has to tell them apart."""
    x, y, z = grids.centres_of(grid).T
    return add(grid, "cell", u=np.sin(x + 2 * y - z) + (x + y > 1.3))


def with_holes(grid):
    get(grid, kind="cell")[np.linalg.norm(grids.centres_of(grid) - 0.3, axis=1) < 0.38] = np.nan
    return grid


def with_ids(grid):
    add(grid, "point", ids=np.arange(grid.GetNumberOfPoints()))
    grid.GetPointData().SetGlobalIds(grid.GetPointData().GetArray("ids"))
    return grid


def mixed():
    solid, skin = block(10, 2), block(5, 4)
    points = np.r_[points_of(solid), points_of(skin) * 2]
    cells = [*grids.cells_of(solid), *(np.array(grids.cells_of(skin)) + solid.GetNumberOfPoints())]
    return grids.unstructured(points, cells, [10] * 48 + [5] * 32)


def steep(centre, size):
    return (
        0.5 - size < centre[0] < 0.5 and np.linalg.norm(centre[1:] - 0.45 * (centre[1:] > 0)) < size
    )


def roof():
    grid = block(5, 6)
    x, y, _ = points_of(grid).T
    return grids.set_points(grid, np.c_[x, y, abs(x - 0.5)])


CASES = {
    "lines": (with_noise(block(3, 9)), {}),
    "triangles": (with_noise(block(5, 6, jitter=0.2), components=2), {"error_indicator": True}),
    "hexes with ids": (with_ids(with_noise(block(12, 3, jitter=0.2))), {"degree": 2}),
    "dg tets": (with_noise(block(24, 2, curved=True, separate=True), "point"), {}),
    "bezier": (with_noise(block(77, 3, 3, curved=True)), {}),
    "hessian": (with_noise(block(22, 3, jitter=0.2), "point"), {"operation": "hessian"}),
    "hanging hexes": (with_noise(adaptive(12, steep, 3)), {}),
    "hanging cubics": (
        materials(with_noise(adaptive(70, near_origin, 3, degree=3))),
        {"regions": "material"},
    ),
    "holes": (with_holes(with_noise(adaptive(9, near_origin, 2, n=4))), {}),
    "polyhedra": (with_noise(grids.as_polyhedra(block(12, 3, jitter=0.2))), {}),
    "mixed dimensions": (with_noise(mixed()), {}),
    "discontinuous": (
        with_noise(block(22, 3), "point"),
        {"point_arrays": ["u"], "space": "discontinuous", "degree": 1},
    ),
    "bounded": (
        materials(with_noise(block(24, 2, jitter=0.2))),
        {"method": "bounded", "regions": "material"},
    ),
    "bounded hanging": (with_noise(adaptive(28, steep, 3)), {"method": "bounded"}),
    "patch": (with_noise(block(5, 9, jitter=0.2)), {"method": "patch", "error_indicator": True}),
    "patch hanging": (
        with_noise(adaptive(12, near_origin, 2, n=3)),
        {"method": "patch", "operation": "gradient"},
    ),
    "patch of points": (
        with_noise(block(9, 7, jitter=0.2), "point"),
        {"point_arrays": ["u"], "method": "patch", "degree": 2},
    ),
    "reconstruction": (
        materials(with_wave(block(10, 4, jitter=0.2))),
        {"method": "reconstruction", "regions": "material"},
    ),
    "reconstruction hanging": (
        with_wave(adaptive(12, steep, 3)),
        {"method": "reconstruction", "operation": "gradient"},
    ),
    "reconstruction with holes": (
        with_holes(with_wave(block(9, 12, jitter=0.2))),
        {"method": "reconstruction"},
    ),
    "reconstruction of quadratics": (with_wave(block(22, 8)), {"method": "reconstruction"}),
    "reconstruction of several arrays": (
        add(
            with_wave(adaptive(12, steep, 3)),
            "cell",
            v=grids.centres_of(adaptive(12, steep, 3)) ** 2,
        ),
        {"method": "reconstruction"},
    ),
    "periodic": (with_noise(block(10, 3)), {"periodic": "xyz", "degree": 2}),
    "periodic bounded": (
        with_noise(adaptive(9, near_origin, 2, n=3)),
        {"periodic": "xy", "method": "bounded"},
    ),
    "periodic patch": (
        with_noise(block(9, 7), "point"),
        {"periodic": "xy", "method": "patch", "operation": "gradient"},
    ),
    "periodic reconstruction": (
        with_wave(adaptive(12, near_origin, 1, n=4)),
        {"periodic": "xz", "method": "reconstruction"},
    ),
    "revolved": (
        with_noise(block(5, 5, jitter=0.2), components=3),
        {"axisymmetric": "y", "operation": "q_criterion", "error_indicator": True},
    ),
    "tensor": (
        with_noise(block(9, 6, jitter=0.2), components=6),
        {"method": "reconstruction", "invariants": True},
    ),
    "integration points": (
        with_noise(block(9, 5, jitter=0.2), components=24),
        {"integration_points": "rows", "method": "bounded", "invariants": True},
    ),
    "lobatto": (with_noise(cartesian.boxes((4, 3), 3, spacing=cartesian.lobatto(3)), "point"), {}),
    "length": (with_noise(block(9, 45, jitter=0.2)), {"smoothing_length": 0.1}),
    "all geometry": (
        materials(with_noise(adaptive(9, near_origin, 2, n=4))),
        {"smoothing_length": 0.2, "axisymmetric": "y", "periodic": "y", "regions": "material"},
    ),
    "folds": (with_noise(roof()), {"feature_angle": 30, "periodic": "xy", "degree": 2}),
    "recovery of a gradient": (
        with_noise(block(22, 6, jitter=0.2), "point"),
        {"method": "recovery", "operation": "gradient", "error_indicator": True},
    ),
    "recovery of dg data": (
        with_noise(block(5, 6, separate=True), "point"),
        {"method": "recovery", "periodic": "y"},
    ),
    "recovery hanging": (
        with_noise(adaptive(28, near_origin, 2, n=4), "point"),
        {"method": "recovery", "operation": "gradient"},
    ),
    "recovery with holes": (
        with_holes(with_noise(block(9, 9, jitter=0.2))),
        {"method": "recovery"},
    ),
    "siac": (
        with_noise(cartesian.boxes((11, 12), 3, spacing=cartesian.lobatto(3)), "point"),
        {"method": "siac", "periodic": "y"},
    ),
    "siac gradient": (
        with_noise(cartesian.boxes((6, 4, 5), keep=lambda index: index != [2, 1, 1]), "point"),
        {"method": "siac", "operation": "gradient"},
    ),
    "line siac": (
        with_noise(block(5, 9, separate=True), "point"),
        {"method": "siac", "periodic": "x"},
    ),
    "line siac gradient": (
        with_noise(block(12, 4, jitter=0.2), "point"),
        {
            "method": "siac",
            "operation": "gradient",
            "degree": 1,
            "line_direction": [1, 2, 3],
            "line_scale": 0.1,
        },
    ),
    "line siac hanging": (
        materials(with_holes(with_noise(adaptive(9, near_origin, 2, n=6)))),
        {"method": "siac", "regions": "material"},
    ),
    "siac of cell values": (
        materials(with_holes(with_noise(block(9, 8)))),
        {"method": "siac", "regions": "material"},
    ),
}


def share(grid, comm, how):
    """This rank's cells, and its piece. Slabs leave rank 1 empty if there are three or more."""
    count = grid.GetNumberOfCells()
    if how == "scattered":
        owner = np.random.default_rng(0).integers(comm.size, size=count)
    else:
        busy = np.array([rank for rank in range(comm.size) if rank != 1 or comm.size < 3])
        owner = busy[
            np.argsort(np.argsort(grids.centres_of(grid)[:, 0], kind="stable")) * len(busy) // count
        ]
    mine = owner == comm.rank
    cells, held = grids.cells_of(grid), mine
    if how == "ghosts":
        touched = {point for cell in np.flatnonzero(mine) for point in cells[cell]}
        held = np.array([not touched.isdisjoint(cell) for cell in cells])
    held = np.flatnonzero(held)
    piece = grids.extract(grid, held) if len(held) else vtkUnstructuredGrid()
    if how == "ghosts" and len(held):
        copy = vtkUnstructuredGrid()
        copy.DeepCopy(piece)
        piece = add(copy, "cell", vtkGhostType=(~mine[held]).astype(np.uint8))
    return held, piece


@cache
def serial_result(name):
    grid, options = CASES[name]
    return smooth(grid, **options)


def on_each_cell(grid, name):
    """Sorted, since a piece may list a polyhedron's points in another order."""
    values = get(grid, name)
    return [np.sort(values[nodes], axis=0) for nodes in grids.cells_of(grid)]


def matches_serial(name, comm, how):
    grid, options = CASES[name]
    held, piece = share(grid, comm, how)
    serial, result = serial_result(name), smooth(piece, comm=comm, **options)
    ours, theirs = sisg.report(result), sisg.report(serial)
    assert ours["warnings"] == theirs["warnings"], ours["warnings"]
    assert list(ours["arrays"]) == list(theirs["arrays"]) != []
    for key in ("unknowns", "hanging_nodes", "dimension"):
        assert ours["mesh"][key] == theirs["mesh"][key], (key, ours["mesh"], theirs["mesh"])
    for output, outcome in theirs["arrays"].items():
        size = np.abs(outcome["range_after"]).max()
        for key, peak in (outcome["peaks"] or {}).items():
            own = ours["arrays"][output]["peaks"][key]
            assert_allclose(
                [own["value"], *own["position"]], [peak["value"], *peak["position"]], rtol=1e-8
            )
        for key in ("integral_after", "range_after", "error_indicator"):
            assert_allclose(
                ours["arrays"][output][key] or 0,
                outcome[key] or 0,
                rtol=0,
                atol=1e-9 * size,
                err_msg=key,
            )
        if len(held) and not (how == "ghosts" and name == "discontinuous"):
            expected = on_each_cell(serial, output)
            assert_allclose(
                np.concatenate(on_each_cell(result, output)),
                np.concatenate([expected[cell] for cell in held]),
                rtol=0,
                atol=1e-9 * size,
            )


def large(comm):
    """Enough nodes for single precision, and enough steps for a warm start."""
    for grid in (block(5, 101, jitter=0.2), block(12, 21, jitter=0.2)):
        add(with_noise(grid, components=2), "point", place=np.arange(grid.GetNumberOfPoints()))
        expected, smoother = get(smooth(grid)), sisg.Smoother(comm=comm)
        held, piece = share(grid, comm, "slabs")
        for factor in (1, 1.01, 1.02):
            if len(held):
                add(piece, "cell", u=factor * get(grid, kind="cell")[held])
            result = smoother(piece)
            if len(held):
                assert_allclose(
                    get(result), factor * expected[get(result, "place")], rtol=0, atol=1e-6
                )


def seam(comm):
    """Cut at x = 2, with an array that only one side has and Gauss points on both."""
    xs, u = {0: ([0, 1, 2], 0.0), comm.size - 1: ([2, 3, 4], 1.0)}.get(comm.rank, ([], 0.0))
    piece = grids.line(xs, [u] * 2) if xs else grids.multiblock()
    if comm.rank == 0:
        add(piece, "cell", left=[5.0, 5])
    result = smooth(piece, comm=comm)
    assert list(sisg.report(result)["arrays"]) == ["u", "left"]
    if xs:
        assert_allclose(get(result), np.array([1, -2, 7, 16, 13])[xs] / 14, rtol=1e-10)
        assert_allclose(get(result, "left"), np.array([5, 5, 5, np.nan, np.nan])[xs], rtol=1e-10)
        piece = grids.with_gauss_values(grids.line(xs), oracle.rule(3, 2)[0], lambda p: p[:, 0])
    for method in ("projection", "patch"):
        result = smooth(piece, comm=comm, method=method)
        if xs:
            assert_allclose(get(result), xs, rtol=0, atol=1e-10)


def patches_elsewhere(comm):
    """The last rank has the patches, and the others the cells behind them."""
    body, is_last = with_noise(patches.cube()), comm.rank == comm.size - 1
    blocks = [body, patches.side(0, [2, 3, 4, 5]), patches.side(1), patches.side(2, 7)]
    cells = np.arange(comm.rank, 8, comm.size - 1)
    mine = [None, *blocks[1:]] if is_last else [grids.extract(body, cells), None, None, None]
    for method in ("projection", "reconstruction"):
        for boundary_values in (False, True):
            options = {"method": method, "boundary_values": boundary_values}
            serial = smooth(grids.multiblock(*blocks), **options)
            result = smooth(grids.multiblock(*mine), comm=comm, **options)
            for index in (1, 2, 3) if is_last else (0,):
                piece = result.GetBlock(index)
                expected = grids.values_at(serial.GetBlock(index), points_of(piece))
                assert_allclose(get(piece), expected, rtol=0, atol=1e-9, err_msg=str(options))
            ours, theirs = (sisg.report(found)["arrays"]["u"] for found in (result, serial))
            assert ours["boundary_nodes"] == theirs["boundary_nodes"] == 15 * boundary_values
            assert_allclose(ours["boundary_change"], theirs["boundary_change"], rtol=1e-9)


def boundary_conditions(comm):
    """Cells and faces are dealt out in turn, so that most faces are away from their cells."""
    with_point_data = walls.channel(6)["body"]
    add(with_point_data, "point", u=np.zeros((with_point_data.GetNumberOfPoints(), 3)))
    for blocks, options in (
        (walls.channel(6), {"symmetry": ["top"]}),
        (walls.channel(6), {"symmetry": ["top"], "operation": "normal_derivative"}),
        (walls.channel(6), {"operation": "curl"}),
        (walls.baffle(), {}),
        ({"body": with_point_data}, {}),
    ):
        options = {**options, "method": "reconstruction", "boundary_values": True}
        name = f"u_{options['operation']}" if "operation" in options else "u"
        shares = {
            key: np.arange(comm.rank, block.GetNumberOfCells(), comm.size)
            for key, block in blocks.items()
        }
        mine = {key: grids.extract(blocks[key], cells) for key, cells in shares.items()}
        serial = CellToPoint(**options)(walls.case(**blocks))
        result = CellToPoint(comm=comm, **options)(walls.case(**mine))
        for index, cells in enumerate(shares.values()):
            ours, theirs = (
                get(block, name)[np.array(grids.cells_of(block))]
                for block in (result.GetBlock(index), serial.GetBlock(index))
            )
            assert_allclose(ours, theirs[cells], rtol=0, atol=1e-6, err_msg=str(options))


def lacking(comm):
    """The last rank lacks one array and the regions, and has another array in the wrong length."""
    last = comm.size - 1
    piece = grids.line(2 * comm.rank + np.arange(3), [1.0] * (2 + (comm.rank == last)))
    if comm.rank < last:
        add(piece, "cell", v=[2.0, 2], material=[4, 4])
    result = smooth(piece, comm=comm, regions="material")
    (short, regions), (note,) = sisg.report(result)["warnings"], sisg.report(result)["notes"]
    assert f"'u' is left out where it does not fit: rank {last}: it has 3 tuples" in short
    assert f"'material' is missing in rank {last}" in regions
    assert note.startswith(f"v: the array is missing in rank {last}, ")
    assert_allclose(get(result), np.nan if comm.rank == last else 1, rtol=1e-10)


def an_array_in_each_block(comm):
    blocks = [add(grids.line([k, k + 1]), "cell", **{f"u{k}": [k + 1.0]}) for k in range(20)]
    mine = [grid if k % comm.size == comm.rank else None for k, grid in enumerate(blocks)]
    result = smooth(grids.multiblock(*mine), comm=comm)
    for k in range(comm.rank, 20, comm.size):
        for source in range(20):
            expected = [source + 1 if x - source in (0, 1) else np.nan for x in (k, k + 1)]
            assert_allclose(get(result.GetBlock(k), f"u{source}"), expected, rtol=1e-10)
    assert sisg.report(result)["arrays"]["u7"]["points_without_value"] == 36


def split_ids(comm):
    """Two cells a rank, and a new region at each point, whether within a rank or between two."""
    xs = 2 * comm.rank + np.arange(3)
    piece = add(add(grids.line(xs, [1, 1]), "cell", material=xs[:2]), "point", ids=xs)
    piece.GetPointData().SetGlobalIds(piece.GetPointData().GetArray("ids"))
    ids = np.concatenate(comm.allgather(get(smooth(piece, comm=comm, regions="material"), "ids")))
    assert sorted(ids) == list(range(4 * comm.size))


def levels_on_two_ranks(comm):
    serial = smooth(levels.two_levels())
    own = {0: [0], comm.size - 1: [1]}.get(comm.rank, [])
    result = smooth(levels.two_levels(own), comm=comm)
    assert_allclose(sisg.report(result)["arrays"]["one"]["integral_before"], 64, rtol=1e-12)
    for level in own:
        ours, theirs = (get(amr.GetDataSetAsImageData(level, 0)) for amr in (result, serial))
        assert_allclose(ours, theirs, rtol=0, atol=1e-9)
    blocks = smooth(levels.two_levels(own), comm=comm, degree=2)
    assert [blocks.GetBlock(k) is not None for k in (0, 1)] == [0 in own, 1 in own]
    assert blocks.GetNumberOfBlocks() == 2


def overlap(comm):
    grid = with_noise(block(9, 6))
    x = grids.centres_of(grid)[:, 0]
    cells = {0: x < 0.67, comm.size - 1: x > 0.33}.get(comm.rank)
    result = smooth(
        vtkUnstructuredGrid() if cells is None else grids.extract(grid, np.flatnonzero(cells)),
        comm=comm,
    )
    assert sisg.report(result)["mesh"]["repeated_cells"] == 12


def failures(comm):
    """Whatever fails on the last rank, all get its message and can go on."""
    last, smoother = comm.rank == comm.size - 1, sisg.Smoother(comm=comm, cell_arrays="u")

    def good():
        return grids.line([comm.rank, comm.rank + 1], [1.0])

    faults = {
        "lists 3 points": (sisg.MeshError, grids.unstructured([0, 1, 2], [[0, 1, 2]], 3, u=[1.0])),
        "has 2 tuples": (sisg.FieldError, add(good(), "cell", u=[1.0, 2])),
        "must be a VTK dataset": (sisg.ArgumentError, "mesh.vtu"),
    }
    for message, (kind, fault) in faults.items():
        try:
            smoother(fault if last else good())
        except sisg.SisgError as error:
            assert f"rank {comm.size - 1}: " in str(error) and message in str(error), error
            assert type(error) is kind, repr(error)
        else:
            raise AssertionError(message)
        assert_allclose(get(smoother(good())), 1, rtol=1e-10)
    setups = smoother.setups
    smoother(good())
    assert smoother.setups == setups
    smoother(grids.line([comm.rank, comm.rank + 1 + last], [1.0]))
    assert smoother.setups == setups + 1
    try:
        sisg.smooth(good(), comm=comm, space="hermite")
    except sisg.SisgError as error:
        assert "one rank only" in str(error)
    else:
        raise AssertionError("Hermite in parallel")


def different_options(comm):
    """On a new mesh and on a known one."""
    is_last = comm.rank == comm.size - 1
    piece = add(grids.line([comm.rank, comm.rank + 1], [1.0]), "cell", v=[2.0], material=[1])
    smoother = sisg.Smoother(
        comm=comm, threads=1 + is_last, **{"method": "projection"} if is_last else {}
    )
    differences = {"method": "bounded", "smoothing_length": 1.0, "degree": 2, "tolerance": 7}
    for name, value in {**differences, "cell_arrays": "v", "regions": "material"}.items():
        assert_allclose(get(smoother(piece)), 1, rtol=1e-10)
        options, words = {name: value} if is_last else {}, f"^rank {comm.size - 1}: .*{name}"
        smoother.configure(comm=comm, **options)
        with pytest.raises(sisg.OptionsError, match=words):
            smoother(piece)
        with pytest.raises(sisg.OptionsError, match=words):
            sisg.smooth(piece, comm=comm, **options)
        smoother.configure(comm=comm)
    assert smoother.setups == 1


def failures_between_agreements(comm):
    """On a known mesh the last rank fails before, between or after the library's calls."""
    last = comm.size - 1
    piece = add(grids.line([comm.rank, comm.rank + 1], [1.0]), "cell", v=[2.0])
    places = [(fields, "gather"), (Results, "__init__"), (Results, "add"), (Tree, "rebuilt")]
    for options in ({}, {"cell_arrays": "u"}, {"error_indicator": True}):
        smoother = sisg.Smoother(comm=comm, **options)
        smoother(piece)
        for owner, name in places:
            fault = patch.object(owner, name, side_effect=MemoryError("on purpose"))
            expected = pytest.raises(sisg.OutOfMemoryError, match=f"rank {last}: .*on purpose")
            with fault if comm.rank == last else nullcontext(), expected:
                smoother(piece)
            assert_allclose(get(smoother(piece)), 1, rtol=1e-10)
        for stage in ("Smoothing u", "Done"):

            def stop(_, text, stage=stage):
                if comm.rank == last and text.startswith(stage):
                    raise LookupError(stage)

            with pytest.raises(LookupError if comm.rank == last else sisg.CancelledError):
                smoother(piece, stop)
        with pytest.raises(sisg.OptionsError, match=f"^rank {last}: no such thing$"):
            smoother.refuse(sisg.OptionsError("no such thing")) if comm.rank == last else smoother(
                piece
            )
        assert_allclose(get(smoother(piece)), 1, rtol=1e-10)
        assert smoother.setups == 1


def few_agreements(comm):
    """However many arrays there are, Python's ranks meet once before the library and once after."""
    piece = grids.line([comm.rank, comm.rank + 1], [1.0])
    add(piece, "cell", material=[1], **{f"v{k}": [[k, 1.0, 2]] for k in range(7)})
    for options in ({}, {"cell_arrays": "u"}, {"regions": "material"}, {"operation": "gradient"}):
        smoother = sisg.Smoother(comm=comm, method="reconstruction", **options)
        smoother(piece)
        with patch.object(Ranks, "combine", autospec=True, side_effect=Ranks.combine) as combine:
            smoother(piece)
        assert combine.call_count == 2, options


def binding(comm):
    """Unbound ranks share the cores, and a bound one keeps to its own."""
    cores = sorted(os.sched_getaffinity(0))
    assert Ranks(comm).threads == max(1, len(cores) // comm.size)
    os.sched_setaffinity(0, [cores[comm.rank % len(cores)]])
    assert Ranks(comm).threads == 1
    os.sched_setaffinity(0, cores)


def main():
    warnings.simplefilter("ignore", sisg.SisgWarning)
    for name in CASES:
        for how in ("slabs", "scattered", "ghosts"):
            if WORLD.rank == 0:
                print(name, how, flush=True)
            matches_serial(name, WORLD, how)
    matches_serial("hanging hexes", WORLD.Split(WORLD.rank % 2), "scattered")
    checks = (large, seam, patches_elsewhere, boundary_conditions, overlap, failures, binding)
    checks += (failures_between_agreements, few_agreements, different_options)
    checks += (lacking, an_array_in_each_block, split_ids, levels_on_two_ranks)
    for check in checks if WORLD.size > 1 else ():
        check(WORLD)
    if WORLD.gather(True):
        print("all ranks agree")


if __name__ == "__main__":
    main()
