"""Treats arrays as ParaView's Cell Data to Point Data does, so that it can take its place."""

from __future__ import annotations

from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkDataSet, vtkDataSetAttributes

from .datasets import selection
from .datasets.arrays import DEGREES, GHOSTS, each_array
from .datasets.composite import Tree
from .datasets.inventory import Inventory
from .reporting import NO_FACES, Findings
from .smoother import Smoother

_OPENFOAM_VOLUME = "internalMesh"
#: The roles that pass from a cell array to its result.
_FIELD_ROLES = (
    vtkDataSetAttributes.SCALARS,
    vtkDataSetAttributes.VECTORS,
    vtkDataSetAttributes.NORMALS,
    vtkDataSetAttributes.TCOORDS,
    vtkDataSetAttributes.TENSORS,
)


class CellToPoint(Smoother):
    """Converts cell arrays of any numeric type, and passes point arrays on as they are."""

    pass_cell_data = False

    def _choose(self, inventory: Inventory, findings: Findings) -> list[selection.Choice]:
        return selection.cell_arrays(inventory, self._options, findings)

    def _output(self, tree: Tree, results: list[vtkDataSet], findings: Findings) -> vtkDataObject:
        # Boundary values are on by default, so their lack is news only with patches to tick.
        if not any(leaf.name.rpartition("/")[2] == _OPENFOAM_VOLUME for leaf in tree.leaves):
            findings.notes[:] = [note for note in findings.notes if note.topic != NO_FACES]
        for leaf, result in zip(tree.leaves, results):
            if self._options.operation == "value":
                self._set_roles(leaf.dataset, result, findings)
            if not self.pass_cell_data:
                _drop_fields(result.GetCellData())
        return super()._output(tree, results, findings)

    def _set_roles(self, source: vtkDataSet, result: vtkDataSet, findings: Findings) -> None:
        """Filters downstream take the active arrays unless told otherwise."""
        points = result.GetPointData()
        for role in _FIELD_ROLES:
            name = _active_name(source.GetCellData(), role)
            # From a list of chosen arrays, the stock filter passes no role on.
            if self._options.named is not None or name not in findings.arrays:
                name = _active_name(source.GetPointData(), role)
            if name is None:
                points.SetActiveAttribute(-1, role)
            else:
                points.SetActiveAttribute(name, role)


def _active_name(data: vtkDataSetAttributes, role: int) -> str | None:
    array = data.GetAbstractAttribute(role)
    return None if array is None else array.GetName()


def _drop_fields(cells: vtkDataSetAttributes) -> None:
    """Ghost flags and degrees stay, since they describe the mesh."""
    degrees = cells.GetHigherOrderDegrees()
    for index, array in reversed(list(enumerate(each_array(cells)))):
        if array is not degrees and array.GetName() not in (GHOSTS, DEGREES):
            cells.RemoveArray(index)
