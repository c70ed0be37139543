"""Several operations on a step that is read and set up once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

from .. import reporting
from ..errors import OptionsError
from ..progress import Progress
from ..smoother import Outcome, Smoother

if TYPE_CHECKING:
    from vtkmodules.vtkCommonDataModel import vtkDataObject

    from ..keywords import SmootherKeywords


class SeveralOperations(Smoother):
    """Adds the results of further operations to those of its options."""

    def __init__(self, options: SmootherKeywords, further: Sequence[str]) -> None:
        super().__init__(**options)
        first = self._options.operation
        self._passes = [
            cast("SmootherKeywords", {**options, "operation": operation})
            for operation in dict.fromkeys([first, *further])
        ]
        for each in self._passes:
            self.configure(**each)  # which checks them

    def run(self, dataset: vtkDataObject, progress: Progress | None = None) -> Outcome:
        outcomes = []
        for options in self._passes:
            self.configure(**options)
            outcomes.append(super().run(dataset, progress))
        whole, *others = outcomes
        for other in others:
            _add_results(other, whole)
        reporting.attach(whole.dataset, whole.findings.as_report())
        return whole


def _add_results(source: Outcome, target: Outcome) -> None:
    from ..files.contents import meshes_of

    for mesh, into in zip(meshes_of(source.dataset), meshes_of(target.dataset)):
        if source.findings.arrays and mesh.GetNumberOfPoints() != into.GetNumberOfPoints():
            raise OptionsError("the operations give different meshes; set --degree")
        for name in source.findings.arrays:
            into.GetPointData().AddArray(mesh.GetPointData().GetArray(name))
            if source.findings.arrays[name]["error_indicator"] is not None:
                into.GetCellData().AddArray(mesh.GetCellData().GetArray(f"{name}_error"))
    found, whole = source.findings, target.findings
    whole.arrays.update(found.arrays)
    whole.sources.update(found.sources)
    whole.mesh = whole.mesh or found.mesh
    whole.warnings += [remark for remark in found.warnings if remark not in whole.warnings]
    whole.notes += [remark for remark in found.notes if remark not in whole.notes]
