"""Time SISG Smooth beside averaging and beside other solvers of the same projection.

"First" is the first application to a mesh; "next" is a fresh, unrelated field on a known mesh.
"Error" is the largest nodal distance from the exact projection, over the field's range. Each
solver runs at the loosest tolerance that keeps it below 1e-6; the filter runs at its defaults.
"""

import argparse
import functools
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import sisg
from contenders import CONTENDERS, THREADS, point_field, set_cell_field, to_vtk
from meshes import MESHES
from sisg.install import plugin_path
from targets import TARGETS


def exact_projections(mesh, count):
    """From a tight solve. NGSolve and DOLFIN confirm them by converging to the same values."""
    grid, smoother, answers = to_vtk(mesh), sisg.Smoother(tolerance=1e-11), []
    for seed in range(count):
        set_cell_field(grid, mesh.random_field(seed))
        answers.append(point_field(smoother(grid)).copy())
    return np.array(answers)


@functools.cache
def is_installed(interpreter, module):
    check = f"import importlib.util as u; raise SystemExit(not u.find_spec({module!r}))"
    return shutil.which(interpreter) and not subprocess.call([interpreter, "-c", check])


def run_job(interpreter, folder, **job):
    """The measurements, or None if the contender failed; it has then printed why."""
    request, result = folder / "job.json", folder / "result.json"
    request.write_text(json.dumps({**job, "result": str(result)}))
    command = [interpreter, Path(__file__).with_name("measure.py"), request]
    environment = {**os.environ, "SISG_PLUGIN": str(plugin_path())}
    run = subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=False)
    return None if run.returncode else json.loads(result.read_text())


def benchmark(mesh_name, contender_names, scale, repeats, folder):
    """Print one mesh's table. Returns whether every installed contender ran and was accurate."""
    mesh, answers = MESHES[mesh_name](scale), folder / "answers.npy"
    print(f"\n{mesh_name}: {len(mesh.points):,} points, {len(mesh.cells):,} cells")
    print(f"  {'':38}{'first ms':>10}{'next ms':>10}{'added MB':>10}{'error':>9}")
    np.save(answers, exact_projections(mesh, 2 * repeats))

    results, sound = {}, True
    for name in contender_names:
        contender = CONTENDERS[name]
        job = {"contender": name, "mesh": mesh_name, "scale": scale, "answers": str(answers)}
        if contender.cell_types and mesh.cell_type not in contender.cell_types:
            row = "  does not take these cells"
        elif not is_installed(contender.interpreter, contender.needs):
            row = "  not installed"
        elif result := run_job(contender.interpreter, folder, **job):
            results[name] = result
            row = f"{1e3 * result['first']:10.1f}{1e3 * result['next']:10.1f}"
            row += f"{result['memory'] / 1e6:10.0f}{result['error']:9.0e}"
            row += "".join(f"  {key} {value:.0e}" for key, value in result["setting"].items())
        else:
            row, sound = "  FAILED", False
        print(f"  {contender.label:38}{row}", flush=True)
    for target in TARGETS:
        if verdict := target.verdict(mesh_name, results):
            print(f"  {target.label}: {verdict}")
    return sound


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of cells")
    parser.add_argument("--repeats", type=int, default=5, help="timings behind each median")
    parser.add_argument(
        "--only",
        nargs="+",
        default=[],
        choices=[*MESHES, *CONTENDERS],
        help="only these meshes, these contenders, or both",
    )
    arguments = parser.parse_args()

    def chosen(names):
        return [name for name in names if name in arguments.only] or list(names)

    # Inherited by every contender, so that the filter's default takes no more cores than they.
    cores = sorted(os.sched_getaffinity(0))[:THREADS]
    os.sched_setaffinity(0, cores)
    print(__doc__.split("\n\n")[1], end="")
    print(f"Medians of {arguments.repeats} on {len(cores)} cores. Goals are for --scale 1.")
    with tempfile.TemporaryDirectory() as folder:
        sound = [
            benchmark(mesh, chosen(CONTENDERS), arguments.scale, arguments.repeats, Path(folder))
            for mesh in chosen(MESHES)
        ]
    return 0 if all(sound) else 1


if __name__ == "__main__":
    sys.exit(main())
