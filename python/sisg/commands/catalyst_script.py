"""`sisg catalyst-script`: writes a Catalyst pipeline that smooths one channel of a simulation."""

from __future__ import annotations

import argparse
import re
from pathlib import Path
from typing import Any

from .commands.flags import UsageError
from .errors import SisgError
from .install import plugin_path
from .options import ARRAY_OPTIONS, Options

HEADER = """\
# script-version: 2.0
# A Catalyst pipeline that smooths one channel of a simulation, from `sisg catalyst-script`.

{settings}
"""

BODY = '''
import ctypes
import inspect
import json
import os

import paraview
from paraview import catalyst, simple
from vtkmodules.vtkCommonCore import vtkIntArray
from vtkmodules.vtkParallelCore import vtkCommunicator, vtkMultiProcessController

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
pictures = []


def on_all_ranks(condition):
    """Ranks that built different pipelines would wait for each other for ever."""
    mine, least = vtkIntArray(), vtkIntArray()
    mine.InsertNextValue(bool(condition))
    controller.AllReduce(mine, least, vtkCommunicator.MIN_OP)
    return bool(least.GetValue(0))


def complain(text):
    if controller.GetLocalProcessId() == 0:
        paraview.print_error(f"SISG Smooth: {text}")


def has_display():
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

    def __init__(self, smoothed):
        self.smoothed, self.range = smoothed, []
        self.view = view = simple.CreateView("RenderView", ViewSize=[1024, 768])
        self.display = simple.Show(smoothed, view)
        bounds = smoothed.GetDataInformation().GetBounds()
        if not on_all_ranks(bounds[4] >= bounds[5]):  # not flat
            view.CameraPosition, view.CameraViewUp = [3, -4, 2.5], [0, 0, 1]
        simple.ResetCamera(view)
        writer = simple.CreateExtractor("PNG", view).Writer
        writer.FileName, writer.ImageResolution = FILE_NAME + ".png", view.ViewSize

    def colour(self, time):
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


def output_of(proxy):
    return proxy.GetClientSideObject().GetOutputDataObject(0)


def load_plugin():
    """Whether the filter is there. PV_PLUGIN_PATH or another script may have brought it."""
    if on_all_ranks(hasattr(simple, "SISGSmooth")):
        return True
    if not on_all_ranks(os.path.isfile(PLUGIN)):
        return False
    # ParaView 5.11 imports this name, which Python 3.11 removed, before any plugin.
    if not hasattr(inspect, "getargspec"):
        inspect.getargspec = inspect.getfullargspec
    simple.LoadPlugin(os.path.abspath(PLUGIN), remote=False, ns=vars(simple))
    return True


def build_pipeline():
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


def catalyst_execute(info):
    for picture in pictures if info.timestep % EVERY == 0 else ():
        picture.colour(info.time)


options = catalyst.Options()
options.ExtractsOutputDirectory = FOLDER
options.GlobalTrigger.Frequency = EVERY
if LIVE:
    options.EnableCatalystLive = 1
    options.CatalystLiveURL = LIVE
build_pipeline()
'''


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.allow_abbrev = False
    add = parser.add_argument
    add("channel", help="the name under which the simulation hands over its mesh")
    add("-o", "--output", type=Path, metavar="FILE", help="the script (default: print it)")
    add("--folder", default="extracts", help="where the run writes (default: extracts)")
    add("--every", type=int, default=1, metavar="N", help="write every Nth step (default: 1)")
    add("--no-pictures", action="store_true", help="write none even where there is a display")
    add("--live", metavar="HOST:PORT", help="offer the result to a ParaView that listens there")
    add("--plugin", metavar="FILE", help="its path where the simulation runs (default: as here)")

    add = parser.add_argument_group(
        "smoothing", "Any other property of the filter can be added to PROPERTIES in the script."
    ).add_argument
    for kind in ARRAY_OPTIONS:
        text = f"the {kind} arrays to smooth (default: chosen by the filter)"
        add(f"--{kind}-arrays", nargs="+", action="extend", metavar="NAME", help=text)
    add("--operation", metavar="NAME", help="value (default), or a derivative such as gradient")
    add("--method", metavar="NAME", help="projection (default), bounded or patch")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> list[str]:
    text = script(arguments)
    if arguments.output is None:
        return text.splitlines()
    arguments.output.write_text(text, encoding="utf-8")
    return [f"Wrote {arguments.output}"]


def script(arguments: argparse.Namespace) -> str:
    """Everything is checked here: in situ a mistake shows only once the job has begun."""
    if not arguments.channel:
        raise UsageError("the channel's name is empty")
    if arguments.every < 1:
        raise UsageError(f"--every is {arguments.every}; it must be at least 1")
    if arguments.live is not None and not re.fullmatch(r".+:\d+", arguments.live):
        raise UsageError(f"--live is '{arguments.live}'; it must be like localhost:22222")
    stem = re.sub(r"[^\w-]", "_", arguments.channel)
    settings = {
        "PLUGIN": arguments.plugin or str(plugin_path()),
        "CHANNEL": arguments.channel,
        "PROPERTIES": _properties(arguments),
        "FOLDER": arguments.folder,
        "FILE_NAME": stem + "_{timestep:06d}",
        "EVERY": arguments.every,
        "PICTURES": not arguments.no_pictures,
        "LIVE": arguments.live,
    }
    lines = (f"{name} = {value!a}" for name, value in settings.items())
    return HEADER.format(settings="\n".join(lines)) + BODY


def _properties(arguments: argparse.Namespace) -> dict[str, Any]:
    names = (*ARRAY_OPTIONS.values(), "operation", "method")
    given = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    try:
        properties: dict[str, Any] = {"ProcessAllArrays": int(Options(given).named is None)}
    except SisgError as error:
        raise UsageError(error) from None
    for name, value in given.items():
        properties[name.title().replace("_", "")] = (
            value.title() if isinstance(value, str) else value
        )
    return properties
