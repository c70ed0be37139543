"""OpenGeoSys's integration-point arrays, against positions that OpenGeoSys itself computed.

To record those anew, `pip install ogs` and run this file with its `ipDataToPointCloud` on PATH.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
import pyvista
from pyvista import CellType
from vtkmodules.vtkCommonCore import vtkCharArray
from vtkmodules.vtkCommonDataModel import vtkGenericCell

import sisg

RECORD = Path(__file__).with_name("opengeosys_points.json")
LINEAR = ["LINE", "TRIANGLE", "QUAD", "TETRA", "HEXAHEDRON", "WEDGE", "PYRAMID"]
QUADRATIC = [
    "QUADRATIC_EDGE",
    *(f"QUADRATIC_{name}" for name in LINEAR[1:]),
    "BIQUADRATIC_QUAD",
]
ORDERS = [1, 2, 3, 4]
SHEAR = np.array([[2.0, 0.3, 0.1], [-0.4, 1.0, 0.2], [0.5, -0.2, 1.5]])


def reference_nodes(name):
    cell = vtkGenericCell()
    cell.SetCellType(CellType[name])
    nodes = np.reshape(cell.GetParametricCoords()[: 3 * cell.GetNumberOfPoints()], (-1, 3))
    if "PYRAMID" in name:  # VTK's is a collapsed cube
        nodes[:, :2] = 0.5 + (nodes[:, :2] - 0.5) * (1 - nodes[:, 2:])
    return nodes


def integration_points(name, order):
    """In the cell whose nodes are `reference_nodes`."""
    return np.array(json.loads(RECORD.read_text())[f"{name} {order}"])


def one_cell(name, transform=SHEAR):
    nodes = reference_nodes(name) @ transform
    return pyvista.UnstructuredGrid([len(nodes), *range(len(nodes))], [CellType[name]], nodes)


def with_values(grid, values, order):
    grid.field_data["u_ip"] = values
    components = values.size // len(values)
    entry = {"name": "u_ip", "integration_order": order, "number_of_components": components}
    metadata = vtkCharArray()
    metadata.SetName("IntegrationPointMetaData")
    for character in json.dumps({"integration_point_arrays": [entry]}):
        metadata.InsertNextValue(character)
    grid.GetFieldData().AddArray(metadata)
    return grid


def smoothed(grid):
    return sisg.smooth(grid, field_arrays=["u_ip"], tolerance=1e-11)


@pytest.mark.parametrize("order", ORDERS[1:])
@pytest.mark.parametrize("name", LINEAR + QUADRATIC)
def test_the_points_own_positions_give_the_nodes_positions(name, order):
    grid = with_values(one_cell(name), integration_points(name, order) @ SHEAR, order)
    np.testing.assert_allclose(smoothed(grid).point_data["u_ip"], grid.points, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", LINEAR + QUADRATIC)
def test_order_one_is_a_cell_constant(name):
    grid = with_values(one_cell(name), np.full(len(integration_points(name, 1)), 2.5), 1)
    np.testing.assert_allclose(smoothed(grid).point_data["u_ip"], 2.5, rtol=1e-10)


# The basis of VTK's 13-node pyramid does not span the quadratics.
@pytest.mark.parametrize("name", [name for name in QUADRATIC if "PYRAMID" not in name])
def test_order_four_reproduces_a_quadratic_field(name):
    def field(points):
        x, y, z = points.T
        return x * x - 2 * x * y + 3 * y * z + z * z

    grid = with_values(one_cell(name), field(integration_points(name, 4) @ SHEAR), 4)
    np.testing.assert_allclose(
        smoothed(grid).point_data["u_ip"], field(grid.points), rtol=0, atol=1e-8
    )


@pytest.mark.parametrize(
    ("name", "order", "power", "integral"),
    [
        ("TRIANGLE", 4, 5, 1 / 42),
        ("TETRA", 3, 5, 1 / 336),
        ("TETRA", 4, 5, 1 / 336),
        ("WEDGE", 3, 5, 1 / 42),
        ("WEDGE", 4, 5, 1 / 42),
        ("PYRAMID", 2, 2, 1 / 10),
        ("PYRAMID", 3, 3, 1 / 15),
    ],
)
def test_a_field_beyond_the_fit_keeps_the_solvers_integral(name, order, power, integral):
    """The rule integrates this power of x exactly; a fit with other weights would not."""
    values = integration_points(name, order)[:, 0] ** power
    result = smoothed(with_values(one_cell(name, np.eye(3)), values, order))
    assert sisg.report(result)["arrays"]["u_ip"]["integral_after"] == pytest.approx([integral])


@pytest.mark.parametrize("order", ORDERS[1:])
def test_mixed_cells_follow_each_other_in_the_array(order):
    names = ["HEXAHEDRON", "WEDGE", "TETRA", "HEXAHEDRON", "PYRAMID"]
    cells = [one_cell(name).translate([5 * index, 0, 0]) for index, name in enumerate(names)]
    grid = pyvista.merge(cells, merge_points=False)
    values = np.concatenate(
        [
            integration_points(CellType(cell.type).name, order) @ SHEAR + cell.points[0]
            for cell in grid.cell
        ]
    )
    with pytest.warns(sisg.SisgWarning, match="share"):
        result = smoothed(with_values(grid, values, order))
    np.testing.assert_allclose(result.point_data["u_ip"], grid.points, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("name", "order", "count", "message"),
    [
        ("QUAD", 5, 25, "order 5 is not supported"),
        ("QUAD", 0, 1, "order 0 is not supported"),
        ("TRIQUADRATIC_HEXAHEDRON", 2, 8, "cell type 29"),
        ("TETRA", 3, 15, "15 tuples.* need 14"),
    ],
)
def test_what_opengeosys_does_not_write_is_refused(name, order, count, message):
    with pytest.raises(sisg.SisgError, match=message):
        smoothed(with_values(one_cell(name), np.ones(count), order))


def record(folder):
    source, target, lines = folder / "cell.vtu", folder / "points.vtu", []
    for name in LINEAR + QUADRATIC:
        for order in ORDERS:
            # Only the order matters, but the tool needs at least as many values as points.
            with_values(one_cell(name, np.eye(3)), np.zeros(64), order).save(source)
            subprocess.run(["ipDataToPointCloud", "-i", source, "-o", target], check=True)
            points = pyvista.read(target).points.round(12) + 0.0
            lines.append(f'"{name} {order}": {json.dumps(points.tolist())}')
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(scratch))
