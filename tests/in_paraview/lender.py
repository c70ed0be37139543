"""The adaptor of simulation.py: VTK datasets over NumPy's memory, and ParaView's in situ engine."""

import numpy as np
import paraview
from paraview.modules.vtkPVInSitu import vtkInSituInitializationHelper as Helper
from vtkmodules import vtkCommonCore as core
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import numpy_to_vtk


def separate_buffers(rows, name):
    array = core.vtkSOADataArrayTemplate["float64"]()
    array.SetNumberOfComponents(len(rows))
    array.SetName(name)
    for component, row in enumerate(rows):
        array.SetArray(component, row, len(row), True, True)
    return array


def borrowed(kind, values, name):
    array = kind()
    array.SetVoidArray(values, values.size, 1)
    array.SetName(name)
    return array


class Strip:
    """One rank's rows of n by n quads, and a row of hidden cells whose values are nonsense."""

    def __init__(self, comm, n):
        first, end = n * comm.rank // comm.size - 1, n * (comm.rank + 1) // comm.size
        y, x = np.mgrid[first : end + 1, : n + 1].reshape(2, -1) / n
        self.coordinates = np.array([x, y, 0 * x])
        rows, columns = np.mgrid[: end - first, :n].reshape(2, -1)
        corners = (rows * (n + 1) + columns)[:, None] + [0, 1, n + 2, n + 1]
        self.corners = corners.astype(np.int32)
        self.offsets = np.arange(0, corners.size + 1, 4, dtype=np.int32)
        self.ghosts = np.where(rows == 0, model.vtkDataSetAttributes.HIDDENCELL, 0).astype("u1")
        self.velocity = np.zeros((3, len(corners)))

    def advance(self, step):
        x, y, _ = self.coordinates[:, self.corners].mean(axis=2)
        self.velocity[:] = np.sin(5 * x + step), y > 0.4 + 0.2 * np.cos(step), x * y
        self.velocity[:, self.ghosts > 0] = 1e30

    def dataset(self, faulty=False):
        grid, points, cells = model.vtkUnstructuredGrid(), core.vtkPoints(), model.vtkCellArray()
        points.SetData(separate_buffers(self.coordinates, "points"))
        grid.SetPoints(points)
        ids = (borrowed(core.vtkTypeInt32Array, a, "ids") for a in (self.offsets, self.corners))
        cells.SetData(*ids)
        grid.SetCells(model.VTK_TRIANGLE if faulty else model.VTK_QUAD, cells)
        grid.GetCellData().AddArray(separate_buffers(self.velocity, "velocity"))
        grid.GetCellData().AddArray(
            borrowed(core.vtkUnsignedCharArray, self.ghosts, "vtkGhostType")
        )
        partitions = model.vtkPartitionedDataSet()
        partitions.SetPartition(0, grid)
        return partitions

    def own_cells(self):
        own = self.ghosts == 0
        return {"corners": self.coordinates.T[self.corners[own]], "velocity": self.velocity.T[own]}

    def memory(self):
        arrays = self.coordinates, self.corners, self.offsets, self.ghosts, self.velocity
        return [array.tobytes() for array in arrays]

    def is_behind(self, data):
        """Whether the dataset is as it was lent, and still shows what is written to the buffers."""
        grid = data.GetPartition(0)
        views = [
            (self.coordinates, grid.GetPoints().GetData()),
            (self.velocity, grid.GetCellData().GetArray("velocity")),
            (self.corners, grid.GetCells().GetConnectivityArray()),
        ]
        for buffer, array in views:
            kept, buffer[0, 0] = buffer[0, 0], 7
            seen, buffer[0, 0] = array.GetComponent(0, 0), kept
            if seen != 7:
                return False
        return grid.GetPointData().GetNumberOfArrays() == 0


def other_kinds(comm):
    """On each rank a unit square beside the last one's, whose cell holds the rank's number."""
    image = model.vtkImageData()
    image.SetExtent(comm.rank, comm.rank + 1, 0, 1, 0, 0)
    values = numpy_to_vtk(np.array([float(comm.rank)]), deep=True)
    values.SetName("u")
    image.GetCellData().AddArray(values)
    partitions, blocks = model.vtkPartitionedDataSet(), model.vtkMultiBlockDataSet()
    partitions.SetPartition(0, image)
    blocks.SetNumberOfBlocks(comm.size)
    blocks.SetBlock(comm.rank, image)
    collection = model.vtkPartitionedDataSetCollection()
    collection.SetPartitionedDataSet(0, partitions)
    return {"image": partitions, "blocks": blocks, "collection": collection}


class Catalyst:
    def __init__(self, comm, scripts):
        paraview.options.batch = paraview.options.symmetric = True
        version = tuple(map(int, paraview.__version__.split(".")[:2]))
        Helper.Initialize(comm.py2f(), *[[]] * (version >= (6, 0)))
        from paraview import servermanager

        self._proxies = servermanager.ProxyManager()
        self._names = scripts if version >= (5, 13) else []
        self.pipelines = {
            script: Helper.AddPipeline(*[script] * (2 if self._names else 1)) for script in scripts
        }

    def publish(self, channel, data, time):
        if Helper.GetProducer(channel) is None:
            Helper.SetProducer(channel, self._proxies.NewProxy("sources", "PVTrivialProducer"))
        Helper.GetProducer(channel).GetClientSideObject().SetOutput(data, time)
        Helper.MarkProducerModified(channel)

    def execute(self, step):
        Helper.ExecutePipelines(step, float(step), self._names)

    def _on_grid(self):
        """The filter that smooths the channel "grid", once its script has run."""
        sources = self._proxies.GetProxiesInGroup("sources").values()
        filters = (source for source in sources if source.GetXMLName() == "SISGSmooth")
        return next((f for f in filters if f.Input.SMProxy is Helper.GetProducer("grid")), None)

    def setups(self):
        smoothed = self._on_grid()
        return smoothed.GetClientSideObject()._runner.smoother.setups if smoothed else 0

    def overwrite_extracts(self):
        from paraview import simple

        (extractor,) = simple.GetExtractors(self._on_grid())
        extractor.Writer.FileName = "last.vtpd"

    def finalize(self):
        self._proxies = self.pipelines = None
        Helper.Finalize()
