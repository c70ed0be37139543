"""Smooth a pyvista mesh, and draw the input beside the result.

    python examples/with_pyvista.py [PICTURE]

With no file named, it opens a window.
"""

import sys

import numpy as np
import pyvista

import sisg

# A torus with one value on each triangle, as a finite-volume code would write.
mesh = pyvista.ParametricTorus(u_res=32, v_res=14)
x, y, z = mesh.cell_centers().points.T
mesh.cell_data["heat"] = 2 + np.sin(3 * x) * np.cos(2 * y) + z

smooth = sisg.smooth(mesh)  # the same kind of mesh, with "heat" as point data too
report = sisg.report(smooth)["arrays"]["heat"]
print("Integral before:", report["integral_before"][0])
print("Integral after: ", report["integral_after"][0])

picture = sys.argv[1] if len(sys.argv) > 1 else None
plotter = pyvista.Plotter(shape=(1, 2), window_size=(1000, 450), off_screen=picture is not None)
panels = [("Input: cell data", "cell"), ("sisg.smooth: point data", "point")]
for column, (title, location) in enumerate(panels):
    plotter.subplot(0, column)
    plotter.add_text(title, font_size=12)
    plotter.add_mesh(
        smooth.copy(deep=False),  # each panel makes its own array the active one
        scalars="heat",
        preference=location,
        clim=report["range_after"][0],
        lighting=False,
    )
plotter.link_views()
plotter.show(screenshot=picture or False)
