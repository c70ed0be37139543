"""Send files through the filter in ParaView, at its defaults, and check what comes out.

Each file, at its last time step, must be smoothed with its integrals kept, or passed on with a
note. Run this with pvpython.
"""

import argparse
import inspect
import sys
from pathlib import Path

import numpy as np
from paraview import simple
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import VTK_DOUBLE, VTK_FLOAT, vtkOutputWindow, vtkStringOutputWindow

from integrals import Integrator

PLUGIN = Path(__file__).resolve().parent.parent / "plugin" / "SISGSmooth.py"
# Relative to the integral of the magnitude.
ALLOWED_DRIFT = {VTK_FLOAT: 1e-6, VTK_DOUBLE: 1e-9}
# Where det J changes sign in a cell, |det J| has a kink and no two quadrature rules agree.
ALLOWED_DRIFT_IF_TANGLED = 1e-4


class Failure(Exception):
    pass


def leaves(data):
    if not data.IsA("vtkCompositeDataSet"):
        return [data] if data.GetNumberOfCells() else []
    found, iterator = [], data.NewIterator()
    iterator.InitTraversal()
    while not iterator.IsDoneWithTraversal():
        found += leaves(iterator.GetCurrentDataObject())
        iterator.GoToNextItem()
    return found


def run_filter(path):
    """The input's leaves, the output's leaves, and what the filter said."""
    reader = simple.OpenDataFile(str(path))
    time = float(np.max(np.append(getattr(reader, "TimestepValues", None) or [], 0)))
    reader.UpdatePipeline(time)
    smoothed = simple.SISGSmooth(Input=reader)
    console, window = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(window)
    smoothed.UpdatePipeline(time)
    vtkOutputWindow.SetInstance(console)
    algorithm = smoothed.GetClientSideObject()
    data = algorithm.GetInputDataObject(0, 0), algorithm.GetOutputDataObject(0)
    return *map(leaves, data), window.GetOutput()


def floating_arrays(attributes):
    arrays = (attributes.GetArray(i) for i in range(attributes.GetNumberOfArrays()))
    return {a.GetName(): a for a in arrays if a is not None and a.GetDataType() in ALLOWED_DRIFT}


def smoothed_arrays(before, after):
    """Yield (name, input array, whether that is on cells, result) for what was smoothed."""
    on_cells, on_points = map(floating_arrays, (before.GetCellData(), before.GetPointData()))
    results = floating_arrays(after.GetPointData())
    for name, array in {**on_points, **on_cells}.items():
        if name not in results:
            raise Failure(f"no point array {name!r} in the output")
        unchanged = np.array_equal(vtk_to_numpy(array), vtk_to_numpy(results[name]), equal_nan=True)
        if name in on_cells or not unchanged:
            yield name, array, name in on_cells, results[name]


def check_integrals(inputs, outputs):
    """Return each smoothed array's drift."""
    dimension = max(
        leaf.GetCell(i).GetCellDimension()
        for leaf in inputs
        for i in range(leaf.GetNumberOfCells())
    )
    totals, allowed = {}, {}
    for before, after in zip(inputs, outputs):
        if arrays := list(smoothed_arrays(before, after)):
            integrate = Integrator(before, dimension)  # at the defaults, the output's mesh too
            for name, array, on_cells, result in arrays:
                pair = np.array([integrate(array, on_cells), integrate(result, False)])
                totals[name] = totals.get(name, 0) + pair
                drift = ALLOWED_DRIFT[result.GetDataType()]
                drift = ALLOWED_DRIFT_IF_TANGLED if integrate.tangled else drift
                allowed[name] = max(allowed.get(name, 0), drift)
    drifts = {}
    for name, ((old, magnitude), (new, _)) in totals.items():
        drifts[name] = np.abs(new - old).max() / (magnitude.max() or 1)
        if not drifts[name] <= allowed[name]:
            raise Failure(f"the integral of {name!r} went from {old} to {new}")
    return drifts


def gauss_point_results(inputs, outputs):
    return {
        name
        for before, after in zip(inputs, outputs)
        for name in floating_arrays(before.GetFieldData())
        if after.GetPointData().HasArray(name) and not before.GetPointData().HasArray(name)
    }


def check(path, to_be_refused):
    inputs, outputs, said = run_filter(path)
    if not inputs:
        raise Failure("ParaView read no cells")
    if to_be_refused:
        if outputs or said.count("SISG Smooth:") != 1:
            raise Failure("should be refused with one message")
        return "refused"
    if len(outputs) != len(inputs):
        raise Failure(f"refused: {said.strip()}")
    found = []
    if drifts := check_integrals(inputs, outputs):
        found.append(f"{len(drifts)} arrays smoothed, integrals within {max(drifts.values()):.0e}")
    if names := gauss_point_results(inputs, outputs):
        found.append(f"{len(names)} Gauss-point arrays smoothed, integrals not checked")
    if not found and "nothing to smooth" not in said:
        raise Failure("nothing was smoothed, and no note says so")
    return "; ".join(found) or "passed on with a note"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument(
        "--refused", action="append", default=[], metavar="NAME", help="a file that must be refused"
    )
    arguments = parser.parse_args()

    # Lets ParaView 5.11 load Python plugins, without touching the user's settings.
    vars(inspect).setdefault("getargspec", inspect.getfullargspec)
    simple.LoadPlugin(str(PLUGIN), ns=vars(simple))

    failed = 0
    for path in arguments.files:
        try:
            detail = check(path, path.name in arguments.refused)
            print(f"ok   {path.name}: {detail}")
        except Failure as failure:
            failed += 1
            print(f"FAIL {path.name}: {failure}")
    print(f"{len(arguments.files) - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
