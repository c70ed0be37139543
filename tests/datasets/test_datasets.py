"""Each kind of dataset, the choice of arrays, and reuse of the set-up."""

import numpy as np
import pytest
import pyvista
from numpy.testing import assert_allclose, assert_array_equal
from vtkmodules import vtkCommonCore as core
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import vtk_to_numpy

import grids
import oracle
import sisg
from grids import add, block, get, line, points_of, smooth, with_noise

# The projection of noise leaves [0, 1]; any other warning is a fault.
pytestmark = pytest.mark.filterwarnings("error::sisg.SisgWarning", "ignore::sisg.UnphysicalWarning")


def image(shape):
    grid = model.vtkImageData()
    grid.SetExtent(*(end for count in shape for end in (2, count + 1)))
    grid.SetSpacing(0.5, -2, 3)
    return grid


def rectilinear(shape):
    return pyvista.RectilinearGrid(*(np.arange(count) ** 2.0 for count in shape))


def curvilinear(shape):
    grid = rectilinear(shape).cast_to_structured_grid()
    grid.points = grids.bend(grid.points, 3, 0.1)
    return grid


@pytest.mark.parametrize("make", [image, rectilinear, curvilinear])
@pytest.mark.parametrize("shape", [(4, 3, 5), (4, 1, 3), (1, 40, 2), (1, 1, 6)])
def test_structured_grids(make, shape):
    grid = with_noise(make(shape), components=2)
    result = smooth(grid)
    assert type(result) is type(grid) or result.IsA("vtkImageData")
    assert_allclose(get(result), oracle.project(grid, n=8), rtol=0, atol=1e-8)
    outcome = sisg.report(result)["arrays"]["u"]
    assert_allclose(
        [outcome["integral_before"], outcome["integral_after"]],
        [oracle.integral(grid, kind="cell", n=8)] * 2,
        rtol=1e-10,
    )


def test_a_large_image_equals_the_general_solver():
    grid = with_noise(image((40, 35, 20)))
    grid.SetDirectionMatrix(0, 1, 0, 0.6, 0, 0.8, -0.8, 0, 0.6)
    general, direct = smooth(grids.multiblock(grid, line([]))), smooth(grid)
    assert_allclose(get(direct), get(general.GetBlock(0)), rtol=0, atol=1e-10)
    for key in ("integral_before", "range_after"):
        assert_allclose(
            *(sisg.report(result)["arrays"]["u"][key] for result in (direct, general)), rtol=1e-10
        )


def test_an_image_with_nan_and_with_regions():
    grid = add(image((5, 2, 1)), "cell", u=[np.nan, 1, 1, 3], material=[0, 0, 0, 1])
    assert_array_equal(np.isnan(get(smooth(grid))), [1, 0, 0, 0, 0] * 2)
    result = smooth(grid, regions="material")
    assert (
        result.GetClassName()
        == sisg.Smoother(regions="material").output_class(grid)
        == "vtkUnstructuredGrid"
    )
    assert_allclose(get(result)[grids.cells_of(result)[3]], 3, rtol=1e-10)


@pytest.mark.parametrize("options", [{}, {"regions": "material"}])
def test_polydata_with_all_four_lists(options):
    points = np.array(
        [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (2, 0, 0), (2, 1, 0), (0, 3, 0), (7, 7, 7)],
        float,
    )
    grid = pyvista.PolyData(
        points, verts=[1, 7], lines=[2, 3, 6], faces=[4, 0, 1, 2, 3], strips=[4, 1, 2, 4, 5]
    )
    result = smooth(add(grid, "cell", u=[9.0, 5, 0, 1], material=[0, 0, 0, 0]), **options)
    surface = grids.unstructured(
        points[:6], [[0, 1, 2, 3], [1, 2, 4], [2, 4, 5]], [9, 5, 5], u=[0.0, 1, 1]
    )
    assert isinstance(result, pyvista.PolyData)
    assert grids.cells_of(result) == grids.cells_of(grid)
    assert_allclose(get(result), [*oracle.project(surface), 5, 9], rtol=0, atol=1e-9)


def halves(grid):
    left = grids.centres_of(grid)[:, 0] < 0.5
    return [grids.extract(grid, np.flatnonzero(side)) for side in (left, ~left)]


@pytest.mark.parametrize("options", [{}, {"degree": 2}, {"operation": "gradient"}])
def test_blocks_are_one_mesh_and_keep_their_names(options):
    grid = with_noise(block(10, 2, jitter=0.1))
    left, right = halves(grid)
    side = add(block(5, 2), "cell", u=np.full(8, 50.0))
    table, whole = model.vtkTable(), smooth(grid, **options)
    result = smooth(grids.multiblock(grids.multiblock(left, None), table, right, side), **options)
    name = "u_gradient" if "operation" in options else "u"
    for part in (result.GetBlock(0).GetBlock(0), result.GetBlock(2)):
        assert_allclose(
            get(part, name), grids.values_at(whole, points_of(part), name), rtol=0, atol=1e-8
        )
    assert result.GetBlock(1) is table
    assert result.GetMetaData(2).Get(result.NAME()) == "part 2"


def test_separate_blocks_keep_their_partitions_together():
    collection = model.vtkPartitionedDataSetCollection()
    for place, piece in {
        (0, 0): line([0, 1], [0]),
        (0, 1): line([1, 4], [1]),
        (1, 0): line([4, 5], [7]),
    }.items():
        collection.SetPartition(*place, piece)
    result = smooth(collection, separate_blocks=True)
    assert_allclose(
        [get(result.GetPartition(*place)) for place in ((0, 0), (0, 1), (1, 0))],
        [[-0.375, 0.75], [0.75, 1.125], [7, 7]],
        rtol=1e-10,
    )


def test_a_block_that_lacks_the_array_is_left_out():
    result = smooth(grids.multiblock(line([0, 1, 4], [0, 1]), line([4, 5])))
    assert_allclose(get(result.GetBlock(1)), [1.125, np.nan], rtol=1e-10)


def test_overlapping_amr_is_its_visible_cells():
    amr = model.vtkOverlappingAMR()
    amr.Initialize([1, 1])
    amr.SetOrigin([0, 0, 0])
    amr.SetGridDescription(model.vtkStructuredData.GetDataDescription([3, 3, 3]))
    for level, step in enumerate((0.5, 0.25)):
        grid = model.vtkUniformGrid()
        grid.SetDimensions(3, 3, 3)
        grid.SetSpacing([step] * 3)
        amr.SetSpacing(level, [step] * 3)
        amr.SetRefinementRatio(level, 2)
        amr.SetAMRBox(level, 0, model.vtkAMRBox([0, 0, 0], [1, 1, 1]))
        amr.SetDataSet(level, 0, add(grid, "cell", u=np.sin(grids.centres_of(grid) @ [3, 5, 7])))
    leaves = grids.adaptive(12, grids.near_origin, 1)
    expected = smooth(add(leaves, "cell", u=np.sin(grids.centres_of(leaves) @ [3, 5, 7])))
    result = smooth(amr)
    assert result.IsA("vtkOverlappingAMR")
    assert not amr.GetDataSetAsImageData(0, 0).GetCellData().HasArray("vtkGhostType")
    for part in (result.GetDataSetAsImageData(level, 0) for level in (0, 1)):
        assert_allclose(get(part), grids.values_at(expected, points_of(part)), rtol=0, atol=1e-10)
    assert smooth(amr, degree=2).GetBlock(1).GetNumberOfPoints() == 125


def test_a_hyper_tree_grid_is_its_leaves():
    from vtkmodules.vtkFiltersSources import vtkHyperTreeGridSource

    source = vtkHyperTreeGridSource()
    source.SetDimensions(3, 3, 1)
    source.SetBranchFactor(2)
    source.SetMaxDepth(3)
    source.SetDescriptor("R...|...R|....")
    source.Update()
    result = smooth(source.GetOutput(), cell_arrays=["Depth"])
    assert sisg.report(result)["mesh"]["hanging_nodes"] == 6
    assert oracle.integral(result, "Depth") == pytest.approx(
        oracle.integral(result, "Depth", "cell")
    )


def test_the_choice_of_arrays_and_their_types():
    grid = block(9, 2, separate=True)
    x = points_of(grid)[:, 0]
    add(grid, "cell", single=np.eye(4, 3, dtype=np.float32), count=np.arange(4), ids=np.arange(4.0))
    add(grid, "point", jumps=np.arange(16.0), continuous=x)
    grid.GetCellData().SetPedigreeIds(grid.GetCellData().GetArray("ids"))
    grid.GetCellData().GetArray("single").SetComponentName(1, "north")
    result = sisg.smooth(grid)
    assert list(sisg.report(result)["arrays"]) == ["single", "jumps"]
    active = result.GetPointData().GetScalars()
    assert (active.GetName(), active.GetComponentName(1), get(result, "single").dtype) == (
        "single",
        "north",
        np.float32,
    )
    assert get(sisg.smooth(grid, cell_arrays="count"), "count").dtype == np.float64
    derivatives = sisg.report(sisg.smooth(grid, operation="gradient"))["arrays"]
    assert list(derivatives) == ["single_gradient", "jumps_gradient", "continuous_gradient"]


@pytest.mark.parametrize(("operation", "name"), [("value", "u"), ("gradient", "u_gradient")])
def test_the_cell_array_is_the_source_when_a_point_array_has_its_name(operation, name):
    halves = [[0, 1], [1, 2], [3, 4], [4, 5]]
    grid = grids.unstructured([0, 1, 2, 2, 3, 4], halves, 3, u=np.arange(4.0) ** 2 + 10)
    expected = get(smooth(grid, operation=operation), name)
    add(grid, "point", u=np.arange(6.0) + 50)  # it jumps, as averages do between processors
    result = smooth(grid, operation=operation)
    assert_allclose(get(result, name), expected, rtol=0, atol=1e-12)
    assert not any("not smoothed" in note for note in sisg.report(result)["notes"])
    assert get(smooth(grid, point_arrays="u")).min() > 40


def test_the_input_is_shared_and_not_changed():
    grid = with_noise(with_noise(block(10)), "point")
    before = get(grid).copy()
    result = sisg.smooth(grid)
    assert_array_equal(get(grid), before)
    assert grid.GetFieldData().GetNumberOfArrays() == 0
    assert np.shares_memory(
        vtk_to_numpy(result.GetPoints().GetData()), vtk_to_numpy(grid.GetPoints().GetData())
    )
    assert result.GetCellData().GetArray("u") is grid.GetCellData().GetArray("u")


def test_32_bit_ids_and_separate_component_buffers():
    grid = with_noise(block(10), components=2)
    expected, buffers = get(smooth(grid)), get(grid, kind="cell").T.copy()
    array = core.vtkSOADataArrayTemplate["float64"]()
    array.SetNumberOfComponents(2)
    array.SetName("u")
    for component, buffer in enumerate(buffers):
        array.SetArray(component, buffer, len(buffer), True, True)
    grid.GetCellData().AddArray(array)
    grid.GetCells().ConvertTo32BitStorage()
    assert_array_equal(get(smooth(grid)), expected)
    buffers *= 2
    assert_allclose(get(smooth(grid)), 2 * expected, rtol=1e-10)


def test_the_set_up_is_kept_until_the_mesh_changes():
    smoother, grid = sisg.Smoother(tolerance=1e-12), block(5, 3)
    for seed in range(3):
        assert_allclose(
            get(smoother(with_noise(block(5, 3), seed=seed))),
            get(smooth(with_noise(grid, seed=seed))),
            rtol=0,
            atol=1e-11,
        )
    smoother.configure(operation="gradient")
    assert smoother(grid).GetPointData().HasArray("u_gradient")
    assert smoother.setups == 1
    smoother.configure(tolerance=1e-12)
    vtk_to_numpy(grid.GetPoints().GetData())[5, 0] += 0.1  # without Modified()
    assert_allclose(get(smoother(grid)), oracle.project(grid), rtol=0, atol=1e-9)
    smoother.configure(degree=2)
    assert smoother(grid).GetNumberOfPoints() == 49
    assert smoother.setups == 3


def test_progress_rises_to_one_and_can_stop_the_work():
    smoother, grid, seen = sisg.Smoother(), with_noise(block(9)), []
    smoother(grid, lambda fraction, _: seen.append(fraction))
    assert seen == sorted(seen)
    assert seen[-1] == 1

    def interrupt(_, stage):
        if stage == "Smoothing":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        smoother(grid, interrupt)
    assert_allclose(get(smoother(grid)), oracle.project(grid), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    "kind", ["UnstructuredGrid", "PolyData", "ImageData", "MultiBlockDataSet", "PartitionedDataSet"]
)
def test_empty_datasets_pass_through(kind):
    result = sisg.smooth(getattr(model, f"vtk{kind}")(), cell_arrays=["u"])
    assert result.IsA(f"vtk{kind}")
    assert "nothing to smooth" in sisg.report(result)["notes"][0]


@pytest.mark.parametrize(
    ("cell_type", "n"),
    [(3, 2), (5, 2), (9, 3), (10, 2), (12, 2), (13, 2), (14, 2), (24, 3), (25, 3)],
)
def test_gauss_values_of_a_linear_field_give_that_field(cell_type, n):
    grid = grids.with_gauss_values(
        block(cell_type, 2, jitter=0.2), oracle.rule(cell_type, n)[0], lambda p: p @ [1, 2, 3]
    )
    assert_allclose(
        get(smooth(grid, field_arrays=["u"])), points_of(grid) @ [1, 2, 3], rtol=0, atol=1e-10
    )


def test_a_gauss_rule_with_a_negative_weight_keeps_its_integral():
    points = [(1 / 3, 1 / 3, 0), (0.2, 0.6, 0), (0.2, 0.2, 0), (0.6, 0.2, 0)]
    grid = grids.with_gauss_values(block(5, 2), points, lambda p: p[:, 0] ** 3, [-27, 25, 25, 25])
    assert oracle.integral(smooth(grid)) == pytest.approx(1 / 4)


def test_gauss_values_in_two_blocks():
    blocks = [
        grids.with_gauss_values(line(xs), oracle.rule(3, 2)[0], lambda p: p[:, 0])
        for xs in ([0, 1], [1, 2, 4])
    ]
    result = smooth(grids.multiblock(*blocks))
    assert_allclose(
        [*get(result.GetBlock(0)), *get(result.GetBlock(1))], [0, 1, 1, 2, 4], rtol=0, atol=1e-12
    )


def test_gauss_values_on_an_image():
    grid = grids.with_gauss_values(image((3, 3, 3)), oracle.rule(11, 2)[0], lambda p: p @ [1, 2, 3])
    assert_allclose(get(smooth(grid)), points_of(grid) @ [1, 2, 3], rtol=0, atol=1e-10)


@pytest.mark.parametrize("tuples", [3, 5])
def test_gauss_values_of_the_wrong_length(tuples):
    grid = grids.with_gauss_values(line([0, 1, 2]), oracle.rule(3, 2)[0], lambda p: p[:, 0])
    grid.GetFieldData().GetArray("u").SetNumberOfTuples(tuples)
    with pytest.raises(sisg.SisgError, match=f"field array 'u'.* has {tuples} tuples.* need 4"):
        sisg.smooth(grid, field_arrays=["u"])
    with pytest.warns(sisg.SisgWarning, match="was not smoothed"):
        sisg.smooth(grid)


def test_a_value_keeps_its_units_and_a_derivative_does_not():
    grid = grids.line([0, 1, 2], [1, 1])
    source = grid.GetCellData().GetArray("u")
    source.GetInformation().Set(source.UNITS_LABEL(), "Pa")
    value = smooth(grid).GetPointData().GetArray("u")
    gradient = smooth(grid, operation="gradient").GetPointData().GetArray("u_gradient")
    assert value.GetInformation().Get(source.UNITS_LABEL()) == "Pa"
    assert not gradient.GetInformation().Has(source.UNITS_LABEL())
