"""Takes the chosen arrays of one time step through a projector that is set up."""

from __future__ import annotations

import json
from functools import cache
from typing import NamedTuple

from .. import _native, abi
from ..abi import Array
from ..errors import CancelledError, CommunicationError, SisgError, errors_about
from ..parallel import Ranks
from ..progress import ProgressBar
from ..reporting import FieldReport, Findings
from . import fields, integration_points, tensors
from .composite import Tree
from .description import Description, SetUp
from .inventory import Inventory
from .results import Output, Results
from .scopes import Scope, Scopes
from .selection import Choice


class _Smoothed(NamedTuple):
    output: Output
    report: FieldReport


class Step:
    """Arrays that need nothing special cost the ranks no agreement beyond the library's own."""

    def __init__(
        self,
        tree: Tree,
        mesh: Description,
        inventory: Inventory,
        set_up: SetUp,
        ranks: Ranks,
        bar: ProgressBar,
        findings: Findings,
    ) -> None:
        self._tree, self._options, self._mesh = tree, tree.options, mesh
        self._inventory, self._ranks, self._bar, self._findings = inventory, ranks, bar, findings
        # Not a method, which would tie the step to its scopes and keep the arrays from being freed.
        self._results = results = cache(lambda: _new_results(tree, set_up.projector))
        self._scopes = Scopes(
            tree, mesh.pieces, inventory, set_up, ranks, lambda: results().point_counts
        )

    @property
    def results(self) -> Results:
        """Making them can fail on one rank alone, so use them only under a guard of `Ranks`."""
        return self._results()

    def smooth(self, wanted: list[Choice]) -> None:
        """Collective. Adds the arrays to `results` in their order. The ranks must agree once more
        afterwards, to hear of a failure in the last of that work."""
        with self._ranks.locally():
            self._results()  # now, so that a failure is not blamed on an array
        self._attend_to_regions()
        smoothed = self._try_together(self._plain_among(wanted), len(wanted))
        left = len(wanted) - len(smoothed)
        for choice in wanted:
            if choice in smoothed:
                self._add(choice, smoothed.pop(choice), self._scopes.whole)
            else:
                self._begin([choice], left)
                self._smooth_alone(choice)
                left -= 1

    def _attend_to_regions(self) -> None:
        name, findings = self._options.regions, self._findings
        if name is None:
            return
        if self._inventory.has_some_global_ids:
            self._ranks.agree()  # that all have their results
            dimension = findings.mesh["dimension"]
            self.results.renumber_split_points(self._mesh.pieces, dimension, self._ranks)
        if self._inventory.is_partial(("cell", name)):
            self._scopes.coverage.warn_of_missing_regions(name, findings)

    def _plain_among(self, wanted: list[Choice]) -> list[Choice]:
        """Those that go to the library in one call. It decides which of them share a pass."""
        if self._options.library.get("error_indicator"):
            return []  # The library keeps the indicator of one array only.
        first_with_name: dict[str, Choice] = {}
        for choice in wanted:
            first_with_name.setdefault(choice.output, choice)
        return [
            choice
            for choice in first_with_name.values()
            if not choice.only_if_it_jumps
            and not self._inventory.is_partial((choice.kind, choice.name))
        ]

    def _try_together(self, choices: list[Choice], left: int) -> dict[Choice, _Smoothed]:
        """Empty if that fails. One by one they need less memory, and an error names its array."""
        if len(choices) < 2:
            return {}
        self._begin(choices, left)
        try:
            return self._through_library(choices, self._scopes.whole)
        except (CancelledError, CommunicationError):
            raise
        except (SisgError, MemoryError):
            return {}

    def _smooth_alone(self, choice: Choice) -> None:
        findings = self._findings
        if choice.output in findings.arrays:
            kind, name = findings.sources[choice.output]
            text = (
                f"'{choice.output}' comes from the {kind} array '{name}'; "
                f"name the {choice} to use that instead"
            )
            findings.note_on(choice.name, text, "name_taken")
        elif findings.mesh["merged_points"] or not choice.only_if_it_jumps:
            scope = self._scopes.of(choice, self._set_up_part)
            with errors_about(choice):
                if choice.only_if_it_jumps and not self._jumps(choice, scope):
                    return
                smoothed = self._through_library([choice], scope)[choice]
            self._scopes.complete_report(smoothed.report, choice, scope)
            self._add(choice, smoothed, scope)

    def _jumps(self, choice: Choice, scope: Scope) -> bool:
        def gather() -> abi.Field:
            return fields.gather(scope.leaves, scope.pieces, choice)

        return self._ranks.call(scope.projector.jumps, gather, scope.projector.refuse)

    def _through_library(self, choices: list[Choice], scope: Scope) -> dict[Choice, _Smoothed]:
        projector = scope.projector
        outputs: dict[Choice, Output] = {}

        def job(choice: Choice) -> tuple[abi.Field, Array]:
            field = fields.gather(scope.leaves, scope.pieces, choice)
            shape = projector.output_shape(field["components"])
            outputs[choice] = self.results.allocate(choice, shape, scope.indices)
            return field, outputs[choice].values

        self._ranks.call(projector.smooth_all, lambda: list(map(job, choices)), projector.refuse)
        report = json.loads(projector.report())
        reports = report.get("fields", [report["field"]])
        return {choice: _Smoothed(outputs[choice], own) for choice, own in zip(choices, reports)}

    def _add(self, choice: Choice, smoothed: _Smoothed, scope: Scope) -> None:
        entry, name = choice.entry, choice.output
        report = tensors.report_in_own_order(smoothed.report, choice)
        self._findings.add_result(name, (choice.kind, choice.name), report)
        if entry.has_points:
            self._findings.from_points.add(name)
        if choice.is_tensor or (choice.is_tensor is None and choice.components == 6):
            self._findings.tensors.add(name)
        repeats = integration_points.repeats_in(entry.component_names)
        if choice.kind == "cell" and repeats > 1:
            text = (
                f"{choice} repeats its components' names {repeats} times; if those are values at "
                "several points of each cell, set integration_points"
            )
            self._findings.note_on(choice.name, text, "repeated_names")
        with self._ranks.locally():
            names = entry.component_names if choice.keeps_components else ()
            units = entry.units if choice.operation == "value" else None
            self.results.add(tensors.in_own_order(smoothed.output, choice), name, names, units)
            invariants = tensors.invariants_of(smoothed.output) if report["peaks"] else {}
            for ending, output in invariants.items():
                self.results.add(output, f"{name}_{ending}", (), units)
            if self._options.library.get("error_indicator"):
                errors = scope.projector.error_indicator()
                self.results.add_to_cells(f"{choice.output}_error", errors, scope.indices)

    def _begin(self, choices: list[Choice], left: int) -> None:
        """Gives `choices` their share of the progress bar, among the `left` arrays still to do."""
        names = ", ".join(choice.name for choice in choices)
        with self._ranks.telling_progress():
            self._bar.begin(len(choices) / left, f"Smoothing {names}")

    def _set_up_part(self, pieces: list[abi.Mesh]) -> _native.Projector:
        """It holds the progress bar still, since its set-up and its solve each count from zero."""
        self._ranks.agree()
        settings, bar = json.dumps(self._mesh.settings), self._bar
        return _native.Projector(pieces, settings, self._ranks, lambda _, text: bar(0.0, text))


def _new_results(tree: Tree, projector: _native.Projector) -> Results:
    results = Results(tree, projector)
    if "feature_angle" in tree.options.library:
        results.drop_global_ids()
    return results
