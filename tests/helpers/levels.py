"""Overlapping AMR as a simulation builds it, with no cell flagged as covered."""

import numpy as np
from vtkmodules import vtkCommonDataModel as model

import grids


def two_levels(present=(0, 1), dimension=3):
    """A cube of side 4, with a finer one of side 2 in a corner. Levels not `present` are empty."""
    shape = [5] * dimension + [1] * (3 - dimension)
    amr = model.vtkOverlappingAMR()
    amr.Initialize([1, 1])
    amr.SetOrigin([0, 0, 0])
    amr.SetGridDescription(model.vtkStructuredData.GetDataDescription(shape))
    for level, step in enumerate((1.0, 0.5)):
        amr.SetSpacing(level, [step] * 3)
        amr.SetRefinementRatio(level, 2)
        amr.SetAMRBox(level, 0, model.vtkAMRBox([0, 0, 0], [count - 2 for count in shape]))
        if level in present:
            grid = model.vtkUniformGrid()
            grid.SetDimensions(shape)
            grid.SetSpacing([step] * 3)
            u = np.sin(grids.centres_of(grid) @ [3, 5, 7])
            amr.SetDataSet(level, 0, grids.add(grid, "cell", u=u, one=np.ones(len(u))))
    return amr
