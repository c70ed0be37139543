"""The report, which travels with a result as a string in its field data."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypedDict

from .errors import ArgumentError
from .remarks import Cure, Remark, some_of

if TYPE_CHECKING:
    from vtkmodules.vtkCommonDataModel import vtkDataObject

    from ._native import Projector

ARRAY_NAME = "sisg_report"
#: The topic of the warning about results that lost a sign or the range of a fraction.
UNPHYSICAL = "unphysical"
#: The topic of the note that `boundary_values` found no faces.
NO_FACES = "no_boundary_faces"


class MeshCounts(TypedDict, total=False):
    """What set-up found. It is empty if there was nothing to set up for."""

    dimension: int
    unknowns: int
    merged_points: int
    hanging_nodes: int
    unmatched_faces: int
    ghost_cells: int
    zero_size_cells: int
    repeated_cells: int
    lower_dimension_cells: int
    gauss_lobatto_cells: int


class MeshReport(MeshCounts):
    """As the library gives it."""

    warnings: list[str]
    warning_topics: list[str]


class Peak(TypedDict):
    value: float
    position: list[float]


class Peaks(TypedDict):
    """The extremes of a symmetric tensor's invariants."""

    von_mises: Peak
    tresca: Peak
    largest_principal: Peak
    least_principal: Peak


class ArrayReport(TypedDict):
    """What became of one array. Lists go by component, and hold None where no cell had a value."""

    iterations: int
    error_bound: float
    integral_before: list[float | None]
    integral_after: list[float | None]
    range_before: list[list[float | None]]
    range_after: list[list[float | None]]
    overshoot: float
    unphysical: bool
    boundary_nodes: int
    boundary_change: list[float | None]
    invalid_cells: int
    points_without_value: int
    lowered_nodes: int
    error_indicator: float | None
    error_percentage: float | None
    peaks: Peaks | None


class FieldReport(ArrayReport):
    """As the library gives it."""

    notes: list[str]
    note_topics: list[str]
    warnings: list[str]
    warning_topics: list[str]


class Report(TypedDict):
    arrays: dict[str, ArrayReport]
    mesh: MeshCounts
    warnings: list[str]
    notes: list[str]


@dataclass
class Findings:
    """What one run found: its report, and what the command and the filter need besides."""

    arrays: dict[str, ArrayReport] = field(default_factory=dict)
    mesh: MeshCounts = field(default_factory=MeshCounts)
    warnings: list[Remark] = field(default_factory=list)
    notes: list[Remark] = field(default_factory=list)
    #: For each result, the kind and name of the array that gave it.
    sources: dict[str, tuple[str, str]] = field(default_factory=dict)
    #: The results of cell arrays with several points in each cell, and those that may be tensors.
    from_points: set[str] = field(default_factory=set)
    tensors: set[str] = field(default_factory=set)

    def warn(self, text: str, topic: str | None = None) -> None:
        """A text with numbers that may change from step to step needs a topic."""
        self.warnings.append(Remark(topic or text, text))

    def note(self, text: str) -> None:
        self.notes.append(Remark(text, text))

    def note_on(self, array: str, text: str, topic: str) -> None:
        add_for_array(self.notes, Remark(topic, text, (array,)))

    def note_if_no_peaks(self) -> None:
        if not any(result["peaks"] for result in self.arrays.values()):
            self.note("there are no invariants, since no result is a symmetric tensor")

    def warn_if_unphysical(self, cure: Cure) -> None:
        """One warning for all results."""
        if names := [name for name, result in self.arrays.items() if result["unphysical"]]:
            text = f"{some_of(names)}: the result changes sign or leaves [0, 1], unlike the input"
            self.warnings.append(Remark(UNPHYSICAL, text, cure=cure))

    @property
    def notes_to_show(self) -> list[Remark]:
        """Beside the warning about unphysical results, a note on overshoot would say it twice."""
        is_warned = any(warning.topic == UNPHYSICAL for warning in self.warnings)
        return [note for note in self.notes if not (is_warned and note.topic == "overshoot")]

    def add_mesh(self, report: MeshReport) -> None:
        mesh: Any = dict(report)
        for text, topic in zip(mesh.pop("warnings"), mesh.pop("warning_topics")):
            self.warn(text, topic)
        self.mesh = mesh
        if count := mesh["gauss_lobatto_cells"]:
            text = f"{count} cells have their nodes at Gauss-Lobatto positions, and were read so"
            self.notes.append(Remark("gauss_lobatto_cells", text))

    def add_result(self, name: str, source: tuple[str, str], report: FieldReport) -> None:
        result: Any = dict(report)
        for text, topic in zip(result.pop("notes"), result.pop("note_topics")):
            self.note_on(name, f"{name}: {text}", topic)
        for text, topic in zip(result.pop("warnings"), result.pop("warning_topics")):
            add_for_array(self.warnings, Remark(topic, f"{name}: {text}", (name,)))
        self.arrays[name], self.sources[name] = result, source

    def as_report(self) -> Report:
        return {
            "arrays": self.arrays,
            "mesh": self.mesh,
            "warnings": [remark.line() for remark in self.warnings],
            "notes": [remark.line() for remark in self.notes],
        }


def mesh_report(projector: Projector) -> MeshReport:
    return json.loads(projector.report())["mesh"]


def add_for_array(remarks: list[Remark], new: Remark) -> None:
    """The first array on a topic gives the text, and later ones only add their names."""
    for index, known in enumerate(remarks):
        if known.topic == new.topic:
            arrays = tuple(dict.fromkeys([*known.arrays, *new.arrays]))
            remarks[index] = known._replace(arrays=arrays)
            return
    remarks.append(new)


def attach(dataset: vtkDataObject, contents: Report) -> None:
    from vtkmodules.vtkCommonCore import vtkStringArray

    array = vtkStringArray()
    array.SetName(ARRAY_NAME)
    array.InsertNextValue(json.dumps(contents))
    dataset.GetFieldData().AddArray(array)


def report(dataset: vtkDataObject) -> Report:
    """What smoothing did to produce `dataset`.

    "arrays" gives for each result its iterations, error bound, integrals and ranges; "mesh" counts
    what was merged, constrained and left out; "warnings" and "notes" are lists of sentences.
    """
    fields = dataset.GetFieldData() if hasattr(dataset, "GetFieldData") else None
    array = fields.GetAbstractArray(ARRAY_NAME) if fields is not None else None
    if array is None:
        raise ArgumentError("this dataset has no report: it is not a result of SISG Smooth")
    return json.loads(array.GetValue(0))
