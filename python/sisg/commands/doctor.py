"""`sisg doctor`: tries the plugin in each ParaView that it finds."""

from __future__ import annotations

import argparse
import glob
import importlib.util
import os
import platform
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

from .. import __version__, paraview_settings
from ..install import PLUGIN_NAME, InstallError, ParaView, find_paraview, plugin_path
from .flags import NO_VTK

#: Where Kitware's downloads usually end up.
USUAL_FOLDERS = (
    "/opt/[Pp]ara[Vv]iew*/bin",
    "~/[Pp]ara[Vv]iew*/bin",
    "/Applications/ParaView*.app/Contents/MacOS",
    "$ProgramFiles/ParaView*/bin",
)
TIME_LIMIT = 120

# Runs in pvpython. A filter that fails only prints, so its output is what tells.
TRIAL = """
import importlib.util
import os
if importlib.util.find_spec("numpy") is None:
    print("sisg-trial lacks numpy", flush=True)
import numpy
from paraview import simple
simple.LoadPlugin(os.environ["SISG_PLUGIN"], ns=globals())
cells = simple.PointDatatoCellData(Input=simple.Wavelet(WholeExtent=[0, 2, 0, 2, 0, 2]))
smoothed = SISGSmooth(Input=cells)
smoothed.UpdatePipeline()
if "RTData" in smoothed.PointData.keys():
    print("sisg-trial passed")
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--paraview",
        metavar="EXECUTABLE",
        help="the ParaView to try (default: all on PATH and in the usual folders)",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> Iterator[str]:
    yield f"sisg {__version__} on Python {platform.python_version()}; plugin {plugin_path()}"
    has_vtk = importlib.util.find_spec("vtkmodules") is not None
    yield f"sisg smooth: {'VTK is installed' if has_vtk else NO_VTK}"

    commands = [arguments.paraview] if arguments.paraview else installed_paraviews()
    if not commands:
        raise InstallError("found no ParaView; name its executable with --paraview")
    failures = 0
    for command in commands:
        try:
            paraview = find_paraview(command)
            _try_plugin(paraview)
        except InstallError as error:
            failures += 1
            yield f"{command}: {error}"
            continue
        yield f"{command}: the plugin works in ParaView {'.'.join(map(str, paraview.version))}"
        if not _loads_at_start(paraview):
            yield f'  To have it in the menu at every start: sisg install --paraview "{command}"'
    if failures:
        raise InstallError(f"the plugin fails in {failures} of {len(commands)} ParaViews")


def installed_paraviews() -> list[str]:
    patterns = (os.path.expandvars(os.path.expanduser(pattern)) for pattern in USUAL_FOLDERS)
    folders = os.get_exec_path() + [folder for p in patterns for folder in sorted(glob.glob(p))]
    found = (shutil.which("paraview", path=folder) for folder in folders)
    return list(dict.fromkeys(str(Path(command).resolve()) for command in found if command))


def _try_plugin(paraview: ParaView) -> None:
    if paraview.needs_cure:
        raise InstallError(
            "it loads no Python plugin, since it imports inspect.getargspec, which its Python "
            f'lacks. To cure that: sisg install --paraview "{paraview.executable}"'
        )
    try:
        trial = subprocess.run(
            [paraview.pvpython, "-c", TRIAL],
            env={**os.environ, "SISG_PLUGIN": str(plugin_path())},
            capture_output=True,
            text=True,
            errors="replace",
            timeout=TIME_LIMIT,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise InstallError(f"its pvpython gave no answer in {TIME_LIMIT} s") from None
    if "sisg-trial passed" in trial.stdout:
        return
    if "sisg-trial lacks numpy" in trial.stdout:
        raise InstallError("its Python lacks NumPy (on Debian, install python3-numpy)")
    said = trial.stderr.strip() or f"nothing, and ended with status {trial.returncode}"
    raise InstallError(f"the plugin does not work. ParaView said:\n{said}")


def _loads_at_start(paraview: ParaView) -> bool:
    settings = paraview_settings.file_of(paraview.version)
    return settings.is_file() and PLUGIN_NAME.encode() in settings.read_bytes()
