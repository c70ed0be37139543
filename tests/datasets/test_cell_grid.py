"""A vtkCellGrid keeps its polynomials and its jumps on the way to Lagrange cells."""

import json

import numpy as np
import pytest
import pyvista
from numpy.testing import assert_allclose
from vtkmodules.vtkFiltersCellGrid import vtkUnstructuredGridToCellGrid
from vtkmodules.vtkFiltersSources import vtkCellTypeSource
from vtkmodules.vtkIOCellGrid import vtkCellGridReader, vtkCellGridWriter

import sisg


def cell_grids(cell_type):
    """A collection with one, and the mesh that it was made from."""
    source = vtkCellTypeSource()
    source.SetCellType(cell_type)
    source.SetBlocksDimensions(2, 1, 1)
    source.Update()
    mesh = pyvista.wrap(source.GetOutput())
    mesh.clear_data()
    mesh.point_data["u"] = mesh.points @ [1.0, 2, 3]
    mesh.cell_data["c"] = 5.0 + np.arange(mesh.n_cells) % 2
    convert = vtkUnstructuredGridToCellGrid()
    convert.SetInputDataObject(mesh)
    convert.Update()
    return convert.GetOutputDataObject(0), mesh


@pytest.mark.parametrize("cell_type", [3, 5, 9, 10, 12, 13, 14])
def test_each_shape_gives_the_result_of_its_mesh(cell_type):
    collection, mesh = cell_grids(cell_type)
    result = pyvista.wrap(sisg.smooth(collection, tolerance=1e-12).GetPartition(0, 0))
    expected = sisg.smooth(mesh, tolerance=1e-12)
    for name in ("u", "c"):
        assert_allclose(
            result.point_data[name],
            expected.point_data[name][mesh.cell_connectivity],
            rtol=0,
            atol=1e-9,
        )


@pytest.mark.parametrize(
    ("cell_type", "nodes", "volume", "bubble"),
    [
        (5, 6, 1 / 2, 1 / 3),
        (9, 9, 1, 1 / 9),
        (10, 10, 1 / 12, 1 / 5),
        (12, 27, 1, 1 / 54),
        (13, 18, 1 / 2, 1 / 18),
    ],
)
def test_a_quadratic_dg_attribute_keeps_its_degree(cell_type, nodes, volume, bubble, tmp_path):
    """It is 1, plus the function of the first cell's first edge, whose mean is `bubble`."""
    collection, mesh = cell_grids(cell_type)
    path, writer, reader = tmp_path / "grid.dg", vtkCellGridWriter(), vtkCellGridReader()
    writer.SetInputDataObject(collection.GetPartitionAsDataObject(0, 0))
    writer.SetFileName(str(path))
    writer.Write()
    content = json.loads(path.read_text())
    (attribute,) = (each for each in content["attributes"] if each["name"] == "c")
    ((kind, space),) = attribute["cell-info"].items()
    space.update({"function-space": "HGRAD", "order": 2})
    coefficients = np.ones((mesh.n_cells, nodes))
    coefficients[0, mesh.get_cell(0).n_points] += 1
    (array,) = (each for each in content["arrays"][kind] if each["name"] == "c")
    array.update(components=nodes, data=coefficients.ravel().tolist())
    path.write_text(json.dumps(content))
    reader.SetFileName(str(path))
    reader.Update()
    result = sisg.smooth(reader.GetOutputDataObject(0), point_arrays="c", method="bounded")
    grid, report = pyvista.wrap(result), sisg.report(result)
    assert grid.n_points == nodes * mesh.n_cells
    assert_allclose(grid.point_data["u"], grid.points @ [1.0, 2, 3], rtol=0, atol=1e-12)
    assert report["warnings"] == []
    assert_allclose(report["arrays"]["c"]["range_before"], [[1, 2]], rtol=1e-9)
    assert report["arrays"]["c"]["integral_before"] == pytest.approx([2 + volume * bubble])
