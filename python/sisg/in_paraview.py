"""Runs a filter of the ParaView plugin, and shows its progress, warnings and notes.

Errors are left to the plugin, which must also show that this package is missing.
"""

from __future__ import annotations

import importlib
import sys
from bisect import bisect_right
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn, cast

import paraview
from vtkmodules.vtkCommonCore import vtkOutputWindow
from vtkmodules.vtkCommonDataModel import vtkDataObject
from vtkmodules.vtkCommonExecutionModel import vtkAlgorithm
from vtkmodules.vtkParallelCore import vtkMultiProcessController

from .cell_to_point import CellToPoint
from .errors import CommunicationError, OptionsError
from .remarks import Cure, RemarkLog
from .reporting import Findings
from .smoother import Smoother

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

    from .keywords import SmootherKeywords


class Runner:
    """Serves one filter in the pipeline. Its smoother keeps the set-up between time steps."""

    def __init__(self, label: str, smoother: Smoother | None = None) -> None:
        self.smoother = smoother or Smoother()
        self._label = label
        self.forget_remarks()

    def configure(self, options: Mapping[str, object]) -> None:
        """Not collective. `options` are those of `Smoother`, less the communicator."""
        self.smoother.configure(**cast("SmootherKeywords", {**options, "comm": _communicator()}))

    def run(
        self, algorithm: vtkAlgorithm, dataset: vtkDataObject, output: vtkDataObject
    ) -> Findings:
        """Collective. Fills `output`, and drives the progress bar of `algorithm`.

        An error on one rank is raised on all.
        """

        def show_progress(fraction: float, text: str) -> None:
            algorithm.SetProgressText(f"{self._label}: {text}")
            algorithm.UpdateProgress(fraction)

        result, findings = self.smoother.run(dataset, show_progress)
        output.ShallowCopy(result)
        return findings

    def refuse(self, message: str) -> NoReturn:
        """Stands in for `run` on a rank that cannot be configured, once an earlier run was made."""
        self.smoother.refuse(OptionsError(message))

    def show_remarks(self, findings: Findings) -> None:
        """Shows those that no earlier time step showed."""
        for warning in self._shown.news_in(findings.warnings):
            paraview.print_warning(f"{self._label}: {warning}")
        for note in self._shown.news_in(findings.notes_to_show):
            _show_note(f"{self._label}: {note}")

    def forget_remarks(self) -> None:
        self._shown = RemarkLog(_as_properties)


class CellToPointRunner(Runner):
    """Serves the filter that stands in for ParaView's Cell Data to Point Data."""

    smoother: CellToPoint

    def __init__(self, label: str) -> None:
        super().__init__(label, CellToPoint())

    def configure(self, options: Mapping[str, object]) -> None:
        """`options` also has `pass_cell_data`."""
        others = dict(options)
        self.smoother.pass_cell_data = bool(others.pop("pass_cell_data"))
        super().configure(others)


class Reader:
    """Serves the plugin's reader with the command's parsers."""

    def __init__(self, label: str, path: Path) -> None:
        from .files.reading import steps_of

        self._label, self._steps, self._shown = label, steps_of(path), set[str]()
        self.times = [step.time for step in self._steps if step.time is not None]

    def read(self, time: float | None, output: vtkDataObject) -> None:
        """Fills `output` with the last step that is not after `time`."""
        step = self._steps[0 if time is None else max(bisect_right(self.times, time) - 1, 0)]
        output.ShallowCopy(step.read())
        if step.time is not None:
            output.GetInformation().Set(output.DATA_TIME_STEP(), step.time)
        for remarks, show in ((step.warnings, paraview.print_warning), (step.notes, _show_note)):
            for remark in (remark for remark in remarks if remark not in self._shown):
                show(f"{self._label}: {remark}")
            self._shown.update(remarks)


def _show_note(text: str) -> None:
    # Not paraview.print_info: in 5.11 it fails midway and silences every later print().
    vtkOutputWindow.GetInstance().DisplayText(f"{text}\n")


def _as_properties(cure: Cure) -> str:
    settings = " and ".join(f"{name.title()} to {value.title()}" for name, value in cure.items())
    if cure.get("method") == "reconstruction":
        return f"set {settings}, or use the filter SISG Cell Data to Point Data"
    return f"set {settings}"


def _communicator() -> Comm | None:
    """ParaView's ranks for mpi4py; None on one rank, which needs no mpi4py."""
    controller = vtkMultiProcessController.GetGlobalController()
    size = controller.GetNumberOfProcesses() if controller else 1
    if size == 1:
        return None
    try:
        if "mpi4py.MPI" not in sys.modules:
            # Or the import would stop MPI from aborting on the simulation's own errors.
            importlib.import_module("mpi4py").rc.errors = "default"
        importlib.import_module("mpi4py.MPI")
        from vtkmodules.vtkParallelMPI4Py import vtkMPI4PyCommunicator
    except ImportError as error:
        raise CommunicationError(
            f"running on {size} MPI ranks needs mpi4py in ParaView's Python ({error}). "
            "Install it (on Debian, python3-mpi4py), or run on one rank."
        ) from None
    return vtkMPI4PyCommunicator.ConvertToPython(controller.GetCommunicator())
