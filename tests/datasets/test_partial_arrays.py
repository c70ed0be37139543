"""Arrays that some blocks lack, or have in the wrong length."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import grids
import oracle
import patches
import sisg
from grids import add, get, line, multiblock, smooth
from sisg import _native
from sisg.datasets import scopes

pytestmark = pytest.mark.filterwarnings("error::sisg.SisgWarning", "ignore::sisg.UnphysicalWarning")


@pytest.mark.parametrize("kind", ["cell", "point"])
@pytest.mark.parametrize("length", [1, 4])
@pytest.mark.parametrize("options", [{}, {"degree": 2}])
def test_a_block_whose_array_has_the_wrong_length_is_left_out(kind, length, options):
    sound = np.full(2 if kind == "cell" else 3, 5.0)
    broken = add(line([2, 3, 4]), kind, u=np.ones(length), v=np.ones(length))
    blocks = multiblock(broken, add(line([0, 1, 2]), kind, u=sound, v=sound))
    cause = f"it has {length} tuples, but block 'part 0' has {len(sound)} {kind}s"
    with pytest.warns(sisg.SisgWarning, match=f"'u' is left out.*{cause}.*Likewise for v") as said:
        result = smooth(blocks, operation="gradient", **options)
    assert len(said) == 1 and sisg.report(result)["notes"] == []
    assert_allclose(get(result.GetBlock(1), "u_gradient"), 0, rtol=0, atol=1e-9)
    assert np.isfinite(get(result.GetBlock(0), "u_gradient")).all(axis=1).sum() == 1
    with pytest.raises(sisg.FieldError, match=cause):
        smooth(blocks, **{f"{kind}_arrays": "u"})


def test_an_array_that_fits_no_block_does_not_stop_the_others():
    with pytest.warns(sisg.SisgWarning, match="'short' was not smoothed: it has 1 tuples"):
        result = smooth(add(line([0, 1, 4], [0, 1]), "cell", short=[1.0]))
    assert_allclose(get(result), [-0.375, 0.75, 1.125], rtol=1e-10)


def test_a_block_with_too_few_gauss_values_is_left_out():
    blocks = [
        grids.with_gauss_values(line(xs), oracle.rule(3, 2)[0], lambda p: p[:, 0])
        for xs in ([0, 1], [1, 2, 4])
    ]
    blocks[1].GetFieldData().GetArray("u").SetNumberOfTuples(3)
    with pytest.warns(sisg.SisgWarning, match="left out.*block 'part 1'.* 3 tuples"):
        result = smooth(multiblock(*blocks))
    assert_allclose(get(result.GetBlock(1)), [1, np.nan, np.nan], rtol=1e-10)


def test_a_block_that_lacks_arrays_is_one_note_and_nan_is_another():
    def notes(values):
        having = add(line([0, 1, 2], values), "cell", v=[1.0, 1])
        return sisg.report(smooth(multiblock(having, line([2, 3, 4, 5]))))["notes"]

    (note,) = notes([1, 1])
    assert note.startswith("u: the array is missing in block 'part 1', ") and note.endswith("for v")
    assert notes([np.nan, 1]) == ["u: 1 cells without finite values were left out", note]


def test_a_volume_without_the_regions_array_is_a_warning_and_a_patch_is_not():
    left = add(line([-1, 0, 1], [1, 1]), "cell", material=[3, 3])
    with pytest.warns(sisg.SisgWarning, match="'material' is missing in block 'part 1'"):
        result = smooth(multiblock(left, line([1, 2], [7])), regions="material")
    assert_allclose(get(result.GetBlock(1)), 7, rtol=1e-10)
    cube = add(patches.cube(), "cell", material=np.ones(8, int))
    report = sisg.report(smooth(multiblock(cube, patches.side(0, 2)), regions="material"))
    assert report["warnings"] == report["notes"] == []


def test_a_gradient_is_not_called_unsmoothed_when_two_arrays_could_give_it():
    grid = grids.with_gauss_values(line([0, 1, 2]), oracle.rule(3, 2)[0], lambda p: p[:, 0])
    result = smooth(add(grid, "point", u=[0.0, 1, 2]), operation="gradient")
    assert sisg.report(result)["notes"] == [
        "'u_gradient' comes from the point array 'u'; name the field array 'u' to use that instead"
    ]


def row_of_blocks(count):
    """Each has its own array. Their sizes vary, so that nodes hang between them."""
    blocks = []
    for index in range(count):
        grid = grids.block(9, 2 + 2 * (index % 2))
        grids.set_points(grid, grids.points_of(grid) + np.array([index, 0, 0]))
        values = np.random.default_rng(index).random(grid.GetNumberOfCells())
        material = grids.centres_of(grid)[:, 1] > 0.5
        blocks.append(add(grid, "cell", material=material.astype(int), **{f"u{index}": values + 9}))
    return blocks


@pytest.mark.parametrize(
    "options",
    [
        {"error_indicator": True},
        {"regions": "material", "operation": "gradient"},
        {"method": "reconstruction", "boundary_values": True},
        {"method": "patch", "separate_blocks": True},
    ],
)
def test_a_neighbourhood_gives_what_the_whole_mesh_gives(options, monkeypatch):
    def wall(x, **arrays):
        return grids.unstructured([(x, 0, 0), (x + 0.5, 0, 0)], [[0, 1]], 3, **arrays)

    walls = wall(3), wall(5, u5=[0.0], shear=[2.0]), wall(-9, free=[1.0]), wall(-8.5, free=[2.0])
    blocks = multiblock(*row_of_blocks(24), *walls)
    ours = smooth(blocks, **options)
    monkeypatch.setattr(scopes, "FEWEST_BLOCKS", 1000)
    theirs = smooth(blocks, **options)
    assert sisg.report(ours)["notes"] == sisg.report(theirs)["notes"]
    for name, expected in sisg.report(theirs)["arrays"].items():
        for key in ("invalid_cells", "points_without_value", "boundary_nodes"):
            assert sisg.report(ours)["arrays"][name][key] == expected[key], (name, key)
        outputs = [(name, "point")] + [(f"{name}_error", "cell")] * ("error_indicator" in options)
        for output in outputs:
            both = [[get(r.GetBlock(k), *output) for k in range(28)] for r in (ours, theirs)]
            assert_allclose(*map(np.concatenate, both), rtol=0, atol=1e-9, err_msg=str(output))


def points_solved_for(blocks, monkeypatch):
    """The points of the mesh that the library was given, summed over all arrays."""
    sizes, real = [], _native.Projector

    class Counting:
        def __init__(self, pieces, *arguments):
            self.projector = real(pieces, *arguments)

        def __getattr__(self, name):
            return getattr(self.projector, name)

        def smooth_all(self, jobs):
            sizes.extend([self.projector.output_shape(1)[0]] * len(jobs))
            self.projector.smooth_all(jobs)

    with monkeypatch.context() as patched:
        patched.setattr(_native, "Projector", Counting)
        smooth(blocks)
    assert len(sizes) == blocks.GetNumberOfBlocks()
    return sum(sizes)


def test_an_array_in_each_block_is_no_more_work_for_each_when_there_are_more(monkeypatch):
    few, many = (points_solved_for(multiblock(*row_of_blocks(n)), monkeypatch) for n in (100, 300))
    # Solving for each array on the whole mesh would give 9.
    assert many / few == pytest.approx(3, rel=0.02)
