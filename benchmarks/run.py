"""Time SISG Smooth beside averaging and beside other solvers of the same projection.

"First" is the first application to a mesh; "next" is a fresh, unrelated field on a known mesh.
"Error" is the largest nodal distance from the exact projection, over the field's range. Each
solver runs at the loosest tolerance that keeps it below 1e-6; the filter runs at its defaults.
On motorBike all arrays are processed, "next" multiplies each by a wave, and no error is checked.
"""

import argparse
import functools
import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

import numpy as np

import motorbike
import parsers
import sweeps
from contenders import CONTENDERS, THREADS, exact_projections
from meshes import MESHES, Mesh
from sisg.install import plugin_path
from targets import HEADLINE, TARGETS


@functools.cache
def is_installed(interpreter, module):
    check = f"import importlib.util as u; raise SystemExit(not u.find_spec({module!r}))"
    return shutil.which(interpreter) and not subprocess.call([interpreter, "-c", check])


def run_job(job, folder, **details):
    """The measurements, or None if the contender failed; it has then printed why."""
    request, result = folder / "request.json", folder / "result.json"
    request.write_text(json.dumps({"job": asdict(job), "result": str(result), **details}))
    command = [
        CONTENDERS[job.contender].interpreter,
        Path(__file__).with_name("measure.py"),
        request,
    ]
    environment = {**os.environ, "SISG_PLUGIN": str(plugin_path())}
    run = subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=False)
    return None if run.returncode else json.loads(result.read_text())


def describe(result):
    row = f"{1e3 * result['first']:10.1f}{1e3 * result['next']:10.1f}{result['memory'] / 1e6:10.0f}"
    remarks = {"error": result["error"], **result["setting"]}
    row += "".join(f"  {key} {value:.0e}" for key, value in remarks.items() if value)
    return row + (f"  {result['iterations']} iterations" if result["iterations"] else "")


def measure_mesh(name, jobs, arguments, folder):
    """Print one mesh's rows. Returns the result of each job that could run; None if it failed."""
    if name == "motorBike" and not motorbike.make_case():
        print(f"\n{name}: not measured, since the case could not be made")
        return {}
    scale, rounds = arguments.scale, arguments.repeats
    mesh, answers, results = MESHES[name](scale), folder / "answers.npy", {}
    print(f"\n{name}: {mesh.counts['point']:,} points, {mesh.counts['cell']:,} cells")
    print(f"  {'':50}{'first ms':>10}{'next ms':>10}{'added MB':>10}", flush=True)
    checks = isinstance(mesh, Mesh) and not arguments.headline
    if checks and any(CONTENDERS[job.contender].projects for job in jobs):
        np.save(answers, exact_projections(mesh, 2 * rounds))
    for job in jobs:
        contender = CONTENDERS[job.contender]
        if contender.cell_types and mesh.cell_type not in contender.cell_types:
            row = "  does not take these cells"
        elif not is_installed(contender.interpreter, contender.needs):
            row = "  not installed"
        else:
            given = str(answers) if checks and contender.projects else None
            results[job] = run_job(job, folder, scale=scale, rounds=rounds, answers=given)
            row = describe(results[job]) if results[job] else "  FAILED"
        print(f"  {', '.join(filter(None, [contender.label, job.variant])):50}{row}", flush=True)
    return results


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--scale", type=float, default=1, help="multiplies the number of cells, except motorBike's"
    )
    parser.add_argument("--repeats", type=int, default=5, help="most timings behind a median")
    parser.add_argument(
        "--only",
        nargs="+",
        default=[],
        choices=[*MESHES, *CONTENDERS],
        help="only these meshes, these contenders, or both",
    )
    parser.add_argument(
        "--headline",
        action="store_true",
        help="only the comparison with averaging, and without the check of the error",
    )
    return parser.parse_args()


def main():
    arguments, results = parse_arguments(), {}
    targets = HEADLINE if arguments.headline else TARGETS

    def chosen(names):
        return [name for name in names if name in arguments.only] or list(names)

    # Inherited by every contender, so that the filter's default takes no more cores than they.
    cores = sorted(os.sched_getaffinity(0))[:THREADS]
    os.sched_setaffinity(0, cores)
    print(__doc__.split("\n\n")[1], end="")
    print(
        f"Medians of up to {arguments.repeats} on {len(cores)} cores. Goals are for --scale 1.",
        flush=True,
    )
    with tempfile.TemporaryDirectory() as folder:
        for mesh in chosen(MESHES):
            needed = (
                job for target in targets if mesh in target.goals for job in target.jobs(mesh)
            )
            jobs = [job for job in dict.fromkeys(needed) if job.contender in chosen(CONTENDERS)]
            if jobs:
                results |= measure_mesh(mesh, jobs, arguments, Path(folder))
    print()
    for target in targets:
        for row, mesh in enumerate(mesh for mesh in chosen(MESHES) if mesh in target.goals):
            print(f"{'' if row else target.label:60}{mesh:16}{target.verdict(mesh, results)}")
    if not arguments.only and not arguments.headline:
        sweeps.main(arguments.scale)
        parsers.main(arguments.scale)
    return 0 if all(results.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
