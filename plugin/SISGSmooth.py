"""ParaView plugin: SISG Smooth and SISG Cell Data to Point Data, under Filters > SISG.

It also adds CalculiX's and Gmsh's files to File > Open.

This file declares the panels, and `sisg.in_paraview` does the work. It holds only what must work
even on a rank where that package is missing or broken: the filter exists, states load, and all
ranks hear of the failure.
"""

from __future__ import annotations

import importlib.util
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.sax.saxutils import escape

import paraview
from paraview.util.vtkAlgorithm import (
    VTKPythonAlgorithmBase,
    smdomain,
    smhint,
    smproperty,
    smproxy,
)
from vtkmodules.vtkCommonCore import (
    vtkInformation,
    vtkInformationVector,
    vtkIntArray,
    vtkUnsignedCharArray,
)
from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkDataObjectTypes
from vtkmodules.vtkCommonExecutionModel import (
    vtkAlgorithm,
    vtkCompositeDataPipeline,
    vtkStreamingDemandDrivenPipeline,
)
from vtkmodules.vtkParallelCore import vtkCommunicator, vtkMultiProcessController

if TYPE_CHECKING:
    from sisg.in_paraview import Reader, Runner

INPUT_TYPES = ["vtkDataSet", "vtkCompositeDataSet", "vtkHyperTreeGrid"]
INPUT_ARRAYS = "".join(
    f'<InputArrayDomain name="{association}_arrays" attribute_type="{association}" optional="1"/>'
    for association in ("cell", "point", "field")
)
NOTHING = "(none)"
AUTOMATIC = -1
CHECKBOX = '<BooleanDomain name="bool"/>'


class Declared:
    """What the package declares of an option."""

    def __init__(self, default: float | str | None, values: Sequence[int | str], text: str) -> None:
        self.default, self.values, self.text = default, values, text


# `make options` writes this copy, since the panel must exist without the package.
# BEGIN GENERATED
DECLARED = {
    "cell_arrays": Declared(
        default=None,
        values=[],
        text="The cell arrays to smooth. An integer array is taken only if named.",
    ),
    "point_arrays": Declared(
        default=None,
        values=[],
        text="The point arrays to smooth or differentiate, such as discontinuous Galerkin fields"
        " written on repeated points.",
    ),
    "field_arrays": Declared(
        default=None,
        values=[],
        text="The field arrays to smooth. Each must hold values at Gauss points.",
    ),
    "operation": Declared(
        default="Value",
        values=[
            "Value",
            "Gradient",
            "Divergence",
            "Curl",
            "Laplacian",
            "Hessian",
            "Strain",
            "Q Criterion",
            "Normal Derivative",
        ],
        text="What to make continuous: the field itself, under its own name, or a derivative of "
        "it, under a name such as p_gradient. On surfaces and curves the derivative is "
        "tangential. Value: The field itself. Gradient: du_i/dx_j at component 3i + j. "
        "Divergence: Of a vector (2 or 3 components) or, row by row, of a tensor (6 or 9). "
        "Curl: Of a vector. Laplacian: The divergence of the projected gradient. Hessian: "
        "The gradient of the projected gradient. Strain: The symmetric part of a vector's "
        "gradient, with 9 components. Q Criterion: Of a velocity: half the square of its "
        "rotation less that of its strain, from the smoothed gradient. Normal Derivative: "
        "Along the outward normal, on the boundary and its patches; NaN inside. Times a "
        "viscosity or a conductivity, it gives the wall's shear or heat flux.",
    ),
    "method": Declared(
        default="Projection",
        values=["Projection", "Bounded", "Patch", "Reconstruction", "SIAC", "Recovery"],
        text="How the continuous field is found. Projection: The closest continuous field in L2."
        " It keeps the integral, and overshoots beside a jump. Bounded: The projection, "
        "brought into the range of the nearby input, for shocks and densities. It keeps the"
        " integral. Patch: A polynomial fitted around each node. It gains an order on "
        "smooth fields, but does not keep the integral. Reconstruction: Gives each cell a "
        "limited slope first: the choice for cell values. It keeps the integral, the sign "
        "of the data and the range of a fraction, does not ring at a jump, and is exact for"
        " linear fields. SIAC: A convolution with B-splines, for DG data of degree k up to "
        "4. On a Cartesian mesh it raises the order of a smooth wave from k + 1 to 2k + 1; "
        "on any other it is taken along lines, and gains less. It rings at a jump. The "
        "result has degree 2k by default. Recovery: A polynomial fitted around each vertex,"
        " blended with its neighbours': the choice for stresses and other derivatives, for "
        "an error estimate, and for smooth DG data on any mesh. It does not keep the "
        "integral. If no two cells share a point, the result's degree is one above theirs "
        "by default.",
    ),
    "space": Declared(
        default="Lagrange",
        values=["Lagrange", "Hermite", "Argyris", "Discontinuous"],
        text="The functions to project onto. Lagrange: Continuous polynomials. Hermite: Cubics "
        "whose gradient is continuous at the vertices, on lines, triangles and tetrahedra. "
        "Argyris: Quintics whose gradient is continuous everywhere, on plane triangles. "
        "Discontinuous: Polynomials with no tie between cells.",
    ),
    "degree": Declared(
        default=None,
        values=range(0, 11),
        text="The polynomial degree of the result. By default it keeps the mesh's own nodes; "
        "another degree gives Lagrange cells. Only the discontinuous space has a degree 0.",
    ),
    "boundary_values": Declared(
        default=False,
        values=[],
        text="Let faces on the boundary that carry a cell array, such as patches and side sets, "
        "fix the values at their nodes, so that a no-slip wall is at rest. A block of faces"
        " that only repeat the cells behind them says that the slope across it is zero. The"
        " integral changes, and the report says by how much.",
    ),
    "symmetry": Declared(
        default=None,
        values=[],
        text="The names of the blocks of faces that are symmetry planes or slip walls. Cell "
        "arrays are mirrored there, and one of 2 or 3 components has no normal part. With "
        "the reconstruction or boundary values, the command finds those of an OpenFOAM case"
        " by itself.",
    ),
    "fill_value": Declared(
        default=None,
        values=[],
        text="A number that stands for no value, such as 1e20 on land in an ocean model. Cells "
        "that hold it, in the array's own precision, are left out as those with NaN are.",
    ),
    "separate_blocks": Declared(
        default=False,
        values=[],
        text="Smooth each block on its own. When off, the blocks are one mesh and no seam shows "
        "between them.",
    ),
    "merge_points": Declared(
        default=True,
        values=[],
        text="Treat coincident points as one node. Turn this off to keep a crack or a slit open.",
    ),
    "axisymmetric": Declared(
        default=None,
        values=["X", "Y"],
        text="Revolve a mesh in the xy plane about this axis. Every integral then has the radius"
        " as its weight, and derivatives have their cylindrical terms. X: The radius is y. "
        "Y: The radius is x.",
    ),
    "periodic": Declared(
        default=None,
        values=[],
        text="The axes along which opposite sides of the mesh's bounding box are one, such as "
        '"xz". The sides must match.',
    ),
    "feature_angle": Declared(
        default=None,
        values=[],
        text="On surfaces and lines, smooth nothing across a junction or a fold of more than so "
        "many degrees. The points there are split, as for regions.",
    ),
    "smoothing_length": Declared(
        default=None,
        values=[],
        text="Damp noise that is finer than this length, in the mesh's units: a wave of number k"
        " shrinks by 1 / (1 + (length k)^2). It keeps the integral, and needs the "
        "projection.",
    ),
    "patch_degree": Declared(
        default=None,
        values=range(0, 9),
        text="The degree of the polynomial that the patch method fits around each node. By "
        "default it is one above the data's degree, at least 2, and at most 4 in solids and"
        " 6 elsewhere. It is lowered where there is too little data.",
    ),
    "patch_rings": Declared(
        default=None,
        values=range(1, 33),
        text="The rings of cells around each node that the patch method fits to. More rings "
        "smooth more. By default it takes as many as the degree needs; a patch short of "
        "data grows anyway.",
    ),
    "line_direction": Declared(
        default=None,
        values=[],
        text="The direction of the line along which the siac method filters, on any mesh. By "
        "default it takes the mean over the axes, unless the mesh is Cartesian.",
    ),
    "line_scale": Declared(
        default=None,
        values=[],
        text="The distance between the knots of the siac kernel along its line, in the mesh's "
        "units. By default it is 0.75 of the longest edge of the nearby cells.",
    ),
    "error_indicator": Declared(
        default=False,
        values=[],
        text="Measure the L2 norm of result minus input on each cell, which is large where the "
        "mesh is too coarse. A dataset gets it as a cell array, such as p_gradient_error.",
    ),
    "integration_points": Declared(
        default=None,
        values=["Rows", "Corners", "Nodes"],
        text="Take cell arrays to hold values at several points of each cell, point after point,"
        " and say where those lie. Rows: Gauss points with the first axis fastest, as in "
        "Abaqus and CalculiX. In simplices, point k is nearest corner k. Corners: Gauss "
        "point k is nearest corner k. Nodes: The cell's own nodes, or its corners alone.",
    ),
    "points_per_cell": Declared(
        default=None,
        values=range(1, 1332),
        text="The number of integration points in each cell. By default it follows from repeated"
        " component names, from numbered arrays or from the shape of the values, or else "
        "from the cell's full rule.",
    ),
    "invariants": Declared(
        default=False,
        values=[],
        text="For each symmetric tensor result, also give its von Mises, Tresca and principal "
        "values, such as S_von_mises. The report has the peak of each, and where it is.",
    ),
    "tolerance": Declared(
        default=1e-06,
        values=[],
        text="The largest error allowed at any node, relative to the field's range. A method "
        "that keeps the integral does so to rounding at any tolerance.",
    ),
    "threads": Declared(
        default=None,
        values=range(1, 1025),
        text="The number of threads, on which the result does not depend. By default it is every"
        " core that the process may run on; in Python and ParaView, MPI ranks share those "
        "among them.",
    ),
    "regions": Declared(
        default=None,
        values=[],
        text="An integer cell array, such as a material number. Nothing is smoothed across a "
        "change in its value: the points there are split, and the jump stays sharp.",
    ),
}
# END GENERATED


class Setting:
    """A property of the panel, and the option of `sisg.Smoother` that it stands for.

    Saved states hold the names and the values, so neither may ever change. A setting with
    `shown_if` is hidden, and has no effect, unless that other setting has that value. One
    that is not `passed_on` never reaches the package.
    """

    def __init__(
        self,
        option: str,
        kind: str,
        default: object,
        *,
        name: str = "",
        label: str = "",
        text: str = "",
        domain: str = "",
        hints: str = "",
        advanced: bool = False,
        shown_if: tuple[Setting, object] | None = None,
        to_option: Callable[[Any], object] = lambda value: value,
        passed_on: bool = True,
    ) -> None:
        self.name = name = name or option.title().replace("_", "")
        self.option = option
        self.passed_on = passed_on
        self.default = default
        self._shown_if = shown_if
        self._to_option = to_option
        if shown_if is not None:
            hints += f"""<PropertyWidgetDecorator type="GenericDecorator" mode="visibility"
                property="{shown_if[0].name}" value="{shown_if[1]}"/>"""
        text = text or DECLARED[option].text
        if isinstance(default, tuple):
            command = """command="AddToList" clean_command="ClearList" repeat_command="1"
                number_of_elements_per_command="1" """
        else:
            command = f'command="SetValue" number_of_elements="1" default_values="{default}"'
        # Scripts know a property by its label, without the spaces.
        labelled = f'label="{label}"' if label else ""
        # ParaView passes `initial_string` as the command's first argument.
        self.xml = f"""
            <{kind}VectorProperty name="{name}" {labelled} initial_string="{name}" {command}
                panel_visibility="{"advanced" if advanced else "default"}">
              {domain} <Hints>{hints}</Hints> <Documentation>{escape(text)}</Documentation>
            </{kind}VectorProperty>"""

    def option_value(self, values: Mapping[str, object]) -> object:
        """From the values of all properties, by name. None stands for the option's default."""
        if self._shown_if is not None:
            other, required = self._shown_if
            if other.option_value(values) != other._to_option(required):
                return None
        return self._to_option(values[self.name])


def switch(option: str, advanced: bool = False, turned_on: bool = False) -> Setting:
    default = int(turned_on or bool(DECLARED[option].default))
    return Setting(option, "Int", default, domain=CHECKBOX, advanced=advanced, to_option=bool)


def choice(option: str, advanced: bool = False) -> Setting:
    """One of several words, or none if that is the default. States hold the word itself."""
    declared = DECLARED[option]
    words = declared.values if declared.default else [NOTHING, *declared.values]
    return listed_word(option, words, declared.default or NOTHING, advanced)


def axes(option: str) -> Setting:
    return listed_word(option, [NOTHING, "X", "Y", "Z", "XY", "XZ", "YZ", "XYZ"], NOTHING, True)


def listed_word(option: str, words: Sequence[object], default: object, advanced: bool) -> Setting:
    entries = "".join(f'<String value="{word}"/>' for word in words)
    return Setting(
        option,
        "String",
        default,
        domain=f'<StringListDomain name="list">{entries}</StringListDomain>',
        advanced=advanced,
        to_option=lambda word: None if word in ("", NOTHING) else word.lower().replace(" ", "_"),
    )


def number(option: str, advanced: bool = False) -> Setting:
    return Setting(option, "Double", DECLARED[option].default, advanced=advanced)


def optional_numbers(option: str, shown_if: tuple[Setting, object] | None = None) -> Setting:
    """A list that is empty, or holds one number or a vector. The package refuses other lengths."""
    return Setting(
        option,
        "Double",
        (),
        advanced=True,
        shown_if=shown_if,
        to_option=lambda values: values[0] if len(values) == 1 else list(values) or None,
    )


def block_names(option: str) -> Setting:
    return Setting(option, "String", (), advanced=True, to_option=list)


def automatic_or_listed(option: str, shown_if: tuple[Setting, object] | None = None) -> Setting:
    """A small whole number, or by default the library's own choice."""
    entries = "".join(f'<Entry value="{n}" text="{n}"/>' for n in DECLARED[option].values)
    domain = f"""<EnumerationDomain name="enum">
        <Entry value="{AUTOMATIC}" text="Automatic"/>{entries}</EnumerationDomain>"""
    return Setting(
        option,
        "Int",
        AUTOMATIC,
        domain=domain,
        shown_if=shown_if,
        to_option=lambda value: None if value == AUTOMATIC else value,
    )


def zero_or_count(option: str, advanced: bool = False) -> Setting:
    """A positive whole number, or 0 for the library's own choice."""
    return Setting(
        option,
        "Int",
        0,
        text=f"{DECLARED[option].text} 0 stands for the default.",
        domain='<IntRangeDomain name="range" min="0"/>',
        advanced=advanced,
        to_option=lambda count: count or None,
    )


def array_domain(association: str, attributes: str = "") -> str:
    return f"""
        <ArrayListDomain name="array_list" input_domain_name="{association}_arrays" {attributes}>
          <RequiredProperties><Property name="Input" function="Input"/></RequiredProperties>
        </ArrayListDomain>"""


def cell_array(option: str) -> Setting:
    """One of the input's cell arrays, or none."""
    return Setting(
        option,
        "String",
        NOTHING,
        domain=array_domain("cell", f'none_string="{NOTHING}"'),
        hints="<NoDefault/>",
        to_option=lambda name: None if name in ("", NOTHING) else name,
    )


def array_list(association: str) -> Setting:
    return Setting(
        f"{association}_arrays",
        "String",
        (),
        domain=array_domain(association),
        # Without NoDefault a list starts full or empty, as the input has been updated or not.
        hints="<NoDefault/>",
        shown_if=(ALL_ARRAYS, 0),
        to_option=list,
    )


def all_arrays(text: str) -> Setting:
    """It stands for no option, and only hides the lists of arrays."""
    text += " Turn this off to choose the arrays."
    return Setting("process_all_arrays", "Int", 1, text=text, domain=CHECKBOX, passed_on=False)


ALL_ARRAYS = all_arrays(
    "Smooth every floating-point cell array, and every floating-point point array that jumps "
    "between repeated points. For a derivative, take every floating-point point array too."
)


def load_library() -> None:
    """Has `import sisg` give the package that came with this file.

    sys.path is left alone: the folder that holds the package may also hold a NumPy or a VTK
    built for another Python than ParaView's.
    """
    if "sisg" in sys.modules:
        return
    here = Path(__file__).resolve().parent
    beside, in_wheel, in_checkout = here / "sisg", here.parent, here.parent / "python" / "sisg"
    for folder in (beside, in_wheel, in_checkout):
        if folder.name == "sisg" and (folder / "__init__.py").is_file():
            break
    else:
        return  # it may still be installed where ParaView's Python finds it
    spec = importlib.util.spec_from_file_location("sisg", folder / "__init__.py")
    assert spec and spec.loader
    package = sys.modules["sisg"] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(package)
    except BaseException:
        del sys.modules["sisg"]
        raise


def describe(error: Exception) -> str:
    """The error as one line for the user."""
    if isinstance(error, ImportError):
        return (
            f"cannot load its library ({error}). Load the file that `sisg plugin-path` prints, "
            "or run `make develop` in a checkout."
        )
    text = " ".join(str(error).split())
    return text if isinstance(error, (ValueError, Failure)) else f"{type(error).__name__}: {text}"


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
        return message if all_failed else f"rank {first}: {message}"


class Filter(VTKPythonAlgorithmBase):
    """Holds the values of a panel, and hands them and the whole input to the package."""

    def __init__(self, label: str, settings: Sequence[Setting], **fixed_options: object) -> None:
        """`fixed_options` are options of `sisg.Smoother` that the panel does not offer."""
        super().__init__(nInputPorts=1, nOutputPorts=1, outputType="vtkDataObject")
        self._label, self._settings, self._fixed_options = label, settings, fixed_options
        self._values: dict[str, Any] = {setting.name: setting.default for setting in settings}
        self._runner: Runner | None = None
        #: How many ranks have agreed that they all have the library and mpi4py.
        self._ranks_with_library = 0
        self._last_error: str | None = None

    def SetValue(self, name: str, value: object) -> None:
        self._values[name] = "" if value is None else value  # ParaView sends "" as None
        if self._runner is not None:
            self._runner.forget_remarks()
        self._last_error = None
        self.Modified()

    def ClearList(self, name: str) -> None:
        self.SetValue(name, ())

    def AddToList(self, name: str, item: str | float | None) -> None:
        if item not in (None, ""):
            self.SetValue(name, (*self._values[name], item))

    def FillInputPortInformation(self, port: int, info: vtkInformation) -> int:
        # Naming the composite type stops ParaView from calling the filter block by block.
        for input_type in INPUT_TYPES:
            info.Append(vtkAlgorithm.INPUT_REQUIRED_DATA_TYPE(), input_type)
        return 1

    def RequestDataObject(
        self,
        request: vtkInformation,
        inputs: Sequence[vtkInformationVector],
        outputs: vtkInformationVector,
    ) -> int:
        dataset = vtkDataObject.GetData(inputs[0])
        try:
            output_class = self._configured_runner().smoother.output_class(dataset)
        except Exception:
            output_class = dataset.GetClassName()  # RequestData meets the same error and shows it
        output = vtkDataObject.GetData(outputs)
        if output is None or output.GetClassName() != output_class:
            output = vtkDataObjectTypes.NewDataObject(output_class)
            outputs.GetInformationObject(0).Set(vtkDataObject.DATA_OBJECT(), output)
        return 1

    def RequestUpdateExtent(
        self,
        request: vtkInformation,
        inputs: Sequence[vtkInformationVector],
        outputs: vtkInformationVector,
    ) -> int:
        """Each value depends on the whole grid, even if a filter downstream wants only a part.

        The source still splits this extent among the ranks.
        """
        pipeline, source = vtkStreamingDemandDrivenPipeline, inputs[0].GetInformationObject(0)
        if source.Has(pipeline.WHOLE_EXTENT()):
            source.Set(pipeline.UPDATE_EXTENT(), source.Get(pipeline.WHOLE_EXTENT()), 6)
        # A slice asks an AMR reader for only the grids that it cuts.
        source.Remove(vtkCompositeDataPipeline.LOAD_REQUESTED_BLOCKS())
        source.Remove(vtkCompositeDataPipeline.UPDATE_COMPOSITE_INDICES())
        return 1

    def RequestData(
        self,
        request: vtkInformation,
        inputs: Sequence[vtkInformationVector],
        outputs: vtkInformationVector,
    ) -> int:
        output, ranks = vtkDataObject.GetData(outputs), Ranks()
        try:
            runner = self._runner_on(ranks)
            findings = runner.run(self, vtkDataObject.GetData(inputs[0]), output)
        except Exception as error:
            output.Initialize()
            message = describe(error)
            # In situ ParaView prints only rank 0's errors, and would do so at every step.
            if ranks.rank == 0 and message != self._last_error:
                paraview.print_error(f"{self._label}: {message}")
            self._last_error = message
        else:
            self._last_error = None
            if ranks.rank == 0:  # every rank has the same report
                runner.show_remarks(findings)
        # An error leaves an empty output. Returning 0 too would bury it under VTK's own messages.
        return 1

    def _runner_on(self, ranks: Ranks) -> Runner:
        """A rank that cannot start must say so before the others wait for it in the library."""
        if self._runner is None or self._ranks_with_library != ranks.size:
            with ranks.together():
                runner = self._configured_runner()
            self._ranks_with_library = ranks.size
            return runner
        # From then on, the library's own first reduction carries the news.
        try:
            return self._configured_runner()
        except Exception as error:
            self._runner.refuse(describe(error))

    def _configured_runner(self) -> Runner:
        if self._runner is None:
            load_library()
            self._runner = self._new_runner()
        options = {
            setting.option: setting.option_value(self._values)
            for setting in self._settings
            if setting.passed_on
        }
        self._runner.configure({**options, **self._fixed_options})
        return self._runner

    def _new_runner(self) -> Runner:
        from sisg.in_paraview import Runner

        return Runner(self._label)


def in_menu(label: str, documentation: str, settings: Sequence[Setting]) -> Callable[[type], type]:
    """Registers a subclass of `Filter`. Saved states know it by the name of that class."""

    def register(filter_class: type) -> type:
        for decorate in (
            smdomain.datatype(dataTypes=INPUT_TYPES, composite_data_supported=True),
            smdomain.xml(INPUT_ARRAYS),
            smproperty.input(name="Input"),
            # One piece of XML, because ParaView versions order separate pieces differently.
            smproperty.xml(documentation + "".join(setting.xml for setting in settings)),
            smhint.xml('<ShowInMenu category="SISG"/>'),
            smproxy.filter(name=filter_class.__name__, label=label, support_reload=False),
        ):
            filter_class = decorate(filter_class)
        return filter_class

    return register


SMOOTH_LABEL = "SISG Smooth"
SMOOTH_DOCUMENTATION = """
    <Documentation short_help="Make discontinuous fields continuous by L2 projection."
        long_help="Turn cell data and other discontinuous fields into continuous point data.">
      Finds the continuous finite-element field that is closest to the input in the L2 norm.
      Unlike an average, it keeps the field's integral and leaves a continuous field unchanged.
      It can overshoot beside a jump, which the Reconstruction and Bounded methods prevent.
    </Documentation>"""

METHOD = choice("method")
SMOOTH_SETTINGS = [
    ALL_ARRAYS,
    array_list("cell"),
    array_list("point"),
    array_list("field"),
    choice("operation"),
    METHOD,
    automatic_or_listed("patch_degree", shown_if=(METHOD, "Patch")),
    automatic_or_listed("patch_rings", shown_if=(METHOD, "Patch")),
    optional_numbers("line_direction", shown_if=(METHOD, "SIAC")),
    optional_numbers("line_scale", shown_if=(METHOD, "SIAC")),
    choice("space"),
    automatic_or_listed("degree"),
    cell_array("regions"),
    switch("boundary_values"),
    block_names("symmetry"),
    switch("separate_blocks"),
    switch("error_indicator"),
    switch("invariants"),
    choice("integration_points"),
    zero_or_count("points_per_cell", advanced=True),
    choice("axisymmetric", advanced=True),
    axes("periodic"),
    optional_numbers("feature_angle"),
    optional_numbers("smoothing_length"),
    optional_numbers("fill_value"),
    number("tolerance", advanced=True),
    zero_or_count("threads", advanced=True),
    switch("merge_points", advanced=True),
]


@in_menu(SMOOTH_LABEL, SMOOTH_DOCUMENTATION, SMOOTH_SETTINGS)
class SISGSmooth(Filter):
    def __init__(self) -> None:
        super().__init__(SMOOTH_LABEL, SMOOTH_SETTINGS)


CELL_TO_POINT_LABEL = "SISG Cell Data to Point Data"
CELL_TO_POINT_DOCUMENTATION = """
    <Documentation short_help="Turn cell data into point data, more accurately than by averaging."
        long_help="Turn cell data into point data by a limited linear reconstruction.">
      Takes the place of Cell Data to Point Data, and has its properties. It is exact for linear
      fields on any mesh, does not ring at a jump, and keeps signs and fractions. Where the input
      has patches, side sets or a reader's own point data, they give the boundary its values.
    </Documentation>"""

ALL_CELL_ARRAYS = all_arrays(
    "Convert every numeric cell array, except ids that are marked as such. For a derivative, take "
    "the floating-point ones."
)
#: The first four have the names and the defaults of the stock filter's properties.
CELL_TO_POINT_SETTINGS = [
    ALL_CELL_ARRAYS,
    Setting(
        "cell_arrays",
        "String",
        (),
        name="CellDataArrays",
        label="Cell Data Array to process",
        text="The cell arrays to convert to point arrays.",
        domain=array_domain("cell"),
        shown_if=(ALL_CELL_ARRAYS, 0),
        to_option=list,
    ),
    Setting(
        "pass_cell_data",
        "Int",
        0,
        text="Keep the input's cell arrays in the output, beside the point arrays made from them.",
        domain=CHECKBOX,
    ),
    Setting(
        "piece_invariant",
        "Int",
        0,
        text="Has no effect: values always match across ranks, with or without ghost cells.",
        domain=CHECKBOX,
        passed_on=False,
    ),
    cell_array("regions"),
    choice("operation"),
    switch("boundary_values", advanced=True, turned_on=True),
    block_names("symmetry"),
    switch("separate_blocks", advanced=True),
    choice("axisymmetric", advanced=True),
    axes("periodic"),
    optional_numbers("feature_angle"),
    optional_numbers("fill_value"),
]


@in_menu(CELL_TO_POINT_LABEL, CELL_TO_POINT_DOCUMENTATION, CELL_TO_POINT_SETTINGS)
class SISGCellDatatoPointData(Filter):
    def __init__(self) -> None:
        super().__init__(CELL_TO_POINT_LABEL, CELL_TO_POINT_SETTINGS, method="reconstruction")

    def _new_runner(self) -> Runner:
        from sisg.in_paraview import CellToPointRunner

        return CellToPointRunner(self._label)


READER_LABEL = "SISG Solver Results"


@smproxy.reader(
    name="SISGSolverResults",
    label=READER_LABEL,
    extensions="inp frd msh",
    file_description="CalculiX and Gmsh files (SISG)",
    support_reload=False,
)
class SISGSolverResults(VTKPythonAlgorithmBase):
    """Reads a CalculiX job or a Gmsh file, with its values at integration points."""

    def __init__(self) -> None:
        super().__init__(nInputPorts=0, nOutputPorts=1, outputType="vtkUnstructuredGrid")
        self._file_name = ""
        self._reader: Reader | None = None

    @smproperty.stringvector(name="FileName")
    @smdomain.filelist()
    @smhint.filechooser(extensions="inp frd msh", file_description="CalculiX and Gmsh files")
    def SetFileName(self, name: str | None) -> None:
        self._file_name, self._reader = name or "", None
        self.Modified()

    def CanReadFile(self, name: str) -> int:
        """AVS and Fluent use these endings too, and their files are left to their own readers."""
        try:
            with open(name, "rb") as file:
                start = file.read(4096).replace(b"\0", b"")
        except OSError:
            return 0
        mark = {".inp": rb"(?m)^\W*\*", ".msh": rb"\$MeshFormat"}.get(
            Path(name).suffix.lower(), b""
        )
        return int(re.search(mark, start) is not None)

    @smproperty.doublevector(
        name="TimestepValues", information_only="1", si_class="vtkSITimeStepsProperty"
    )
    def GetTimestepValues(self) -> list[float] | None:
        return self._reader.times if self._reader else None

    def RequestInformation(
        self,
        request: vtkInformation,
        inputs: Sequence[vtkInformationVector],
        outputs: vtkInformationVector,
    ) -> int:
        pipeline, output = vtkStreamingDemandDrivenPipeline, outputs.GetInformationObject(0)
        output.Remove(pipeline.TIME_STEPS())
        output.Remove(pipeline.TIME_RANGE())
        self._reader = None
        with self._showing_errors():
            load_library()
            from sisg.in_paraview import Reader

            self._reader = Reader(READER_LABEL, Path(self._file_name))
            if times := self._reader.times:
                output.Set(pipeline.TIME_STEPS(), times, len(times))
                output.Set(pipeline.TIME_RANGE(), [times[0], times[-1]], 2)
        return 1

    def RequestData(
        self,
        request: vtkInformation,
        inputs: Sequence[vtkInformationVector],
        outputs: vtkInformationVector,
    ) -> int:
        output, wish = vtkDataObject.GetData(outputs), outputs.GetInformationObject(0)
        key = vtkStreamingDemandDrivenPipeline.UPDATE_TIME_STEP()
        output.Initialize()
        with self._showing_errors():
            if self._reader is not None:
                self._reader.read(wish.Get(key) if wish.Has(key) else None, output)
        return 1

    @contextmanager
    def _showing_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if Ranks().rank == 0:
                paraview.print_error(f"{READER_LABEL}: {describe(error)}")
