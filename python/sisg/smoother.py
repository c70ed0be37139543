"""Smoothing on VTK datasets."""

from __future__ import annotations

import json
import sys
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Callable, NamedTuple, NoReturn

from . import _native, declaration, reporting
from .errors import (
    ArgumentError,
    SisgError,
    SisgWarning,
    UnphysicalWarning,
)
from .memory import require_room, shortage_as_error
from .options import Options
from .parallel import Ranks, Terms, is_parallel
from .progress import Progress, ProgressBar
from .remarks import RemarkLog
from .reporting import Findings, mesh_report
from .signatures import takes_options

if TYPE_CHECKING:
    from typing_extensions import Unpack
    from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkDataSet

    from .datasets.composite import Tree
    from .datasets.description import Description, SetUp
    from .datasets.inventory import Inventory
    from .datasets.selection import Choice
    from .keywords import DatasetKeywords, SmootherKeywords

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


class _Survey(NamedTuple):
    """All that the ranks must hear of each other before a step, in one reduction."""

    inventory: Inventory
    #: Whether the last set-up fits, provided that its premises still hold.
    is_known: bool
    terms: Terms

    def merged(self, other: _Survey) -> _Survey:
        return _Survey(
            self.inventory.merged(other.inventory),
            self.is_known and other.is_known,
            self.terms.merged(other.terms),
        )


class Smoother:
    """`sisg.smooth` with fixed options. It keeps its set-up while the mesh is unchanged."""

    @takes_options(declaration.ALL)
    def __init__(self, **options: Unpack[SmootherKeywords]) -> None:
        """Checks the options. The first call sets up for its mesh."""
        #: How many times a mesh has been set up.
        self.setups = 0
        self._set_up: SetUp | None = None
        self._ranks: Ranks | None = None
        self._bar = ProgressBar()
        self._options = Options({})
        self._take(options)
        self._warned = RemarkLog()

    @takes_options(declaration.ALL)
    def configure(self, **options: Unpack[SmootherKeywords]) -> None:
        """Replaces all options. The set-up is kept if it still fits."""
        previous = self._options
        self._take(options)
        if self._options.library != previous.library:
            self._warned = RemarkLog()
        if self._options.comm != previous.comm:
            self._ranks = self._set_up = None

    def _take(self, options: Mapping[str, object]) -> None:
        """On several ranks a wrong option is raised by the next call, so that all hear of it."""
        self._wrong_option: SisgError | None = None
        try:
            self._options = Options(options)
        except SisgError as error:
            if not is_parallel(options.get("comm")):
                raise
            self._options, self._wrong_option = Options({"comm": options["comm"]}), error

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
        ranks = self._ranks = self._ranks or Ranks(self._options.comm)
        self._bar.listener, self._bar.end = progress, 0.0
        try:
            with shortage_as_error():
                finish = self._smooth(dataset, ranks, findings)
                with ranks.together():
                    result = finish()
                    findings.warn_if_unphysical(self._options.cure_for_ringing)
                    reporting.attach(result, findings.as_report())
                    with ranks.telling_progress():
                        self._bar.begin(1.0, "Smoothing")
                        self._bar(1.0, "Done")
        finally:
            self._bar.listener = None
            ranks.forget_failure()
        from_pyvista = any(kind.__module__.startswith("pyvista") for kind in type(dataset).__mro__)
        return Outcome(sys.modules["pyvista"].wrap(result) if from_pyvista else result, findings)

    def refuse(self, error: SisgError) -> NoReturn:
        """Stands in for a `run` that this rank cannot make. All ranks then raise `error`."""
        self._ranks = self._ranks or Ranks(self._options.comm)
        with self._ranks.together():
            raise error
        raise AssertionError("the ranks have agreed on an error")

    def _smooth(
        self, dataset: vtkDataObject, ranks: Ranks, findings: Findings
    ) -> Callable[[], vtkDataObject]:
        """Collective. Returns the local work that is left, which puts the result together."""
        from .datasets.composite import Tree
        from .datasets.description import Description, Premises, SetUp
        from .datasets.integration_points import with_labels
        from .datasets.inventory import Inventory
        from .datasets.own_points import with_regions_on_cells
        from .datasets.results import Results
        from .datasets.step import Step

        options = self._options
        with ranks.locally():
            if self._wrong_option is not None:
                raise self._wrong_option
            require_room()
            tree = Tree(dataset, options)
            if options.regions is not None:
                for leaf in tree.leaves:
                    leaf.dataset = with_regions_on_cells(leaf, options.regions)
            for leaf in tree.leaves if "integration_points" in options.library else ():
                leaf.dataset = with_labels(leaf, options)
            own = Inventory(
                tree.leaves, ranks.rank if ranks.size > 1 else None, tree.has_cell_grids
            )
            mesh, fits = self._describe_as_before(tree, ranks)
        inventory, is_known, terms = ranks.combine(
            lambda: _Survey(own, fits, Terms(options.shared_by_ranks, ranks.rank)), _Survey.merged
        )
        terms.require_alike()
        _remark_on(inventory, findings)
        wanted = self._choose(inventory, findings)
        if not wanted:
            reason = "no floating-point array to smooth" if inventory.has_points else "no points"
            findings.note(f"nothing to smooth: the dataset has {reason}")
        if not inventory.has_points or not (
            wanted or options.changes_cells or options.splits_points
        ):
            return lambda: self._output(tree, Results(tree, None).leaves, findings)

        premises = Premises.of(inventory, wanted, options)
        if not (is_known and mesh and self._set_up and mesh.premises == premises):
            self._set_up = None  # frees its memory for the new one
            with ranks.together():
                if mesh is None or mesh.premises != premises:
                    mesh = Description(tree, premises, ranks.threads)
                with ranks.telling_progress():
                    self._bar.begin(SET_UP_SHARE, "Reading the mesh")
            projector = _native.Projector(mesh.pieces, json.dumps(mesh.settings), ranks, self._bar)
            self._set_up = SetUp(projector, premises, mesh.fingerprint, mesh_report(projector))
            self.setups += 1
        tree.leaves = mesh.leaves
        findings.add_mesh(self._set_up.report)
        step = Step(tree, mesh, inventory, self._set_up, ranks, self._bar, findings)
        step.smooth(wanted)
        if options.library.get("invariants"):
            findings.note_if_no_peaks()
        if wanted and not findings.arrays:
            findings.note(
                "nothing to smooth: there is no floating-point cell array, and no point array jumps"
            )
        return lambda: self._output(tree, step.results.leaves, findings)

    def _describe_as_before(self, tree: Tree, ranks: Ranks) -> tuple[Description | None, bool]:
        """The mesh on the premises of the last set-up, and whether that set-up fits it.

        Guessing the premises saves the ranks a round of agreement. An error may be due to a wrong
        guess; if not, it comes again when the mesh is described for a new set-up.
        """
        from .datasets.description import Description

        if self._set_up is not None:
            projector, premises, fingerprint, _ = self._set_up
            with suppress(SisgError):
                mesh = Description(tree, premises, ranks.threads)
                is_same = mesh.fingerprint == fingerprint
                return mesh, is_same and projector.configure(json.dumps(mesh.settings))
        return None, False

    def _choose(self, inventory: Inventory, findings: Findings) -> list[Choice]:
        """The arrays to smooth. A subclass may choose otherwise, but alike on all ranks."""
        from .datasets.selection import candidates

        return candidates(inventory, self._options, findings)

    def _output(self, tree: Tree, results: list[vtkDataSet], findings: Findings) -> vtkDataObject:
        """Puts the results of the leaves together. A subclass may change them first."""
        return tree.rebuilt(results)


def _remark_on(inventory: Inventory, findings: Findings) -> None:
    from .datasets.composite import CELL_GRID_ADVICE

    if inventory.has_cell_grids:
        if not inventory.has_points:
            raise ArgumentError(CELL_GRID_ADVICE)
        findings.warn(f"some blocks are passed on as they are: {CELL_GRID_ADVICE}")
    for warning in inventory.warnings:
        findings.warn(warning)


def _with_warnings(outcome: Outcome, warned: RemarkLog) -> vtkDataObject:
    for warning in outcome.findings.warnings:
        if warning.topic != reporting.UNPHYSICAL:
            warnings.warn(warning.line(), SisgWarning, stacklevel=3)
        elif warned.news_in([warning]):  # it is about the method, so once serves a whole series
            warnings.warn(warning.line(), UnphysicalWarning, stacklevel=3)
    return outcome.dataset
