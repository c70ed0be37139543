"""Runs each contender on one array at a time, and measures what it gives."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkDataSet

from .. import declaration
from ..datasets import amr, geometry
from ..datasets.arrays import data_of
from ..datasets.composite import Leaf, Tree
from ..datasets.inventory import Inventory
from ..errors import FieldError, OutOfMemoryError, SisgError
from ..options import Options
from ..progress import Progress
from ..reporting import ArrayReport, Findings
from ..smoother import Outcome, Smoother
from . import averaging

INPUT, AVERAGING, READER = "input", "averaging", "reader's point data"
METHODS = next(tuple(option.values) for option in declaration.LIBRARY if option.name == "method")
#: The methods that gain nothing on cell values, and cost more there than the others.
_FOR_POLYNOMIALS = ("siac", "recovery")
#: The options that change what an integral means, and so hold for that of averaging too.
_OF_THE_MEASURE = ("axisymmetric",)


class Figures(NamedTuple):
    """Of one component. They are NaN if no cell has a value."""

    low: float
    high: float
    integral: float

    @classmethod
    def of(cls, report: Mapping[str, Any], when: str, component: int) -> Figures:
        numbers = *report[f"range_{when}"][component], report[f"integral_{when}"][component]
        return cls(*(math.nan if number is None else number for number in numbers))


class Trial(NamedTuple):
    figures: Figures
    #: NaN if the result came with the input.
    seconds: float
    #: Whether it leaves the input's range by enough for a note, in any component.
    rings: bool = False
    #: Whether it loses the sign of the input, or the range of a fraction.
    is_unphysical: bool = False
    #: The cells that have a value in the input, and none in the result.
    lost_cells: int = 0


@dataclass
class Comparison:
    """Of one array."""

    name: str
    #: The kind and the name of the array that it comes from.
    source: tuple[str, str]
    component: int
    #: The name, with the component if there are several.
    label: str
    #: None for a derivative of cell values, which has no input of its own.
    before: Figures | None
    #: Whether the input is a cell array with values at several points of each cell.
    has_points: bool = False
    is_tensor: bool = False
    trials: dict[str, Trial] = field(default_factory=dict)
    #: The reason for each contender that does not apply.
    left_out: dict[str, str] = field(default_factory=dict)

    @property
    def disagreement(self) -> tuple[bool, float]:
        """Whether a method loses a sign, and how far the results' extremes lie apart."""
        lows, highs, _ = zip(*(trial.figures for trial in self.trials.values()))
        spread = max(max(lows) - min(lows), max(highs) - min(highs))
        share = spread / (max(highs) - min(lows)) if max(highs) > min(lows) else 0.0
        return any(trial.is_unphysical for trial in self.trials.values()), share


class Panel(NamedTuple):
    title: str
    meshes: list[vtkDataSet]
    #: The kind and the name of the array to draw.
    array: tuple[str, str]


class Contest:
    def __init__(
        self, dataset: vtkDataObject, options: Mapping[str, Any], component: int | None
    ) -> None:
        self._dataset, self._options, self._component = dataset, options, component
        chosen = Options(options)
        self._operation = chosen.operation
        self.first_named = next(iter(chosen.named or ()), None)
        #: Those of a first run, which tells the arrays to take and warms the caches up.
        self.findings: Findings = Smoother(**options).run(dataset).findings
        self._leaves = _leaves_of(dataset)
        self._body = self._body_of(self._leaves) if self.findings.arrays else []
        most = max((len(each["range_after"]) for each in self.findings.arrays.values()), default=0)
        if component is not None and 0 < most <= component:
            raise FieldError(f"there is no component {component}; the last is {most - 1}")

    def compare(self, name: str, progress: Progress) -> Comparison:
        """Each time is that of this array alone, with the set-up."""
        comparison = self._empty_comparison(name)
        of_vtk = (AVERAGING, READER) if self._readers_point_data(comparison) else (AVERAGING,)
        contenders = (*of_vtk, *METHODS)
        for index, contender in enumerate(contenders):
            progress(index / len(contenders), f"{name}: {contender}")
            if contender in _FOR_POLYNOMIALS and comparison.source[0] == "cell":
                comparison.left_out[contender] = "it is for data that varies inside each cell"
                continue
            try:
                trial = self._try_vtk if contender in of_vtk else self._try_method
                comparison.trials[contender] = trial(contender, comparison)
            except OutOfMemoryError:
                raise
            except SisgError as error:
                kind, source = comparison.source
                reason = str(error).removeprefix(f"{kind} array '{source}': ")
                # The advice in an error is to take another method, which the table has.
                comparison.left_out[contender] = reason.partition("; use the method")[0]
        return comparison

    def panels(self, comparison: Comparison) -> Iterator[Panel]:
        source = comparison.source
        if self._operation == "value" and source[0] != "field" and not comparison.has_points:
            yield Panel(INPUT, self._meshes_with(source), source)
        for contender in comparison.trials:
            if contender in (AVERAGING, READER):
                result = self._from_vtk(contender, comparison)
            else:
                result = self._smooth(contender, comparison).dataset
            meshes = [leaf.dataset for leaf in self._body_of(_leaves_of(result))]
            yield Panel(contender, meshes, ("point", comparison.name))

    def _empty_comparison(self, name: str) -> Comparison:
        report, source = self.findings.arrays[name], self.findings.sources[name]
        is_derived = self._operation != "value" and source[0] != "point"
        # Nor has a quantity that is computed from a smoothed gradient an input of its own.
        has_input = not is_derived and len(report["range_before"]) == len(report["range_after"])
        when = "before" if has_input else "after"
        figures = [Figures.of(report, when, k) for k in range(len(report["range_after"]))]
        spans = [each.high - each.low if each.high > each.low else 0 for each in figures]
        component = self._component
        if component is None or component >= len(figures):
            component = spans.index(max(spans))
        label = f"{name}[{component}]" if len(figures) > 1 else name
        before = figures[component] if has_input else None
        has_points, is_tensor = name in self.findings.from_points, name in self.findings.tensors
        return Comparison(name, source, component, label, before, has_points, is_tensor)

    def _smooth(self, method: str, comparison: Comparison) -> Outcome:
        kind, name = comparison.source
        arrays = {option.name: None for option in declaration.ARRAYS.values()}
        options: dict[str, Any] = {**self._options, **arrays, "method": method}
        options[declaration.ARRAYS[kind].name] = [name]
        return Smoother(**options).run(self._dataset)

    def _try_method(self, method: str, comparison: Comparison) -> Trial:
        start = time.perf_counter()
        findings = self._smooth(method, comparison).findings
        seconds = time.perf_counter() - start
        report: ArrayReport = findings.arrays[comparison.name]
        rings = any(note.topic == "overshoot" for note in findings.notes)
        figures = Figures.of(report, "after", comparison.component)
        return Trial(figures, seconds, rings, report["unphysical"])

    def _readers_point_data(self, comparison: Comparison) -> list[vtkDataSet]:
        """The meshes on which a cell array comes with a point array of its name."""
        kind, name = comparison.source
        if kind != "cell" or self._operation != "value" or not self._meshes_with(("point", name)):
            return []
        return [leaf.dataset for leaf in self._leaves if leaf.dataset.GetPointData().HasArray(name)]

    def _from_vtk(self, contender: str, comparison: Comparison) -> vtkDataObject:
        if contender == READER:
            return averaging.as_blocks(self._readers_point_data(comparison))
        source = comparison.source
        kind, name = source
        if comparison.has_points:
            raise FieldError("it does not take values at integration points")
        meshes = self._meshes_with(source)
        if kind == "cell" and self._operation == "value":
            # The ranges of the methods cover the patches too.
            meshes = [
                leaf.dataset for leaf in self._leaves if leaf.dataset.GetCellData().HasArray(name)
            ]
        return averaging.averaged(meshes, source, self._operation, comparison.name)

    def _try_vtk(self, contender: str, comparison: Comparison) -> Trial:
        start = time.perf_counter()
        result = self._from_vtk(contender, comparison)
        seconds = math.nan if contender == READER else time.perf_counter() - start
        # The library measures its input, with the rule that it has for the other results.
        options = {name: self._options[name] for name in _OF_THE_MEASURE if name in self._options}
        measure = Smoother(point_arrays=[comparison.name], separate_blocks=True, **options)
        report = measure.run(result).findings.arrays[comparison.name]
        first = self.findings.arrays[comparison.name]
        if len(report["range_before"]) != len(first["range_after"]):
            raise FieldError(f"VTK's {self._operation} has other components")
        lost = report["invalid_cells"] - first["invalid_cells"]
        figures = Figures.of(report, "before", comparison.component)
        return Trial(figures, seconds, lost_cells=max(lost, 0))

    def _meshes_with(self, source: tuple[str, str]) -> list[vtkDataSet]:
        kind, name = source
        meshes = (leaf.dataset for leaf in self._body)
        return [mesh for mesh in meshes if data_of(mesh, kind).HasArray(name)]

    def _body_of(self, leaves: list[Leaf]) -> list[Leaf]:
        """Those with cells of the highest dimension, over which the integrals run."""
        return [leaf for leaf in leaves if _dimension(leaf) == self.findings.mesh["dimension"]]


def _leaves_of(dataset: vtkDataObject) -> list[Leaf]:
    leaves = Tree(dataset, Options({})).leaves
    amr.flag_covered_cells(leaves, Inventory(leaves).covers)
    return [leaf for leaf in leaves if leaf.dataset.GetNumberOfCells()]


def _dimension(leaf: Leaf) -> int:
    cells = leaf.dataset.GetNumberOfCells()
    return geometry.dimension(geometry.describe(leaf, None, False), cells)
