# script-version: 2.0
# A Catalyst pipeline that smooths one channel of a simulation, from `sisg catalyst-script`.

import ctypes
import inspect
import json
import math
import os
import zlib
from collections.abc import Iterator
from typing import Any, Optional

import paraview
from paraview import catalyst, simple
from paraview.modules.vtkPVInSitu import vtkInSituInitializationHelper
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkIntArray, vtkUnsignedCharArray
from vtkmodules.vtkCommonDataModel import vtkPartitionedDataSet
from vtkmodules.vtkParallelCore import vtkCommunicator, vtkMultiProcessController

PLUGIN = "SISGSmooth.py"
CHANNEL = "grid"
PROPERTIES = {"ProcessAllArrays": 1}
FOLDER = "extracts"
FILE_NAME = "grid_{timestep:06d}"
EVERY = 1
PICTURES = True
LIVE = None

# The extractor and the file ending for each kind of data. AMR leads, since from ParaView 6.1 on
# it is a kind of collection, yet the writer of collections does not take it.
FORMATS = {
    "vtkAMRDataObject": ("VTH", "vth"),
    "vtkUniformGridAMR": ("VTH", "vth"),
    "vtkUnstructuredGrid": ("VTU", "pvtu"),
    "vtkPolyData": ("VTP", "pvtp"),
    "vtkImageData": ("VTI", "pvti"),
    "vtkRectilinearGrid": ("VTR", "pvtr"),
    "vtkStructuredGrid": ("VTS", "pvts"),
    "vtkPartitionedDataSet": ("VTPD", "vtpd"),
    "vtkPartitionedDataSetCollection": ("VTPC", "vtpc"),
    "vtkMultiBlockDataSet": ("VTM", "vtm"),
}
WITH_BLOCKS = ("vtkMultiBlockDataSet", "vtkPartitionedDataSetCollection")

controller = vtkMultiProcessController.GetGlobalController()
said: set[str] = set()


def reduced(number: int, operation: int) -> int:
    """Ranks that built different pipelines would wait for each other for ever."""
    mine, result = vtkIntArray(), vtkIntArray()
    mine.InsertNextValue(number)
    controller.AllReduce(mine, result, operation)
    return result.GetValue(0)


def on_all_ranks(condition: bool) -> bool:
    return bool(reduced(bool(condition), vtkCommunicator.MIN_OP))


def on_any_rank(condition: bool) -> bool:
    return not on_all_ranks(not condition)


def complain(text: str, topic: str = "", show: Any = paraview.print_error) -> None:
    """Once in a run, on rank 0."""
    if controller.GetLocalProcessId() == 0 and (topic or text) not in said:
        show(f"SISG Smooth: {text}")
    said.add(topic or text)


def has_display() -> bool:
    """ParaView aborts the simulation if it cannot open the display, so try that first."""
    try:
        x11 = ctypes.CDLL("libX11.so.6")
    except OSError:
        return False
    x11.XOpenDisplay.restype = ctypes.c_void_p
    display = x11.XOpenDisplay(None)
    if display:
        x11.XCloseDisplay(ctypes.c_void_p(display))
    return bool(display)


class Picture:
    """Coloured by the first component of the first result, on a scale that grows to hold it."""

    def __init__(self, smoothed: Any, has_blocks: bool) -> None:
        self.smoothed = smoothed
        self.range: list[float] = []
        self.view = view = simple.CreateView("RenderView", ViewSize=[1024, 768])
        # The renderer aborts the simulation if ranks have different numbers of blocks.
        shown = simple.MergeBlocks(Input=smoothed, MergePoints=0) if has_blocks else smoothed
        self.display = simple.Show(shown, view)
        bounds = shown.GetDataInformation().GetBounds()
        if not on_all_ranks(bounds[4] >= bounds[5]):  # not flat
            view.CameraPosition, view.CameraViewUp = [3, -4, 2.5], [0, 0, 1]
        simple.ResetCamera(view)
        writer = simple.CreateExtractor("PNG", view).Writer
        writer.FileName, writer.ImageResolution = FILE_NAME + ".png", view.ViewSize

    def colour(self, time: float) -> None:
        # From the filter's report, since in situ ParaView knows only each rank's own range.
        report = updated(self.smoothed, time).GetFieldData().GetAbstractArray("sisg_report")
        results = json.loads(report.GetValue(0))["arrays"] if report is not None else {}
        if not results:
            return
        name = next(iter(results))
        ends = [end for end in results[name]["range_after"][0] if end is not None]
        self.range = [pick(self.range + ends, default=0) for pick in (min, max)]
        colours = simple.GetColorTransferFunction(name, VectorMode="Component")
        colours.AutomaticRescaleRangeMode = "Never"
        colours.RescaleTransferFunction(*self.range)
        self.display.ColorArrayName, self.display.LookupTable = ["POINTS", name], colours
        bar = simple.GetScalarBar(colours, self.view)
        bar.Title, bar.Visibility = name, 1
        bar.ComponentTitle = "[0]" if len(results[name]["range_after"]) > 1 else ""


def output_of(proxy: Any) -> Any:
    return proxy.GetClientSideObject().GetOutputDataObject(0)


def updated(proxy: Any, time: float) -> Any:
    proxy.UpdatePipeline(time)
    return output_of(proxy)


def load_plugin() -> bool:
    """Whether the filter is there. PV_PLUGIN_PATH or another script may have brought it."""
    if on_all_ranks(hasattr(simple, "SISGSmooth")):
        return True
    if not on_all_ranks(os.path.isfile(PLUGIN)):
        return False
    # ParaView 5.11 imports this name, which Python 3.11 removed, before any plugin.
    vars(inspect).setdefault("getargspec", inspect.getfullargspec)
    simple.LoadPlugin(os.path.abspath(PLUGIN), remote=False, ns=vars(simple))
    return True


def channels(info: Any) -> list[str]:
    """Those that the simulation has sent on this rank."""
    if hasattr(info, "dataDescription"):  # the API from before Catalyst 2
        inputs = info.dataDescription
        count = inputs.GetNumberOfInputDescriptions()
        return [inputs.GetInputDescriptionName(index) for index in range(count)]
    names = {name for name, _ in simple.GetSources()} | {CHANNEL}
    return sorted(name for name in names if vtkInSituInitializationHelper.GetProducer(name))


def has_channel(info: Any) -> bool:
    """Whether every rank has it. It may still come at a later step."""
    mine, size = channels(info), controller.GetNumberOfProcesses()
    first_without = reduced(
        size if CHANNEL in mine else controller.GetLocalProcessId(), vtkCommunicator.MIN_OP
    )
    if first_without == size:
        return True
    if on_any_rank(CHANNEL in mine):
        complain(
            f"rank {first_without} lacks the channel '{CHANNEL}' at step {info.timestep}; nothing "
            "is written until every rank sends it, if only as an empty mesh",
            topic="channel on some ranks",
        )
    else:
        complain(
            f"the simulation has no channel '{CHANNEL}' at step {info.timestep}; it has "
            f"{', '.join(map(repr, mine)) or 'none'}. Unless it comes later, correct CHANNEL in "
            "the script",
            topic="no channel",
        )
    return False


def places_in(data: Any) -> Iterator[Any]:
    """An iterator at each block; none if the data have no blocks."""
    if data.IsA("vtkCompositeDataSet"):
        place = data.NewIterator()
        place.InitTraversal()
        while not place.IsDoneWithTraversal():
            yield place
            place.GoToNextItem()


def has_unmarked_ghosts(mesh: Any) -> bool:
    """ParaView 5.11 passes Conduit's `ascent_ghosts` on as if it were a field."""
    cells = mesh.GetAttributes(mesh.CELL)
    return bool(cells and cells.HasArray("ascent_ghosts") and not cells.HasArray("vtkGhostType"))


def with_marked_ghosts(data: Any) -> Any:
    marked = data.NewInstance()
    marked.CopyStructure(data)
    marked.GetFieldData().ShallowCopy(data.GetFieldData())
    for place in places_in(data):
        mesh = place.GetCurrentDataObject().NewInstance()
        mesh.ShallowCopy(place.GetCurrentDataObject())
        if has_unmarked_ghosts(mesh):
            cells, ghosts = mesh.GetCellData(), vtkUnsignedCharArray()
            ghosts.DeepCopy(cells.GetArray("ascent_ghosts"))
            ghosts.SetName("vtkGhostType")
            flags = vtk_to_numpy(ghosts)
            flags[flags > 0] = cells.HIDDENCELL
            cells.AddArray(ghosts)
        marked.SetDataSet(place, mesh)
    return marked


def as_partitions(data: Any) -> Any:
    partitions = vtkPartitionedDataSet()
    partitions.GetFieldData().ShallowCopy(data.GetFieldData())
    for index, place in enumerate(places_in(data)):
        partitions.SetPartition(index, place.GetCurrentDataObject())
    return partitions


class Relay:
    """Puts data into the pipeline. A Programmable Filter would overwrite names in `__main__`."""

    def __init__(self, data: Any) -> None:
        self.proxy, self.time = simple.PVTrivialProducer(), -math.inf
        self.proxy.GetClientSideObject().SetOutput(data)

    def send(self, data: Any, time: float) -> None:
        producer = self.proxy.GetClientSideObject()
        if time > self.time:
            producer.SetOutput(data, time)
            self.time = time
        else:  # it would warn at every step of a simulation that has no time
            producer.SetOutput(data)
        self.proxy.SMProxy.MarkModified(self.proxy.SMProxy)


def layout_of(data: Any) -> object:
    """What ParaView's writers need to be the same on all ranks."""
    if data is not None and data.IsA("vtkMultiBlockDataSet"):
        return [layout_of(data.GetBlock(index)) for index in range(data.GetNumberOfBlocks())]
    if data is not None and data.IsA("vtkMultiPieceDataSet"):
        return data.GetNumberOfPieces()
    if data is not None and data.IsA("vtkPartitionedDataSetCollection"):
        return data.GetNumberOfPartitionedDataSets()
    return None


def has_one_layout(data: Any) -> bool:
    digest = zlib.crc32(repr(layout_of(data)).encode()) >> 1
    return on_all_ranks(digest == reduced(digest, vtkCommunicator.MIN_OP))


def extractor_of(source: Any, kind: str) -> Any:
    writer, ending = FORMATS[kind]
    extractor = simple.CreateExtractor(writer, source)
    extractor.Writer.FileName = f"{FILE_NAME}.{ending}"
    return extractor


class Pipeline:
    """Built at the first step that has the channel."""

    def __init__(self, time: float) -> None:
        self.source = source = simple.TrivialProducer(registrationName=CHANNEL)
        data = updated(source, time)
        self.marked: Optional[Relay] = None
        self.partitions: Optional[Relay] = None
        if on_any_rank(any(has_unmarked_ghosts(p.GetCurrentDataObject()) for p in places_in(data))):
            self.marked = Relay(with_marked_ghosts(data))
            source = self.marked.proxy
        self.smoothed = simple.SISGSmooth(registrationName="smoothed", Input=source, **PROPERTIES)
        self.smoothed.UpdatePipelineInformation()
        output = output_of(self.smoothed)
        self.kind = next((kind for kind in FORMATS if output.IsA(kind)), "")
        self.picture: Optional[Picture] = None
        if not self.kind:
            complain(f"the Catalyst script has no file format for a {output.GetClassName()}")
            return
        self.extractor = extractor_of(self.smoothed, self.kind)
        if PICTURES and on_all_ranks(has_display()):
            self.picture = Picture(self.smoothed, self.kind in WITH_BLOCKS)

    def prepare(self, time: float) -> None:
        """For the extractors, which Catalyst runs next."""
        if self.marked is not None:
            self.marked.send(with_marked_ghosts(updated(self.source, time)), time)
        if self.kind in WITH_BLOCKS:
            self.choose_extractor(time)
        if self.picture is not None:
            self.picture.colour(time)

    def choose_extractor(self, time: float) -> None:
        """The writers of blocks hang, or lose cells, if ranks have different numbers of them."""
        as_blocks = has_one_layout(updated(self.source, time))
        if not as_blocks:
            partitions = as_partitions(updated(self.smoothed, time))
            if self.partitions is None:
                self.partitions = Relay(partitions)
                self.of_partitions = extractor_of(self.partitions.proxy, "vtkPartitionedDataSet")
            self.partitions.send(partitions, time)
        self.extractor.Enable = int(as_blocks)
        if self.partitions is not None:
            self.of_partitions.Enable = int(not as_blocks)


class Run:
    """What is kept from step to step."""

    pipeline: Any = None
    last_step: Any = None
    had_a_due_step = False


def is_due(step: int) -> bool:
    """A simulation may skip the multiples of EVERY, so the first step from each one on is due."""
    is_first, Run.last_step = Run.last_step is None, step
    if EVERY > 1:
        # Catalyst then neither calls this script nor asks for the mesh before that step.
        options.GlobalTrigger.UseStartTimeStep = 1
        options.GlobalTrigger.StartTimeStep = (step // EVERY + 1) * EVERY
    return not is_first or step % EVERY == 0


def catalyst_execute(info: Any) -> None:
    due = is_due(info.timestep)
    Run.had_a_due_step |= due
    if Run.pipeline is None and has_plugin and has_channel(info) and due:
        Run.pipeline = Pipeline(info.time)
    if Run.pipeline is not None:
        Run.pipeline.prepare(info.time)


def catalyst_finalize() -> None:
    if Run.last_step is not None and not Run.had_a_due_step:
        first_due = options.GlobalTrigger.StartTimeStep
        text = f"nothing was written: the run ended before step {first_due}; lower EVERY"
        complain(f"{text} in the script", show=paraview.print_warning)


options = catalyst.Options()
options.ExtractsOutputDirectory = FOLDER
if LIVE:
    options.EnableCatalystLive = 1
    options.CatalystLiveURL = LIVE
has_plugin = load_plugin()
if not has_plugin:
    complain(f"not every rank can read {PLUGIN}; correct PLUGIN in the script")
if catalyst.get_args():
    complain(
        f"the script's args {catalyst.get_args()} are ignored; its settings are at its top",
        show=paraview.print_warning,
    )
