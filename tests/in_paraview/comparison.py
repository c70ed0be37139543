"""Compare results, however they were cut into pieces."""

import numpy as np
import pyvista

import sisg


def pieces(dataset):
    if isinstance(dataset, (pyvista.MultiBlock, pyvista.PartitionedDataSet)):
        return [piece for block in dataset if block is not None for piece in pieces(block)]
    return [dataset.cast_to_unstructured_grid()] if dataset.n_cells else []


def by_cell(dataset, name):
    """Places (a cell's centre, then a node's position) and the values there, in a fixed order."""
    places, values = [], []
    for grid in pieces(dataset):
        nodes = grid.cell_connectivity
        sizes = np.diff(np.asarray(grid.GetCells().GetOffsetsArray()))
        cells = np.repeat(np.arange(grid.n_cells), sizes)
        points = np.asarray(grid.points[nodes], float)
        centres = np.add.reduceat(points, np.cumsum(sizes) - sizes) / sizes[:, None]
        on_points = name in grid.point_data
        found = grid.point_data[name][nodes] if on_points else grid.cell_data[name][cells]
        real = grid.cell_data.get("vtkGhostType", np.zeros(grid.n_cells))[cells] == 0
        places.append(np.c_[centres[cells], points][real])
        values.append(found[real])
    places, values = np.concatenate(places), np.concatenate(values)
    order = np.lexsort(np.round(places * np.pi, 6).T)  # π keeps fractions off the rounding's edges
    return places[order], values[order]


def assert_same(actual, expected, name, tolerance):
    """Equal at every node of every cell, within `tolerance` of the range."""
    (places, values), (true_places, true_values) = by_cell(actual, name), by_cell(expected, name)
    np.testing.assert_allclose(places, true_places, rtol=0, atol=1e-12)
    limit = tolerance * np.ptp(true_values)
    np.testing.assert_allclose(values, true_values, rtol=0, atol=limit, equal_nan=False)


def assert_smoothed_as_in_serial(extract, name, **options):
    """An extract has the input's cell array too, so the library can redo the work on one rank."""
    own = [
        grid.extract_cells(grid.cell_data.get("vtkGhostType", np.zeros(grid.n_cells)) == 0)
        for grid in pieces(extract)
    ]
    whole = pyvista.merge(own, merge_points=True)
    whole.point_data.clear()
    assert_same(extract, sisg.smooth(whole, [name], tolerance=1e-12, **options), name, 1e-6)


def assert_shows_a_field(path):
    """A surface of one colour, with its text and axes, has far fewer colours than this."""
    pixels = pyvista.read(path).point_data.active_scalars[:, :3].astype(int)
    assert len(np.unique(pixels[np.ptp(pixels, axis=1) > 60], axis=0)) > 100
