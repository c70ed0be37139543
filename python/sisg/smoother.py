"""Smoothing on VTK datasets."""

from __future__ import annotations

import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Callable

from . import _native, reporting
from .abi import Struct
from .errors import SisgError, SisgWarning
from .options import Options
from .parallel import Ranks

Progress = Callable[[float, str], object]

#: The share of the progress bar that set-up takes when it runs.
SET_UP_SHARE = 0.5


def smooth(
    dataset: Any,
    cell_arrays: Any = None,
    point_arrays: Any = None,
    field_arrays: Any = None,
    **options: Any,
) -> Any:
    """The closest continuous fields to the arrays of a VTK or pyvista dataset or composite.

    Returns a new dataset with the results as point arrays; `sisg.report` tells what was done.

    - `cell_arrays`, `point_arrays`, `field_arrays`: names. With none given, every floating-point
      cell array, Gauss-point array, and point array that jumps between copies of a point.
    - `operation`: "value", "gradient", "divergence", "curl", "laplacian", "hessian" or "strain".
    - `method`: "projection", "bounded" (no overshoot) or "patch" (local polynomial fits, whose
      `patch_degree` and `patch_rings` follow the mesh unless given).
    - `space`: "lagrange", "hermite", "argyris" or "discontinuous".
    - `degree`: of the result; None keeps the mesh's own nodes.
    - `regions`: an integer cell array; nothing is smoothed across its values.
    - `separate_blocks`: keep the blocks of a composite apart (False).
    - `merge_points`: join coincident points (True).
    - `error_indicator`: add the cell array `<result>_error`, the L2 norm of result minus input.
    - `tolerance`: the error allowed at any node, relative to the field's range (1e-6).
    - `threads`: None uses all that the process may run on.
    - `comm`: an mpi4py communicator, over whose ranks the mesh is spread.
    """
    smoother = Smoother(
        cell_arrays=cell_arrays, point_arrays=point_arrays, field_arrays=field_arrays, **options
    )
    return _with_warnings(smoother._run(dataset, None))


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

    def __init__(self, **options: Any) -> None:
        #: How many times a mesh has been set up.
        self.setups = 0
        self._projector: _native.Projector | None = None
        self._fingerprint = 0
        self._ranks: Ranks | None = None
        self._bar = _ProgressBar()
        self._options = Options(options)

    def configure(self, **options: Any) -> None:
        """Replaces all options. The set-up is kept if it still fits."""
        previous, self._options = self._options, Options(options)
        if self._options.comm != previous.comm:
            self._ranks = self._projector = None

    def output_class(self, dataset: Any) -> str:
        """The name of the VTK class of the result for `dataset`."""
        from .datasets.composite import output_class

        return output_class(dataset, self._options)

    def __call__(self, dataset: Any, progress: Progress | None = None) -> Any:
        """Smooths a dataset. `progress` is told the fraction done and the stage."""
        return _with_warnings(self._run(dataset, progress))

    def _run(self, dataset: Any, progress: Progress | None) -> Any:
        self._ranks = self._ranks or Ranks(self._options.comm)
        self._bar.listener, self._bar.end = progress, 0.0
        try:
            result = self._smooth(dataset, self._ranks)
            self._bar.begin(1.0, "Smoothing")
            self._bar(1.0, "Done")
        except MemoryError as error:
            raise SisgError(f"out of memory: {error}") from None
        finally:
            self._bar.listener = None
        from_pyvista = any(kind.__module__.startswith("pyvista") for kind in type(dataset).__mro__)
        return sys.modules["pyvista"].wrap(result) if from_pyvista else result

    def _smooth(self, dataset: Any, ranks: Ranks) -> Any:
        from .datasets import composite, fields, geometry, selection
        from .datasets.inventory import Inventory
        from .datasets.results import Results

        options = self._options
        with ranks.together():
            tree = composite.Tree(dataset, options)
            inventory = Inventory(tree.leaves)
        inventory = ranks.combine(inventory, Inventory.merged)
        report: dict[str, Any] = {
            "arrays": {},
            "mesh": {},
            "warnings": inventory.warnings,
            "notes": [],
        }
        wanted = selection.candidates(inventory, options, report)
        if not wanted:
            reason = "no floating-point array to smooth" if inventory.has_points else "no points"
            report["notes"].append(f"nothing to smooth: the dataset has {reason}")
        if not inventory.has_points or not (wanted or options.changes_cells or options.regions):
            return _finished(tree.rebuilt(Results(tree, None).leaves), report)

        with ranks.together():
            pieces = [
                geometry.describe(leaf, options.regions, inventory.has_global_ids)
                for leaf in tree.leaves
            ]
        projector = self._projector_for(pieces, ranks, tree)
        report["mesh"] = json.loads(projector.report())["mesh"]
        report["warnings"] += report["mesh"].pop("warnings")
        with ranks.together():
            results = Results(tree, projector)
        for index, choice in enumerate(wanted):
            self._bar.begin(1 / (len(wanted) - index), f"Smoothing {choice.name}")
            if choice.output in report["arrays"]:
                report["notes"].append(
                    f"{choice} was not smoothed: another result is named '{choice.output}'"
                )
                continue
            if choice.only_if_it_jumps and not report["mesh"]["merged_points"]:
                continue
            with _naming(choice):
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
            outcome = json.loads(projector.report())["field"]
            report["notes"] += [f"{choice.output}: {note}" for note in outcome.pop("notes")]
            report["arrays"][choice.output] = outcome
        if wanted and not report["arrays"]:
            report["notes"].append(
                "nothing to smooth: there is no floating-point cell array, and no point array jumps"
            )
        return _finished(tree.rebuilt(results.leaves), report)

    def _projector_for(self, pieces: list[Struct], ranks: Ranks, tree: Any) -> _native.Projector:
        settings = {"threads": ranks.threads, **self._options.library}
        with ranks.together():
            fingerprint = _native.fingerprint(pieces, settings["threads"] or 0)
            known = self._projector is not None and fingerprint == self._fingerprint
            fits = (
                known
                and self._projector is not None
                and self._projector.configure(json.dumps(settings))
            )
        if ranks.any(not fits) or self._projector is None:
            self._projector = None  # frees its memory for the new one
            self._bar.begin(SET_UP_SHARE, "Reading the mesh")
            try:
                self._projector = _native.Projector(pieces, json.dumps(settings), ranks, self._bar)
            except SisgError as error:
                raise SisgError(tree.with_block_names(str(error), ranks.size)) from None
            self._fingerprint = fingerprint
            self.setups += 1
        return self._projector


@contextmanager
def _naming(choice: object) -> Iterator[None]:
    try:
        yield
    except SisgError as error:
        raise SisgError(f"{choice}: {error}") from None


def _finished(result: Any, report: dict[str, Any]) -> Any:
    reporting.attach(result, report)
    return result


def _with_warnings(result: Any) -> Any:
    for message in reporting.report(result)["warnings"]:
        warnings.warn(message, SisgWarning, stacklevel=3)
    return result
