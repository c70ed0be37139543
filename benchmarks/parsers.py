"""How long our own parsers take for a million hexahedra."""

import tempfile
import time
from pathlib import Path

import numpy as np

from sisg.files.reading import steps_of

SIDE = 100
GAUSS_POINTS = 8


def cube(side):
    """Nodes as [number, x, y, z], and elements as [number, eight nodes]."""
    points = np.indices((side + 1,) * 3).reshape(3, -1).T[:, ::-1] / side
    first = np.arange(1, len(points) + 1).reshape((side + 1,) * 3)[:-1, :-1, :-1].reshape(-1, 1)
    face = np.array([0, 1, side + 2, side + 1])
    cells = first + np.r_[face, face + (side + 1) ** 2]
    return (np.c_[np.arange(1, len(rows) + 1), rows] for rows in (points, cells))


def write_calculix(folder, nodes, elements):
    with (folder / "job.inp").open("w") as file:
        np.savetxt(file, nodes, "%d, %.7g, %.7g, %.7g", header="*NODE", comments="")
        np.savetxt(file, elements, "%d", ", ", header="*ELEMENT, TYPE=C3D8", comments="")
    stresses = np.random.default_rng(1).normal(size=(GAUSS_POINTS, 6))
    rows = "".join(
        f"{{0}}{point:4}" + "".join(f"{value:14.6E}" for value in own) + "\n"
        for point, own in enumerate(stresses, start=1)
    )
    with (folder / "job.dat").open("w") as file:
        file.write(" stresses (elem, integ.pnt.,sxx,syy,szz,sxy,sxz,syz) for set E and time 1.\n\n")
        file.writelines(rows.format(f"{number:10}") for number in range(1, len(elements) + 1))
    return folder / "job.inp"


def write_gmsh(folder, nodes, elements):
    def section(name, heading, rows, form):
        ends = {"header": f"${name}\n{heading}{len(rows)}", "footer": f"$End{name}"}
        np.savetxt(file, rows, form, comments="", **ends)

    values = np.c_[elements[:, 0], np.random.default_rng(1).normal(size=len(elements))]
    with (folder / "cube.msh").open("w") as file:
        file.write("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n")
        section("Nodes", "", nodes, "%d %.16g %.16g %.16g")
        section("Elements", "", elements, "%d 5 2 1 1" + " %d" * 8)
        section("ElementData", '1\n"u"\n1\n0\n3\n0\n1\n', values, "%d %.16g")
    return folder / "cube.msh"


def main(scale=1):
    nodes, elements = cube(max(round(SIDE * scale ** (1 / 3)), 1))
    print(f"\nReading {len(elements):,} hexahedra, in processor time")
    for label, write in (
        ("CalculiX, with a stress at 8 points", write_calculix),
        ("Gmsh as text, with a scalar", write_gmsh),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path = write(Path(folder), nodes, elements)
            size = sum(file.stat().st_size for file in path.parent.iterdir())
            start = time.process_time()
            steps_of(path)[0].read()
            print(f"  {label:40}{size / 1e6:6.0f} MB{time.process_time() - start:6.1f} s")


if __name__ == "__main__":
    main()
