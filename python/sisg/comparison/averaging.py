"""What VTK's own filters, and so ParaView's, give for an array."""

from __future__ import annotations

from vtkmodules.vtkCommonDataModel import vtkDataSet, vtkMultiBlockDataSet
from vtkmodules.vtkCommonExecutionModel import vtkAlgorithm
from vtkmodules.vtkFiltersCore import vtkCellDataToPointData, vtkStaticCleanUnstructuredGrid
from vtkmodules.vtkFiltersGeneral import vtkGradientFilter

from ..datasets.arrays import GHOSTS, data_of, each_array
from ..errors import UnsupportedError
from ..files.complaints import raising_complaints
from ..files.conversion import joined

#: By operation, what vtkGradientFilter calls its result, and the components that it needs.
_DERIVATIVES = {
    "gradient": ("Result", None),
    "divergence": ("Divergence", 3),
    "curl": ("Vorticity", 3),
    "q_criterion": ("QCriterion", 3),
}
#: Copies of a point differ by rounding, which in single precision is this share of the mesh's size.
_ROUNDING = 1e-7


def averaged(
    meshes: list[vtkDataSet], source: tuple[str, str], operation: str, output: str
) -> vtkMultiBlockDataSet:
    """The `meshes`, which all have the `source` array, with the point array `output`."""
    kind, name = source
    if kind == "field":
        raise UnsupportedError("VTK does not average values at Gauss points")
    if operation != "value" and operation not in _DERIVATIVES:
        raise UnsupportedError(f"VTK has no {operation}")
    if not meshes:
        raise UnsupportedError("the array is only on blocks of a lower dimension")
    meshes = [with_one_array(mesh, kind, name) for mesh in meshes]
    with raising_complaints("VTK's filter failed"):
        if kind == "cell":
            meshes = [_run(vtkCellDataToPointData(), mesh) for mesh in meshes]
        elif operation == "value":
            clean = vtkStaticCleanUnstructuredGrid()
            clean.SetTolerance(_ROUNDING)
            clean.AveragePointDataOn()
            meshes = [_run(clean, joined(meshes))]
        if operation != "value":
            meshes = [_derivative(mesh, name, operation, output) for mesh in meshes]
    return as_blocks(meshes)


def as_blocks(meshes: list[vtkDataSet]) -> vtkMultiBlockDataSet:
    blocks = vtkMultiBlockDataSet()
    for index, mesh in enumerate(meshes):
        blocks.SetBlock(index, mesh)
    return blocks


def with_one_array(mesh: vtkDataSet, kind: str, name: str) -> vtkDataSet:
    """Besides those that describe the mesh."""
    copy = mesh.NewInstance()
    copy.ShallowCopy(mesh)
    for where in ("cell", "point"):
        data = data_of(copy, where)
        kept = (data.GetHigherOrderDegrees(), data.GetRationalWeights(), data.GetArray(GHOSTS))
        for index, array in reversed(list(enumerate(each_array(data)))):
            if (where, array.GetName()) != (kind, name) and not any(array is k for k in kept):
                data.RemoveArray(index)
    return copy


def _derivative(mesh: vtkDataSet, name: str, operation: str, output: str) -> vtkDataSet:
    result, components = _DERIVATIVES[operation]
    if components not in (None, mesh.GetPointData().GetArray(name).GetNumberOfComponents()):
        raise UnsupportedError(f"VTK's {operation} needs {components} components")
    gradient = vtkGradientFilter()
    gradient.SetInputScalars(mesh.FIELD_ASSOCIATION_POINTS, name)
    getattr(gradient, f"Set{result}ArrayName")(output)
    if operation != "gradient":
        getattr(gradient, f"Compute{result}On")()
        gradient.ComputeGradientOff()
    return _run(gradient, mesh)


def _run(algorithm: vtkAlgorithm, mesh: vtkDataSet) -> vtkDataSet:
    algorithm.SetInputData(mesh)
    algorithm.Update()
    result = algorithm.GetOutput()
    if (degrees := mesh.GetCellData().GetHigherOrderDegrees()) is not None:
        result.GetCellData().SetHigherOrderDegrees(degrees)
    return result
