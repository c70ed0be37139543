"""Layouts that Catalyst hands over from ParaView 5.13 on, tried on this environment's newer VTK."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from vtkmodules import vtkCommonCore as core
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import VTK_QUAD, vtkCellArray, vtkUnstructuredGrid

import grids
import sisg
from grids import get


def strided(records, columns, name):
    """Some adjacent columns of an array of structures."""
    array = core.vtkStridedArray["float64"]()
    array.SetNumberOfComponents(len(columns))
    array.SetNumberOfTuples(len(records))
    buffer = numpy_to_vtk(records.ravel()).GetBuffer()  # no copy
    array.ConstructBackend(buffer, records.shape[1], len(columns), columns[0])
    array.SetName(name)
    return array


def test_strided_and_implicit_arrays_are_read_afresh_and_left_as_they_are():
    plain = grids.with_noise(grids.block(VTK_QUAD, 4, jitter=0.2))
    count = plain.GetNumberOfCells()
    grids.add(plain, "cell", ramp=2.0 * np.arange(count) + 1)
    nodes = np.pad(grids.points_of(plain), [(0, 0), (1, 1)], constant_values=np.nan)
    zones = np.pad(get(plain, kind="cell")[:, None], [(0, 0), (2, 1)], constant_values=np.nan)
    corners = np.array(grids.cells_of(plain), np.int32).ravel()

    grid, points, cells = vtkUnstructuredGrid(), core.vtkPoints(), vtkCellArray()
    points.SetData(strided(nodes, range(1, 4), "points"))
    grid.SetPoints(points)
    connectivity = core.vtkTypeInt32Array()
    connectivity.SetVoidArray(corners, corners.size, 1)
    cells.SetData(4, connectivity)
    grid.SetCells(VTK_QUAD, cells)
    assert cells.IsStorageFixedSize()
    ramp = core.vtkAffineArray["float64"]()
    ramp.ConstructBackend(2.0, 1.0)
    ramp.SetNumberOfTuples(count)
    ramp.SetName("ramp")
    grid.GetCellData().AddArray(ramp)
    grid.GetCellData().AddArray(strided(zones, [2], "u"))

    smoother, expected = sisg.Smoother(tolerance=1e-12), grids.smooth(plain)
    for factor in (1, 3):
        zones *= factor
        before = [buffer.copy() for buffer in (nodes, zones, corners)]
        result = smoother(grid)
        assert_allclose(get(result), factor * get(expected), rtol=0, atol=1e-10)
        assert_allclose(get(result, "ramp"), get(expected, "ramp"), rtol=0, atol=1e-10)
        for buffer, copy in zip((nodes, zones, corners), before):
            assert_array_equal(buffer, copy)
    assert smoother.setups == 1
    assert cells.IsStorageFixedSize()
    nodes[:, 1] *= 2
    smoother(grid)
    assert smoother.setups == 2
