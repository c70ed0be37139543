"""Small meshes of every cell type, built from VTK's own reference cells."""

import itertools

import numpy as np
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import VTK_ID_TYPE, reference, vtkIdList, vtkPoints

import sisg

LINEAR = {"line": 3, "triangle": 5, "quad": 9, "tet": 10, "hex": 12, "wedge": 13, "pyramid": 14}
LAGRANGE = {"line": 68, "triangle": 69, "quad": 70, "tet": 71, "hex": 72, "wedge": 73}
BEZIER = {shape: cell_type + 7 for shape, cell_type in LAGRANGE.items()}
FIXED = {
    "line": (21, 35),
    "triangle": (22, 34),
    "quad": (23, 28, 30),
    "tet": (24,),
    "hex": (25, 29, 33),
    "wedge": (26, 31, 32),
    "pyramid": (27, 37),
}
SHAPE_OF = {t: shape for types in (LINEAR, LAGRANGE, BEZIER) for shape, t in types.items()}
SHAPE_OF |= {t: shape for shape, types in FIXED.items() for t in types} | {8: "quad", 11: "hex"}
DIMENSION = {"line": 1, "triangle": 2, "quad": 2, "tet": 3, "hex": 3, "wedge": 3, "pyramid": 3}

_CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]] * 2 + [[0.5] * 3])
_CUBE[4:8, 2] = 1
_PARTS_OF_CUBE = {
    "line": ["01"],
    "triangle": ["012", "023"],
    "quad": ["0123"],
    "tet": ["0126", "0236", "0376", "0746", "0456", "0516"],
    "hex": ["01234567"],
    "wedge": ["012456", "023467"],
    "pyramid": ["01238", "47658", "04518", "15628", "26738", "37408"],
}


def add(dataset, kind, **arrays):
    for name, values in arrays.items():
        array = numpy_to_vtk(np.ascontiguousarray(values), deep=1)
        array.SetName(name)
        getattr(dataset, f"Get{kind.capitalize()}Data")().AddArray(array)
    return dataset


def get(dataset, name="u", kind="point"):
    return vtk_to_numpy(getattr(dataset, f"Get{kind.capitalize()}Data")().GetArray(name))


def points_of(dataset):
    return np.array([dataset.GetPoint(i) for i in range(dataset.GetNumberOfPoints())])


def cells_of(dataset):
    cells = (dataset.GetCell(i) for i in range(dataset.GetNumberOfCells()))
    return [[cell.GetPointId(k) for k in range(cell.GetNumberOfPoints())] for cell in cells]


def centres_of(dataset):
    points = points_of(dataset)
    return np.array([points[cell].mean(axis=0) for cell in cells_of(dataset)])


def set_points(dataset, points, dtype=float):
    points = np.array(points, dtype)
    points = points[:, None] if points.ndim == 1 else points
    dataset.SetPoints(vtkPoints())
    dataset.GetPoints().SetData(
        numpy_to_vtk(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), deep=1)
    )
    return dataset


def unstructured(points, cells, types, **cell_arrays):
    """A polyhedron is given as a list of faces."""
    grid = set_points(model.vtkUnstructuredGrid(), points)
    for cell, cell_type in zip(cells, np.broadcast_to(types, len(cells)).tolist()):
        if cell_type == 42:
            stream = [int(k) for face in cell for k in (len(face), *face)]
            grid.InsertNextCell(42, _id_list([len(cell), *stream]))
        else:
            grid.InsertNextCell(cell_type, len(cell), [int(k) for k in cell])
    return add(grid, "cell", **cell_arrays)


def _id_list(ids):
    listed = vtkIdList()
    for k in ids:
        listed.InsertNextId(k)
    return listed


def line(xs, values=None):
    arrays = {} if values is None else {"u": np.array(values, float)}
    return unstructured(xs, [[k, k + 1] for k in range(len(xs) - 1)], 3, **arrays)


def _empty_cell(cell_type):
    generic = model.vtkGenericCell()
    generic.SetCellType(cell_type)
    return generic.GetRepresentativeCell().NewInstance()


def node_count(shape, p, q, r):
    triangle = (p + 1) * (p + 2) // 2
    counts = {
        "line": p + 1,
        "triangle": triangle,
        "quad": (p + 1) * (q + 1),
        "tet": triangle * (p + 3) // 3,
    }
    return {**counts, "hex": (p + 1) * (q + 1) * (r + 1), "wedge": triangle * (r + 1)}[shape]


def reference_nodes(cell_type, degrees=None, count=None):
    """VTK's parametric coordinates of the nodes, in the linear cell of that shape."""
    shape, cell = SHAPE_OF[cell_type], _empty_cell(cell_type)
    if cell_type >= 68:
        count = count or node_count(shape, *degrees)
        cell.GetPointIds().SetNumberOfIds(count)
        cell.GetPoints().SetNumberOfPoints(count)
        if shape == "line":
            return np.array([[k / (count - 1), 0, 0] for k in (0, count - 1, *range(1, count - 1))])
        if shape in ("quad", "hex", "wedge"):
            cell.SetOrder(*{"quad": degrees[:2], "hex": degrees, "wedge": (*degrees, count)}[shape])
        cell.Initialize()
    nodes = np.array(cell.GetParametricCoords()).reshape(-1, 3)
    if cell_type == 35:
        nodes[:, 0] = (nodes[:, 0] + 1) / 2
    if cell_type == 37:
        nodes[:, 2] = 2 * nodes[:, 2] - 1
        nodes[:, :2] = 0.5 + (nodes[:, :2] - 0.5) / np.maximum(1 - nodes[:, 2:], 1e-9)
    return nodes


def bend(points, dimension, amount=0.06):
    """A smooth map that keeps the mesh in its own coordinate plane."""
    x, y, z = points.T
    shift = np.c_[np.sin(2 * x + 3 * y + z), np.cos(3 * x - y + 2 * z), np.sin(x + 2 * y - 3 * z)]
    return points + amount * shift * (np.arange(3) < dimension)


def block(
    cell_type, n=2, degree=None, count=None, jitter=0.0, curved=False, separate=False, seed=0
):
    """The unit interval, square or cube in n steps; with `separate`, no point is shared."""
    shape = SHAPE_OF[cell_type]
    dimension, degrees = DIMENSION[shape], tuple(np.broadcast_to(degree or 1, 3).tolist())
    linear, weights = _empty_cell(LINEAR[shape]), []
    for node in reference_nodes(cell_type, degrees, count):
        weights.append([0.0] * linear.GetNumberOfPoints())
        linear.InterpolateFunctions(node, weights[-1])
    origins = [(*index, 0, 0)[:3] for index in itertools.product(range(n), repeat=dimension)]
    parts = [_CUBE[[int(k) for k in part]] for part in _PARTS_OF_CUBE[shape]]
    corners = np.array([origin + part for origin in origins for part in parts])
    distinct, index = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    inner = (distinct > 0) & (distinct < n)
    moved = (
        distinct + jitter * inner * np.random.default_rng(seed).uniform(-1, 1, distinct.shape)
    ) / n
    points = (np.array(weights) @ moved[index.reshape(corners.shape[:2])]).reshape(-1, 3)
    ids = np.arange(len(points))
    if not separate:
        exact = np.round((np.array(weights) @ corners).reshape(-1, 3) * 2520**2)
        _, first, ids = np.unique(exact, axis=0, return_index=True, return_inverse=True)
        points = points[first]
    grid = unstructured(
        bend(points, dimension) if curved else points, ids.reshape(len(corners), -1), cell_type
    )
    if cell_type >= 68:
        add(grid, "cell", HigherOrderDegrees=np.tile(degrees, (len(corners), 1)))
        grid.GetCellData().SetHigherOrderDegrees(grid.GetCellData().GetArray("HigherOrderDegrees"))
    return grid


def adaptive(cell_type, refine, levels=2, n=2, degree=None, separate=False):
    """Quads or hexes, halved wherever `refine(centre, size)` says so, so that nodes hang."""
    dimension = DIMENSION[SHAPE_OF[cell_type]]
    steps = [np.array((*index, 0)[:3]) for index in itertools.product((0, 1), repeat=dimension)]
    cells = [
        (np.array((*index, 0)[:3]) / n, 1 / n)
        for index in itertools.product(range(n), repeat=dimension)
    ]
    for _ in range(levels):
        split = [refine(origin + size / 2 * steps[-1], size) for origin, size in cells]
        halves = [
            (origin + step * size / 2, size / 2)
            for (origin, size), yes in zip(cells, split)
            if yes
            for step in steps
        ]
        cells = [cell for cell, yes in zip(cells, split) if not yes] + halves
    nodes = reference_nodes(cell_type, (degree,) * 3)
    points = np.concatenate([origin + size * nodes for origin, size in cells])
    ids = np.arange(len(points))
    if not separate:
        _, first, ids = np.unique(
            np.round(points * 2520 * 64), axis=0, return_index=True, return_inverse=True
        )
        points = points[first]
    return unstructured(points, ids.reshape(len(cells), -1), cell_type)


def near_origin(centre, size):
    return np.linalg.norm(centre) < 1.2 * size


def as_polyhedra(grid, seed=0):
    """The same solids as polyhedra, with faces turned at random."""
    rng, cells = np.random.default_rng(seed), []
    for index in range(grid.GetNumberOfCells()):
        cell, faces = grid.GetCell(index), []
        for k in range(cell.GetNumberOfFaces()):
            face = cell.GetFace(k)
            faces.append(
                [face.GetPointId(j) for j in range(face.GetNumberOfPoints())][
                    :: rng.choice([-1, 1])
                ]
            )
        cells.append(faces)
    return unstructured(points_of(grid), cells, 42)


def extract(grid, cells):
    """Those cells, with only their own points."""
    from vtkmodules.vtkFiltersCore import vtkExtractCells

    cut = vtkExtractCells()
    cut.SetInputData(grid)
    cut.SetCellList(_id_list([int(cell) for cell in cells]))
    cut.Update()
    return cut.GetOutput()


def multiblock(*blocks):
    output = model.vtkMultiBlockDataSet()
    for index, dataset in enumerate(blocks):
        output.SetBlock(index, dataset)
        output.GetMetaData(index).Set(output.NAME(), f"part {index}")
    return output


def with_noise(grid, kind="cell", components=1, seed=1):
    count = grid.GetNumberOfCells() if kind == "cell" else grid.GetNumberOfPoints()
    return add(grid, kind, u=np.random.default_rng(seed).random((count, components)))


def smooth(dataset, **options):
    return sisg.smooth(dataset, **{"tolerance": 1e-12, **options})


def values_at(dataset, points, name="u"):
    """The values of the dataset's points that lie at `points`."""
    from scipy.spatial import cKDTree

    distance, nearest = cKDTree(points_of(dataset)).query(points)
    assert np.all(distance < 1e-9)
    return get(dataset, name)[nearest]


def basis(cell, points):
    """[point][node]"""
    rows = [[0.0] * cell.GetNumberOfPoints() for _ in points]
    for at, row in zip(points.tolist(), rows):
        cell.EvaluateLocation(reference(0), at, [0.0] * 3, row)
    return np.array(rows)


def with_gauss_values(grid, points, function, weights=None):
    """Stores `function` at the given parametric points of each cell, in VTK's way."""
    shape_values = basis(grid.GetCell(0), np.array(points, float))
    scheme = model.vtkQuadratureSchemeDefinition()
    weights = np.zeros(len(points)) if weights is None else weights
    scheme.Initialize(
        grid.GetCellType(0),
        shape_values.shape[1],
        len(points),
        shape_values.ravel().tolist(),
        list(weights),
    )
    offsets = numpy_to_vtk(
        np.arange(grid.GetNumberOfCells()) * len(points), deep=1, array_type=VTK_ID_TYPE
    )
    offsets.SetName("offsets")
    scheme.DICTIONARY().Resize(offsets.GetInformation(), 100)
    scheme.DICTIONARY().Set(offsets.GetInformation(), scheme, grid.GetCellType(0))
    grid.GetCellData().AddArray(offsets)
    add(
        grid,
        "field",
        u=function((shape_values @ points_of(grid)[cells_of(grid)]).reshape(-1, 3)),
    )
    grid.GetFieldData().GetArray("u").GetInformation().Set(
        scheme.QUADRATURE_OFFSET_ARRAY_NAME(), "offsets"
    )
    return grid
