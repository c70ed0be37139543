"""Smoothing on VTK datasets."""

from __future__ import annotations

import json
import sys
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Callable, NamedTuple

from . import _native, abi, declaration, reporting
from .errors import OutOfMemoryError, SisgWarning, UnphysicalWarning, errors_about
from .options import Options
from .parallel import Ranks
from .remarks import RemarkLog
from .reporting import Findings
from .signatures import takes_options

if TYPE_CHECKING:
    from typing_extensions import Unpack
    from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkDataSet

    from .datasets.composite import Tree
    from .datasets.inventory import Inventory
    from .datasets.selection import Choice
    from .keywords import DatasetKeywords, SmootherKeywords

Progress = Callable[[float, str], object]
#: A VTK or pyvista dataset, whose class depends on both the input and the options.
Result = Any

#: The share of the progress bar that set-up takes when it runs.
SET_UP_SHARE = 0.5


class Outcome(NamedTuple):
    dataset: vtkDataObject
    findings: Findings


@takes_options(declaration.ALL)
def smooth(
    dataset: vtkDataObject,
    cell_arrays: str | Iterable[str] | None = None,
    point_arrays: str | Iterable[str] | None = None,
    field_arrays: str | Iterable[str] | None = None,
    **options: Unpack[DatasetKeywords],
) -> Result:
    """The closest continuous fields to the arrays of a VTK or pyvista dataset or composite.

    Returns a new dataset with the results as point arrays; `sisg.report` tells what was done.
    With no array named, it takes every floating-point cell array, Gauss-point array, and point
    array that jumps between copies of a point.
    """
    smoother = Smoother(
        cell_arrays=cell_arrays, point_arrays=point_arrays, field_arrays=field_arrays, **options
    )
    return _with_warnings(smoother.run(dataset), RemarkLog())


class _ProgressBar:
    """Maps the library's progress within one call to a part of the whole."""

    def __init__(self) -> None:
        self.listener: Progress | None = None
        self.start = self.end = 0.0

    def begin(self, share_of_rest: float, text: str) -> None:
        self.start, self.end = self.end, self.end + share_of_rest * (1 - self.end)
        self(0.0, text)

    def __call__(self, fraction: float, text: str) -> None:
        if self.listener is not None:
            self.listener(self.start + fraction * (self.end - self.start), text)


class Smoother:
    """`sisg.smooth` with fixed options. It keeps its set-up while the mesh is unchanged."""

    @takes_options(declaration.ALL)
    def __init__(self, **options: Unpack[SmootherKeywords]) -> None:
        """Checks the options. The first call sets up for its mesh."""
        #: How many times a mesh has been set up.
        self.setups = 0
        self._projector: _native.Projector | None = None
        self._fingerprint = 0
        self._ranks: Ranks | None = None
        self._bar = _ProgressBar()
        self._options = Options(options)
        self._warned = RemarkLog()

    @takes_options(declaration.ALL)
    def configure(self, **options: Unpack[SmootherKeywords]) -> None:
        """Replaces all options. The set-up is kept if it still fits."""
        previous, self._options = self._options, Options(options)
        if self._options.library != previous.library:
            self._warned = RemarkLog()
        if self._options.comm != previous.comm:
            self._ranks = self._projector = None

    def output_class(self, dataset: vtkDataObject) -> str:
        """The name of the VTK class of the result for `dataset`."""
        from .datasets.composite import output_class

        return output_class(dataset, self._options)

    def __call__(self, dataset: vtkDataObject, progress: Progress | None = None) -> Result:
        """Smooths a dataset. `progress` is told the fraction done and the stage."""
        return _with_warnings(self.run(dataset, progress), self._warned)

    def run(self, dataset: vtkDataObject, progress: Progress | None = None) -> Outcome:
        """Smooths a dataset, and leaves it to the caller to show the warnings."""
        findings = Findings()
        self._ranks = self._ranks or Ranks(self._options.comm)
        self._bar.listener, self._bar.end = progress, 0.0
        try:
            result = self._smooth(dataset, self._ranks, findings)
            findings.warn_if_unphysical(self._options.cure_for_ringing)
            reporting.attach(result, findings.as_report())
            self._bar.begin(1.0, "Smoothing")
            self._bar(1.0, "Done")
        except MemoryError as error:
            raise OutOfMemoryError(f"out of memory: {error}") from None
        finally:
            self._bar.listener = None
        from_pyvista = any(kind.__module__.startswith("pyvista") for kind in type(dataset).__mro__)
        return Outcome(sys.modules["pyvista"].wrap(result) if from_pyvista else result, findings)

    def _smooth(self, dataset: vtkDataObject, ranks: Ranks, findings: Findings) -> vtkDataObject:
        from .datasets import composite, fields, geometry
        from .datasets.inventory import Inventory
        from .datasets.results import Results

        options = self._options
        with ranks.together():
            tree = composite.Tree(dataset, options)
            inventory = Inventory(tree.leaves)
        inventory = ranks.combine(inventory, Inventory.merged)
        for warning in inventory.warnings:
            findings.warn(warning)
        wanted = self._choose(inventory, findings)
        if not wanted:
            reason = "no floating-point array to smooth" if inventory.has_points else "no points"
            findings.note(f"nothing to smooth: the dataset has {reason}")
        if not inventory.has_points or not (wanted or options.changes_cells or options.regions):
            return self._output(tree, Results(tree, None).leaves, findings)

        with ranks.together():
            pieces = [
                geometry.describe(leaf, options.regions, inventory.has_global_ids)
                for leaf in tree.leaves
            ]
        projector = self._projector_for(pieces, ranks)
        findings.add_mesh(projector.report())
        with ranks.together():
            results = Results(tree, projector)
        for index, choice in enumerate(wanted):
            self._bar.begin(1 / (len(wanted) - index), f"Smoothing {choice.name}")
            if choice.output in findings.arrays:
                text = f"{choice} was not smoothed: another result is named '{choice.output}'"
                findings.note_on(choice.name, text, "name_taken")
                continue
            if choice.only_if_it_jumps and not findings.mesh["merged_points"]:
                continue
            with errors_about(choice):
                with ranks.together():
                    field = fields.gather(tree.leaves, pieces, choice)
                    output = results.allocate(choice, projector.output_shape(field["components"]))
                if choice.only_if_it_jumps and not projector.jumps(field):
                    continue
                projector.smooth(field, output.values)
            with ranks.together():
                results.add(output, choice)
                if options.library.get("error_indicator"):
                    results.add_to_cells(f"{choice.output}_error", projector.error_indicator())
            findings.add_result(choice.output, (choice.kind, choice.name), projector.report())
        if wanted and not findings.arrays:
            findings.note(
                "nothing to smooth: there is no floating-point cell array, and no point array jumps"
            )
        return self._output(tree, results.leaves, findings)

    def _choose(self, inventory: Inventory, findings: Findings) -> list[Choice]:
        """The arrays to smooth. A subclass may choose otherwise, but alike on all ranks."""
        from .datasets.selection import candidates

        return candidates(inventory, self._options, findings)

    def _output(self, tree: Tree, results: list[vtkDataSet], findings: Findings) -> vtkDataObject:
        """Puts the results of the leaves together. A subclass may change them first."""
        return tree.rebuilt(results)

    def _projector_for(self, pieces: list[abi.Mesh], ranks: Ranks) -> _native.Projector:
        settings = {"threads": ranks.threads, **self._options.library}
        threads = settings["threads"]
        with ranks.together():
            fingerprint = _native.fingerprint(pieces, threads if isinstance(threads, int) else 0)
            known = self._projector is not None and fingerprint == self._fingerprint
            fits = (
                known
                and self._projector is not None
                and self._projector.configure(json.dumps(settings))
            )
        if ranks.any(not fits) or self._projector is None:
            self._projector = None  # frees its memory for the new one
            self._bar.begin(SET_UP_SHARE, "Reading the mesh")
            self._projector = _native.Projector(pieces, json.dumps(settings), ranks, self._bar)
            self._fingerprint = fingerprint
            self.setups += 1
        return self._projector


def _with_warnings(outcome: Outcome, warned: RemarkLog) -> vtkDataObject:
    for warning in outcome.findings.warnings:
        if warning.topic != reporting.UNPHYSICAL:
            warnings.warn(warning.line(), SisgWarning, stacklevel=3)
        elif warned.news_in([warning]):  # it is about the method, so once serves a whole series
            warnings.warn(warning.line(), UnphysicalWarning, stacklevel=3)
    return outcome.dataset
