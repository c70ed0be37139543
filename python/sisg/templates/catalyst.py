# script-version: 2.0
# A Catalyst pipeline that smooths one channel of a simulation, from `sisg catalyst-script`.

import ctypes
import inspect
import json
import os
from typing import Any

import paraview
from paraview import catalyst, simple
from vtkmodules.vtkCommonCore import vtkIntArray
from vtkmodules.vtkParallelCore import vtkCommunicator, vtkMultiProcessController

PLUGIN = "SISGSmooth.py"
CHANNEL = "grid"
PROPERTIES = {"ProcessAllArrays": 1}
FOLDER = "extracts"
FILE_NAME = "grid_{timestep:06d}"
EVERY = 1
PICTURES = True
LIVE = None

# The extractor and the file ending for each kind of data.
FORMATS = {
    "vtkUnstructuredGrid": ("VTU", "pvtu"),
    "vtkPolyData": ("VTP", "pvtp"),
    "vtkImageData": ("VTI", "pvti"),
    "vtkRectilinearGrid": ("VTR", "pvtr"),
    "vtkStructuredGrid": ("VTS", "pvts"),
    "vtkPartitionedDataSet": ("VTPD", "vtpd"),
    "vtkPartitionedDataSetCollection": ("VTPC", "vtpc"),
    "vtkMultiBlockDataSet": ("VTM", "vtm"),
    "vtkUniformGridAMR": ("VTH", "vth"),
}

controller = vtkMultiProcessController.GetGlobalController()
pictures: list["Picture"] = []


def on_all_ranks(condition: bool) -> bool:
    """Ranks that built different pipelines would wait for each other for ever."""
    mine, least = vtkIntArray(), vtkIntArray()
    mine.InsertNextValue(bool(condition))
    controller.AllReduce(mine, least, vtkCommunicator.MIN_OP)
    return bool(least.GetValue(0))


def complain(text: str) -> None:
    if controller.GetLocalProcessId() == 0:
        paraview.print_error(f"SISG Smooth: {text}")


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

    def __init__(self, smoothed: Any) -> None:
        self.smoothed = smoothed
        self.range: list[float] = []
        self.view = view = simple.CreateView("RenderView", ViewSize=[1024, 768])
        self.display = simple.Show(smoothed, view)
        bounds = smoothed.GetDataInformation().GetBounds()
        if not on_all_ranks(bounds[4] >= bounds[5]):  # not flat
            view.CameraPosition, view.CameraViewUp = [3, -4, 2.5], [0, 0, 1]
        simple.ResetCamera(view)
        writer = simple.CreateExtractor("PNG", view).Writer
        writer.FileName, writer.ImageResolution = FILE_NAME + ".png", view.ViewSize

    def colour(self, time: float) -> None:
        # From the filter's report, since in situ ParaView knows only each rank's own range.
        self.smoothed.UpdatePipeline(time)
        report = output_of(self.smoothed).GetFieldData().GetAbstractArray("sisg_report")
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


def build_pipeline() -> None:
    if not load_plugin():
        return complain(f"not every rank can read {PLUGIN}; correct PLUGIN in the script")
    source = simple.TrivialProducer(registrationName=CHANNEL)
    if source.GetXMLName() == "TrivialProducer":  # Catalyst did not put its own in its place
        return complain(f"the simulation has no channel '{CHANNEL}'; correct CHANNEL in the script")
    smoothed = simple.SISGSmooth(registrationName="smoothed", Input=source, **PROPERTIES)
    smoothed.UpdatePipelineInformation()
    output = output_of(smoothed)
    kind = next((kind for kind in FORMATS if output.IsA(kind)), None)
    if kind is None:
        return complain(f"the Catalyst script has no file format for a {output.GetClassName()}")
    extractor, ending = FORMATS[kind]
    simple.CreateExtractor(extractor, smoothed).Writer.FileName = f"{FILE_NAME}.{ending}"
    if PICTURES and on_all_ranks(has_display()):
        pictures.append(Picture(smoothed))


def catalyst_execute(info: Any) -> None:
    for picture in pictures if info.timestep % EVERY == 0 else ():
        picture.colour(info.time)


options = catalyst.Options()
options.ExtractsOutputDirectory = FOLDER
options.GlobalTrigger.Frequency = EVERY
if LIVE:
    options.EnableCatalystLive = 1
    options.CatalystLiveURL = LIVE
build_pipeline()
