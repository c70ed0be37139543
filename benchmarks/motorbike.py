"""The benchmark's real case: OpenFOAM's motorBike tutorial, with all its cell arrays."""

import subprocess
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / "build" / "motorBike"
# The standard deviation of a wave vector's components, in radians a metre. The bike is 2 m long.
WAVE_NUMBER = 2.0


def make_case():
    """Mesh and solve the case, unless that was done before. False if it cannot be made."""
    return not subprocess.call([ROOT / "tools" / "make-motorbike", FOLDER])


def read_volume():
    """The last step, with whole polyhedra and without the reader's own point averages."""
    from vtkmodules.vtkIOGeometry import vtkOpenFOAMReader

    reader = vtkOpenFOAMReader()
    reader.SetFileName(str(FOLDER / "case.foam"))
    reader.SetCreateCellToPoint(False)
    if hasattr(reader, "SetDecomposePolyhedra"):  # Later readers always keep them whole.
        reader.SetDecomposePolyhedra(False)
    reader.UpdateInformation()
    reader.UpdateTimeStep(reader.GetTimeValues().GetRange()[1])
    return reader.GetOutput().GetBlock(0)


class MotorBike:
    cell_type = None

    def __init__(self):
        from vtkmodules.util.numpy_support import vtk_to_numpy

        self.grid = read_volume()
        self.grid.Squeeze()  # The reader reserves more than it fills, which would count as input.
        data, cells = self.grid.GetCellData(), self.grid.GetCells()
        arrays = map(data.GetArray, range(data.GetNumberOfArrays()))
        self.arrays = {array.GetName(): vtk_to_numpy(array).copy() for array in arrays}
        self.counts = {"point": self.grid.GetNumberOfPoints(), "cell": cells.GetNumberOfCells()}
        self.bytes = 1024 * self.grid.GetActualMemorySize()

        points = vtk_to_numpy(self.grid.GetPoints().GetData())
        offsets = vtk_to_numpy(cells.GetOffsetsArray())
        corners = points[vtk_to_numpy(cells.GetConnectivityArray())]
        self.centres = np.add.reduceat(corners, offsets[:-1]) / np.diff(offsets)[:, None]

    def random_field(self, seed, kind="cell", components=1):
        """Every array by name. An even seed, as for a first application, gives the solver's values.

        An odd seed multiplies each component by a wave of its own, between 1/e and e. The data
        stays as smooth as it was and keeps its signs, and a warm start earns next to nothing.
        """
        if (kind, components) != ("cell", 1):
            raise ValueError(f"motorBike has no {kind} field with {components} components")
        if seed % 2 == 0:
            return self.arrays
        random, arrays = np.random.default_rng(seed), {}
        for name, values in self.arrays.items():
            waves = random.normal(0, WAVE_NUMBER, (3, *values.shape[1:]))
            phases = random.uniform(0, 2 * np.pi, values.shape[1:])
            factors = np.exp(np.sin(self.centres @ waves + phases))
            arrays[name] = (values * factors).astype(values.dtype)
        return arrays
