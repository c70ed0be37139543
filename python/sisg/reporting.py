"""The report, which travels with a result as a string in its field data."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, TypedDict

from .errors import ArgumentError

if TYPE_CHECKING:
    from vtkmodules.vtkCommonDataModel import vtkDataObject

ARRAY_NAME = "sisg_report"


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


class MeshReport(MeshCounts):
    """As the library gives it."""

    warnings: list[str]
    warning_topics: list[str]


class ArrayReport(TypedDict):
    """What became of one array. Lists go by component, and hold None where no cell had a value."""

    iterations: int
    error_bound: float
    integral_before: list[float | None]
    integral_after: list[float | None]
    range_before: list[list[float | None]]
    range_after: list[list[float | None]]
    overshoot: float
    invalid_cells: int
    points_without_value: int
    lowered_nodes: int
    error_indicator: float | None


class FieldReport(ArrayReport):
    """As the library gives it."""

    notes: list[str]
    note_topics: list[str]


class Report(TypedDict):
    arrays: dict[str, ArrayReport]
    mesh: MeshCounts
    warnings: list[str]
    notes: list[str]


class Remark(NamedTuple):
    """A warning or a note."""

    #: Tells it again at a later time step, when the numbers in its text have changed.
    topic: str
    text: str


@dataclass
class Findings:
    """What one run found: its report, and what the command and the filter need besides."""

    arrays: dict[str, ArrayReport] = field(default_factory=dict)
    mesh: MeshCounts = field(default_factory=MeshCounts)
    warnings: list[Remark] = field(default_factory=list)
    notes: list[Remark] = field(default_factory=list)
    #: For each result, the kind and name of the array that gave it.
    sources: dict[str, tuple[str, str]] = field(default_factory=dict)

    def warn(self, text: str, topic: str | None = None) -> None:
        """A text with numbers that may change from step to step needs a topic."""
        self.warnings.append(Remark(topic or text, text))

    def note(self, text: str, topic: str | None = None) -> None:
        """A text with numbers that may change from step to step needs a topic."""
        self.notes.append(Remark(topic or text, text))

    def add_mesh(self, library_report: str) -> None:
        mesh = json.loads(library_report)["mesh"]
        for text, topic in zip(mesh.pop("warnings"), mesh.pop("warning_topics")):
            self.warn(text, topic)
        self.mesh = mesh

    def add_result(self, name: str, source: tuple[str, str], library_report: str) -> None:
        result = json.loads(library_report)["field"]
        for text, topic in zip(result.pop("notes"), result.pop("note_topics")):
            self.note(f"{name}: {text}", f"{name}: {topic}")
        self.arrays[name], self.sources[name] = result, source

    def as_report(self) -> Report:
        return {
            "arrays": self.arrays,
            "mesh": self.mesh,
            "warnings": [remark.text for remark in self.warnings],
            "notes": [remark.text for remark in self.notes],
        }


class RemarkLog:
    """Remembers topics, so that a time series does not repeat its remarks at every step."""

    def __init__(self) -> None:
        self._topics: set[str] = set()

    def news_in(self, remarks: Iterable[Remark]) -> list[str]:
        """The text of each remark whose topic has not come up before."""
        news = []
        for topic, text in remarks:
            if topic not in self._topics:
                self._topics.add(topic)
                news.append(text)
        return news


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
