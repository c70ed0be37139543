"""Reproduce Table 1 of the SISG paper: the error in u_x on ever finer adaptive meshes.

Each mesh is refined until it has about as many vertices as the paper's. Times are for the first
projection on a mesh, set-up included.
"""

import argparse
import bisect
import statistics
import subprocess
import tempfile
import timeit
from pathlib import Path

import numpy as np

import sisg
from singular_problem import adaptive_solutions, solve

# Vertices, SISG error and gradient error, as published.
PAPER = [
    (9, 1.64e-1, 4.17e-1),
    (29, 9.68e-2, 2.35e-1),
    (146, 3.53e-2, 9.68e-2),
    (482, 1.70e-2, 5.42e-2),
    (4_477, 4.11e-3, 1.64e-2),
    (41_481, 1.06e-3, 5.22e-3),
    (427_169, 2.51e-4, 1.65e-3),
]
REPEATS = 3
DOLFIN_PYTHON = "/usr/bin/python3"  # Debian's package is for Debian's Python


def refined_to(solution, vertices):
    """Refine just enough of the worst cells, within 0.1% of all, to have that many vertices."""
    worst_first = np.argsort(-solution.squared_gradient_errors, kind="stable")
    counts = range(1, len(worst_first) + 1, 1 + len(worst_first) // 1000)
    index = bisect.bisect_left(
        counts, vertices, key=lambda count: solution.mesh.refined(worst_first[:count]).nvertices
    )
    return solve(solution.mesh.refined(worst_first[: counts[index]]))


def solutions_with(vertex_counts):
    steps = adaptive_solutions()
    solution = next(steps)
    for vertices in vertex_counts:
        while 2 * solution.mesh.nvertices <= vertices:  # a whole step less than doubles them
            solution = next(steps)
        yield solution if solution.mesh.nvertices >= vertices else refined_to(solution, vertices)


def seconds(function):
    return statistics.median(timeit.repeat(function, number=1, repeat=REPEATS))


def measure(solution):
    grid = solution.to_grid()
    smoothed = sisg.smooth(grid).point_data["u_x"]
    averaged = grid.cell_data_to_point_data().point_data["u_x"]
    return {
        "vertices": solution.mesh.nvertices,
        "smoothed": smoothed,
        "error": solution.derivative_error(smoothed),
        "averaging error": solution.derivative_error(averaged),
        "gradient error": np.sqrt(solution.squared_gradient_errors.sum()),
        "seconds": seconds(lambda: sisg.smooth(grid)),
        "seconds on one thread": seconds(lambda: sisg.smooth(grid, threads=1)),
    }


def has_dolfin():
    check = "import importlib.util as u; raise SystemExit(not u.find_spec('dolfin'))"
    return Path(DOLFIN_PYTHON).exists() and not subprocess.call([DOLFIN_PYTHON, "-c", check])


def project_in_dolfin(solution):
    with tempfile.TemporaryDirectory() as folder:
        job, result = Path(folder, "job.npz"), Path(folder, "result.npz")
        mesh = solution.mesh
        np.savez(job, points=mesh.p.T, cells=mesh.t.T, values=solution.gradient[0], repeats=REPEATS)
        script = Path(__file__).with_name("project_in_dolfin.py")
        subprocess.run([DOLFIN_PYTHON, script, job, result], check=True, stdout=subprocess.DEVNULL)
        with np.load(result) as arrays:
            return dict(arrays)


def rates(vertices, errors):
    """The ρ of error ∝ N^-ρ, from each row to the next."""
    return ["", *(f"{rate:.2f}" for rate in -np.diff(np.log(errors)) / np.diff(np.log(vertices)))]


def print_table(title, columns):
    """In Markdown. Each column is a heading, a format and the values."""
    texts = [[name, *(format(value, form) for value in values)] for name, form, values in columns]
    for column in texts:
        width = max(map(len, column))
        column[:] = [text.rjust(width) for text in column]
        column.insert(1, "-" * (width - 1) + ":")
    print(f"\n{title}\n")
    for row in zip(*texts):
        print(f"| {' | '.join(row)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    rows_allowed = range(1, len(PAPER) + 1)
    parser.add_argument("--rows", type=int, choices=rows_allowed, default=len(PAPER))
    paper_vertices, paper_errors, paper_gradient_errors = zip(*PAPER[: parser.parse_args().rows])

    rows, dolfin, with_dolfin = [], [], has_dolfin()
    for solution in solutions_with(paper_vertices):
        print(f"Solved on {solution.mesh.nvertices:,} vertices.", flush=True)
        rows.append(measure(solution))
        if with_dolfin:
            dolfin.append(project_in_dolfin(solution))
    ours = {key: [row[key] for row in rows] for key in rows[0]}

    print_table(
        "L2 errors, each followed by the paper's",
        [
            ("N", ",", ours["vertices"]),
            ("paper", ",", paper_vertices),
            ("SISG error", ".2e", ours["error"]),
            ("paper", ".2e", paper_errors),
            ("rate", "", rates(ours["vertices"], ours["error"])),
            ("paper", "", rates(paper_vertices, paper_errors)),
            ("gradient error", ".2e", ours["gradient error"]),
            ("paper", ".2e", paper_gradient_errors),
            ("averaging error", ".2e", ours["averaging error"]),
        ],
    )
    times = [
        ("N", ",", ours["vertices"]),
        ("SISG", ".4f", ours["seconds"]),
        ("SISG, one thread", ".4f", ours["seconds on one thread"]),
    ]
    if with_dolfin:
        differences = [
            np.abs(theirs["values"] - smoothed).max() / np.ptp(smoothed)
            for theirs, smoothed in zip(dolfin, ours["smoothed"])
        ]
        times += [
            ("DOLFIN project", ".4f", [row["default_seconds"] for row in dolfin]),
            ("with Jacobi CG", ".4f", [row["cg_seconds"] for row in dolfin]),
            ("nodal difference / range", ".0e", differences),
        ]
    print_table(f"Seconds, median of {REPEATS}", times)
    if not with_dolfin:
        print("\nDOLFIN is not installed; its Debian package is python3-dolfin.")


if __name__ == "__main__":
    main()
