"""Run by pvbatch, or by pvpython as the client of a pvserver: smooths files and saves the results.

usage: parallel_client.py JOB.json
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from paraview import simple

# What goes wrong on the last rank, as the script of a Programmable Filter.
ON_LAST_RANK = """
import sys
from vtkmodules.vtkParallelCore import vtkMultiProcessController
controller = vtkMultiProcessController.GetGlobalController()
grid = self.GetOutput()
grid.DeepCopy(self.GetInput())
if controller.GetLocalProcessId() == controller.GetNumberOfProcesses() - 1:
    {}
"""
FAULTS = {
    "array": 'grid.GetCellData().GetArray("u").InsertNextValue(0)',
    "mesh": 'grid.GetPoints().SetPoint(0, float("nan"), 0, 0)',
    "mpi4py": 'sys.hidden, sys.modules["mpi4py.MPI"] = sys.modules.get("mpi4py.MPI"), None',
}
CURE = 'sys.modules["mpi4py.MPI"] = sys.hidden'


def smooth_cases(job, folder):
    for name, (file, properties) in job["cases"].items():
        source = simple.OpenDataFile(file)
        if name == "ghosts":
            source = (getattr(simple, "GhostCells", None) or simple.GhostCellsGenerator)(source)
            source.BuildIfRequired = 0
        smoothed = simple.SISGSmooth(Input=source, Tolerance=1e-12, **properties)
        smoothed.UpdatePipeline()
        ending = {"vtkImageData": "pvti", "vtkMultiBlockDataSet": "vtm"}.get(
            output_class(smoothed), "pvtu"
        )
        simple.SaveData(f"{folder}/{name}.{ending}", smoothed)


def output_class(proxy):
    information = proxy.GetDataInformation().DataInformation
    return information.GetCompositeDataClassName() or information.GetDataClassName()


def inject_faults(job, folder):
    """The same filter meets each fault in turn, and then sound input."""
    source = simple.ProgrammableFilter(Input=simple.OpenDataFile(job["for faults"]))
    smoothed = simple.SISGSmooth(Input=source, Tolerance=1e-12, Method="Bounded")
    smoothed.ProcessAllArrays, smoothed.CellArrays = 0, ["u"]  # or its fault is only a warning
    for fault in FAULTS.values():
        source.Script = ON_LAST_RANK.format(fault)
        smoothed.UpdatePipeline()
    source.Script = ON_LAST_RANK.format(CURE)
    simple.SaveData(f"{folder}/mended.pvtu", smoothed)


def work(job, folder):
    if "PV_PLUGIN_PATH" not in os.environ:
        simple.LoadPlugin(job["plugin"], remote=True, ns=vars(simple))
    smooth_cases(job, folder)
    inject_faults(job, folder)


def work_on_server(job, folder, command):
    port = 11111  # free, since the network is this process's own
    log = Path(folder, "server.log")
    with log.open("w") as file:
        server = subprocess.Popen([*command, f"--server-port={port}"], stdout=file, stderr=file)
    while "Accepting connection" not in log.read_text():
        if server.poll() is not None:  # at the latest at mpiexec's time limit
            sys.exit(f"the server did not start:\n{log.read_text()}")
        time.sleep(0.1)
    simple.Connect("127.0.0.1", port)
    work(job, folder)  # the server ends when this process does


if __name__ == "__main__":
    job = json.loads(Path(sys.argv[1]).read_text())
    if job["server"]:
        work_on_server(job, job["folder"], job["server"])
    else:
        work(job, job["folder"])
