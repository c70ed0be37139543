"""ParaView plugin: Filters > SISG > SISG Smooth.

The work is done by `sisg.Smoother`. This file holds what must work even on a rank where that
package is missing or broken: the filter exists, states load, and all ranks hear of the failure.
"""

from __future__ import annotations

import importlib
import importlib.util
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any
from xml.sax.saxutils import escape

import paraview
from paraview.util.vtkAlgorithm import (
    VTKPythonAlgorithmBase,
    smdomain,
    smhint,
    smproperty,
    smproxy,
)
from vtkmodules.vtkCommonCore import vtkIntArray, vtkOutputWindow, vtkUnsignedCharArray
from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkDataObjectTypes
from vtkmodules.vtkCommonExecutionModel import vtkAlgorithm
from vtkmodules.vtkParallelCore import vtkCommunicator, vtkMultiProcessController

LABEL = "SISG Smooth"
INPUT_TYPES = ["vtkDataSet", "vtkCompositeDataSet", "vtkHyperTreeGrid"]
NO_ARRAY = "(none)"
MAX_DEGREE = 10
MAX_PATCH_DEGREE = 8
MAX_PATCH_RINGS = 32
AUTOMATIC = -1


def load_library() -> ModuleType:
    """Import the `sisg` package that came with this file.

    sys.path is left alone: the folder that holds the package may also hold a NumPy or a VTK
    built for another Python than ParaView's.
    """
    if "sisg" in sys.modules:
        return sys.modules["sisg"]
    here = Path(__file__).resolve().parent
    beside, in_wheel, in_checkout = here / "sisg", here.parent, here.parent / "python" / "sisg"
    for folder in (beside, in_wheel, in_checkout):
        if folder.name == "sisg" and (folder / "__init__.py").is_file():
            break
    else:
        return importlib.import_module("sisg")
    spec = importlib.util.spec_from_file_location("sisg", folder / "__init__.py")
    assert spec and spec.loader
    package = sys.modules["sisg"] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(package)
    except BaseException:
        del sys.modules["sisg"]
        raise
    return package


class Setting:
    """A property of the panel, and the option of `sisg.Smoother` that it stands for.

    Saved states hold the names and the values, so neither may ever change.
    """

    def __init__(
        self,
        name: str,
        kind: str,
        default: Any,
        text: str,
        *,
        domain: str = "",
        hints: str = "",
        advanced: bool = False,
        to_option: Callable[[Any], Any] = lambda value: value,
    ) -> None:
        self.name = name
        self.option = re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower()
        self.default = default
        self.to_option = to_option
        if isinstance(default, tuple):
            command = """command="AddToList" clean_command="ClearList" repeat_command="1"
                number_of_elements_per_command="1" """
        else:
            command = f'command="SetValue" number_of_elements="1" default_values="{default}"'
        # ParaView passes `initial_string` as the command's first argument.
        self.xml = f"""
            <{kind}VectorProperty name="{name}" initial_string="{name}" {command}
                panel_visibility="{"advanced" if advanced else "default"}">
              {domain} <Hints>{hints}</Hints> <Documentation>{escape(text)}</Documentation>
            </{kind}VectorProperty>"""


def switch(name: str, default: bool, text: str, advanced: bool = False) -> Setting:
    domain = '<BooleanDomain name="bool"/>'
    return Setting(
        name, "Int", int(default), text, domain=domain, advanced=advanced, to_option=bool
    )


def choice(name: str, values: Sequence[str], text: str) -> Setting:
    """One of `values`, the first by default. States hold the word, so the list can be reordered."""
    entries = "".join(f'<String value="{value}"/>' for value in values)
    domain = f'<StringListDomain name="list">{entries}</StringListDomain>'
    return Setting(name, "String", values[0], text, domain=domain, to_option=str.lower)


def automatic_or(name: str, values: range, text: str, hints: str = "") -> Setting:
    """One of `values`, or by default the library's own choice."""
    entries = "".join(f'<Entry value="{value}" text="{value}"/>' for value in values)
    domain = f"""<EnumerationDomain name="enum">
        <Entry value="{AUTOMATIC}" text="Automatic"/>{entries}</EnumerationDomain>"""
    return Setting(
        name,
        "Int",
        AUTOMATIC,
        text,
        domain=domain,
        hints=hints,
        to_option=lambda value: None if value == AUTOMATIC else value,
    )


def shown_if(name: str, value: object) -> str:
    return f"""<PropertyWidgetDecorator type="GenericDecorator" mode="visibility"
        property="{name}" value="{value}"/>"""


def array_domain(association: str, attributes: str = "") -> str:
    return f"""
        <ArrayListDomain name="array_list" input_domain_name="{association}_arrays" {attributes}>
          <RequiredProperties><Property name="Input" function="Input"/></RequiredProperties>
        </ArrayListDomain>"""


def array_list(association: str, text: str) -> Setting:
    # Without NoDefault a list starts full or empty, as the input has been updated or not.
    hints = "<NoDefault/>" + shown_if("ProcessAllArrays", 0)
    name, domain = f"{association.title()}Arrays", array_domain(association)
    return Setting(name, "String", (), text, domain=domain, hints=hints, to_option=list)


ARRAY_LISTS = [
    array_list("cell", "The cell arrays to smooth. An integer array is smoothed when ticked here."),
    array_list(
        "point",
        "The point arrays to smooth or differentiate, such as discontinuous Galerkin fields "
        "written on repeated points.",
    ),
    array_list("field", "The field arrays to smooth. Each must hold values at Gauss points."),
]

PATCH_SETTINGS = [
    automatic_or(
        "PatchDegree",
        range(MAX_PATCH_DEGREE + 1),
        "The degree of the polynomial fitted around each node. Automatic is one above the data's "
        "degree, and at least 2. It is lowered where there is too little data.",
        shown_if("Method", "Patch"),
    ),
    automatic_or(
        "PatchRings",
        range(1, MAX_PATCH_RINGS + 1),
        "The rings of cells around each node that the polynomial is fitted to. More rings smooth "
        "more. Automatic takes as many as the degree needs; a patch short of data grows anyway.",
        shown_if("Method", "Patch"),
    ),
]

SETTINGS = [
    switch(
        "ProcessAllArrays",
        True,
        "Smooth every floating-point cell array, and every floating-point point array that jumps "
        "between repeated points. For a derivative, take every floating-point point array too. "
        "Turn this off to choose the arrays.",
    ),
    *ARRAY_LISTS,
    choice(
        "Operation",
        ["Value", "Gradient", "Divergence", "Curl", "Laplacian", "Hessian", "Strain"],
        "What to make continuous: the field itself, under its own name, or a derivative of it, "
        "under a name such as p_gradient. On surfaces and curves the derivative is tangential.",
    ),
    choice(
        "Method",
        ["Projection", "Bounded", "Patch"],
        "Projection: the closest continuous field; it keeps the integral, and overshoots beside a "
        "jump. Bounded: keeps the integral and stays in the range of the nearby input, for shocks "
        "and densities. Patch: fits a polynomial around each node; the most accurate on smooth "
        "fields, but it does not keep the integral.",
    ),
    *PATCH_SETTINGS,
    choice(
        "Space",
        ["Lagrange", "Hermite", "Argyris", "Discontinuous"],
        "The functions to project onto. Lagrange: continuous. Hermite: cubic, with a gradient "
        "that is continuous at the vertices (lines, triangles, tetrahedra). Argyris: quintic, "
        "with a continuous gradient (plane triangles). Discontinuous: each cell on its own.",
    ),
    automatic_or(
        "Degree",
        range(MAX_DEGREE + 1),
        "The polynomial degree of the result. Automatic keeps the mesh's own nodes; another "
        "degree gives Lagrange cells. Only the discontinuous space has a degree 0.",
    ),
    Setting(
        "Regions",
        "String",
        NO_ARRAY,
        "An integer cell array, such as a material number. Nothing is smoothed across a change in "
        "its value: the points there are split, and the jump stays sharp.",
        domain=array_domain("cell", f'none_string="{NO_ARRAY}"'),
        hints="<NoDefault/>",
        to_option=lambda name: None if name in ("", NO_ARRAY) else name,
    ),
    switch(
        "SeparateBlocks",
        False,
        "Smooth each block of a composite dataset on its own. When off, the blocks are one mesh "
        "and no seam shows between them.",
    ),
    switch(
        "ErrorIndicator",
        False,
        "Add a cell array, such as p_gradient_error, with the L2 norm of result minus input on "
        "each cell. It is large where the mesh is too coarse.",
    ),
    Setting(
        "Tolerance",
        "Double",
        1e-6,
        "The largest error allowed at any node, relative to the field's range. The integral is "
        "kept to rounding at any tolerance.",
        advanced=True,
    ),
    Setting(
        "Threads",
        "Int",
        0,
        "The number of threads; 0 uses every core available, which MPI ranks share among them. "
        "The result does not depend on it.",
        domain='<IntRangeDomain name="range" min="0"/>',
        advanced=True,
        to_option=lambda threads: threads or None,
    ),
    switch(
        "MergePoints",
        True,
        "Treat coincident points as one node. Turn this off to keep a crack or a slit open.",
        advanced=True,
    ),
]

DOCUMENTATION = """
    <Documentation short_help="Make discontinuous fields continuous by L2 projection."
        long_help="Turn cell data and other discontinuous fields into continuous point data.">
      Finds the continuous finite-element field that is closest to the input in the L2 norm.
      Unlike an average, it keeps the field's integral and leaves a continuous field unchanged.
      It can overshoot beside a jump, which the Bounded method prevents.
    </Documentation>"""

INPUT_ARRAYS = "".join(
    f'<InputArrayDomain name="{association}_arrays" attribute_type="{association}" optional="1"/>'
    for association in ("cell", "point", "field")
)


class Failure(Exception):
    """An error that is already worded for the user."""


class Ranks:
    """ParaView's ranks, which in situ may be only some of the simulation's.

    They agree on failures through VTK, since the failure may be that mpi4py or the library is
    missing on some of them.
    """

    def __init__(self) -> None:
        self._controller = controller = vtkMultiProcessController.GetGlobalController()
        self.rank = controller.GetLocalProcessId() if controller else 0
        self.size = controller.GetNumberOfProcesses() if controller else 1

    def communicator(self) -> Any:
        """For mpi4py; None on one rank, which needs no mpi4py."""
        if self.size == 1:
            return None
        try:
            importlib.import_module("mpi4py.MPI")
            from vtkmodules.vtkParallelMPI4Py import vtkMPI4PyCommunicator
        except ImportError as error:
            raise Failure(
                f"running on {self.size} MPI ranks needs mpi4py in ParaView's Python ({error}). "
                "Install it (on Debian, python3-mpi4py), or run on one rank."
            ) from None
        return vtkMPI4PyCommunicator.ConvertToPython(self._controller.GetCommunicator())

    @contextmanager
    def together(self) -> Iterator[None]:
        """Collective. If the body fails on any rank, all raise the first one's error."""
        message = None
        try:
            yield
        except Exception as error:
            message = describe(error)
        if self.size > 1:
            message = self._first(message)
        if message is not None:
            raise Failure(message)

    def _first(self, message: str | None) -> str | None:
        mine, least = vtkIntArray(), vtkIntArray()
        mine.InsertNextValue(self.size if message is None else self.rank)
        mine.InsertNextValue(message is not None)
        self._controller.AllReduce(mine, least, vtkCommunicator.MIN_OP)
        first, all_failed = least.GetValue(0), least.GetValue(1)
        if first == self.size:
            return None
        text = vtkUnsignedCharArray()
        for byte in (message or "").encode(errors="replace"):
            text.InsertNextValue(byte)
        self._controller.Broadcast(text, first)
        message = bytes(map(text.GetValue, range(text.GetNumberOfValues()))).decode()
        # The library fails on all ranks at once, and has itself named the rank at fault, if any.
        return message if all_failed else f"rank {first}: {message}"


# The settings are one piece of XML because ParaView versions order separate pieces differently.
@smproxy.filter(name="SISGSmooth", label=LABEL, support_reload=False)
@smhint.xml('<ShowInMenu category="SISG"/>')
@smproperty.xml(DOCUMENTATION + "".join(setting.xml for setting in SETTINGS))
@smproperty.input(name="Input")
@smdomain.xml(INPUT_ARRAYS)
@smdomain.datatype(dataTypes=INPUT_TYPES, composite_data_supported=True)
class SISGSmooth(VTKPythonAlgorithmBase):
    """Hands the whole input to one `sisg.Smoother`, which keeps its set-up between time steps."""

    def __init__(self) -> None:
        super().__init__(nInputPorts=1, nOutputPorts=1, outputType="vtkDataObject")
        self._values = {setting.name: setting.default for setting in SETTINGS}
        self._smoother: Any = None
        self._shown: set[str] = set()
        self._last_error: str | None = None

    def SetValue(self, name: str, value: Any) -> None:
        self._values[name] = "" if value is None else value  # ParaView sends "" as None
        self._shown.clear()
        self._last_error = None
        self.Modified()

    def ClearList(self, name: str) -> None:
        self.SetValue(name, ())

    def AddToList(self, name: str, item: str) -> None:
        if item:
            self.SetValue(name, (*self._values[name], item))

    def FillInputPortInformation(self, port: int, info: Any) -> int:
        # Naming the composite type stops ParaView from calling the filter block by block.
        for input_type in INPUT_TYPES:
            info.Append(vtkAlgorithm.INPUT_REQUIRED_DATA_TYPE(), input_type)
        return 1

    def RequestDataObject(self, request: Any, inputs: Any, outputs: Any) -> int:
        dataset = vtkDataObject.GetData(inputs[0])
        try:
            output_class = self._configured_smoother().output_class(dataset)
        except Exception:
            output_class = dataset.GetClassName()  # RequestData meets the same error and shows it
        output = vtkDataObject.GetData(outputs)
        if output is None or output.GetClassName() != output_class:
            output = vtkDataObjectTypes.NewDataObject(output_class)
            outputs.GetInformationObject(0).Set(vtkDataObject.DATA_OBJECT(), output)
        return 1

    def RequestData(self, request: Any, inputs: Any, outputs: Any) -> int:
        output, ranks = vtkDataObject.GetData(outputs), Ranks()
        try:
            # A rank that cannot start must say so before the others wait for it in the library.
            with ranks.together():
                sisg, smoother = load_library(), self._configured_smoother()
            with ranks.together(), warnings.catch_warnings():
                warnings.simplefilter("ignore", sisg.SisgWarning)  # shown from the report instead
                result = smoother(vtkDataObject.GetData(inputs[0]), progress=self._show_progress)
                output.ShallowCopy(result)
        except Failure as failure:
            output.Initialize()
            # In situ ParaView prints only rank 0's errors, and would do so at every step.
            if ranks.rank == 0 and str(failure) != self._last_error:
                paraview.print_error(f"{LABEL}: {failure}")
            self._last_error = str(failure)
        else:
            self._last_error = None
            if ranks.rank == 0:  # every rank has the same report
                report = sisg.report(result)
                self._show_once(report["warnings"], paraview.print_warning)
                self._show_once(report["notes"], print_note)
        # An error leaves an empty output. Returning 0 too would bury it under VTK's own messages.
        return 1

    def _configured_smoother(self) -> Any:
        options = {s.option: s.to_option(self._values[s.name]) for s in SETTINGS}
        # What the panel hides has no effect.
        if options.pop("process_all_arrays"):
            options.update({setting.option: None for setting in ARRAY_LISTS})
        if options["method"] != "patch":
            options.update({setting.option: None for setting in PATCH_SETTINGS})
        options["comm"] = Ranks().communicator()
        if self._smoother is None:
            self._smoother = load_library().Smoother(**options)
        else:
            self._smoother.configure(**options)
        return self._smoother

    def _show_progress(self, fraction: float, text: str) -> None:
        self.SetProgressText(f"{LABEL}: {text}")
        self.UpdateProgress(fraction)

    def _show_once(self, messages: Sequence[str], show: Callable[[str], None]) -> None:
        """Show what no earlier time step showed. A message with other numbers is no news."""
        gists = list(map(load_library().reporting.gist, messages))
        for message, gist in zip(messages, gists):
            if gist not in self._shown:
                show(f"{LABEL}: {message}")
        self._shown.update(gists)


def print_note(text: str) -> None:
    # Not paraview.print_info: in 5.11 it fails midway and silences every later print().
    vtkOutputWindow.GetInstance().DisplayText(f"{text}\n")


def describe(error: Exception) -> str:
    """The error as one line for the user."""
    if isinstance(error, ImportError):
        return (
            f"cannot load its library ({error}). Load the file that `sisg plugin-path` prints, "
            "or run `make develop` in a checkout."
        )
    text = " ".join(str(error).split())
    return text if isinstance(error, (ValueError, Failure)) else f"{type(error).__name__}: {text}"
