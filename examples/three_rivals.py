"""The projection, Line SIAC and the recovery on two examples of the SISG paper.

Each takes the x-derivative of a finite-element solution: a smooth cubic one (section 5.1), and a
singular linear one on an adaptive mesh (section 5.4).
"""

import time

import cubic_derivative
import numpy as np
from command import output_folder
from lagrange_cells import integral_and_error
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from singular import singular_problem
from singular.drawing import save_with_palette

import sisg

METHODS = {"Projection": "projection", "Line SIAC": "siac", "Recovery": "recovery"}


def singular_derivative(x, y):
    return singular_problem.exact_gradient(x, y)[0]


def derivative(grid, name, method, degree):
    """The smoothed x-derivative of a point array, in `u_x`, and its least processor time."""
    options = {"operation": "gradient", "method": method, "degree": degree, "threads": 1}
    seconds = np.inf
    for _ in range(3):
        start = time.process_time()
        result = sisg.smooth(grid, point_arrays=[name], **options)
        seconds = min(seconds, time.process_time() - start)
    result.point_data["u_x"] = result.point_data[f"{name}_gradient"][:, 0]
    return result, seconds


def run(title, grid, name, degree, exact, raw_error):
    """Prints a row of the table, and returns each method's result."""
    results, entries = {}, [title, f"{raw_error:.1e}"]
    for label, method in METHODS.items():
        results[label], seconds = derivative(grid, name, method, degree)
        _, error = integral_and_error(results[label], "u_x", exact)
        entries.append(f"{error:.1e}, {1000 * seconds:.0f} ms")
    print("|", " | ".join(entries), "|")
    return results


def run_cubic(squares):
    grid, exact = cubic_derivative.solve(squares), cubic_derivative.exact
    _, raw_error = integral_and_error(grid, "v_x", exact)
    return run(f"Cubic, {grid.n_cells:,} triangles", grid, "v", 3, exact, raw_error)


def run_singular(vertices):
    solution = singular_problem.solve_adaptively(vertices)
    grid, raw_error = solution.to_grid(), solution.derivative_error(solution.gradient[0])
    title = f"Singular, {grid.n_cells:,} triangles"
    return run(title, grid, "u", 1, singular_derivative, raw_error)


def draw_errors(row, results, exact, largest):
    """The colours are logarithmic, over two powers of ten below `largest`."""
    norm = SymLogNorm(largest / 100, vmin=-largest, vmax=largest)
    for axes, (label, result) in zip(row, results.items()):
        # The singular derivative has no value at one node, whose cells are too small to be seen.
        with np.errstate(all="ignore"):
            result["error"] = np.nan_to_num(result.point_data["u_x"] - exact(*result.points.T[:2]))
        fine = result.extract_surface(algorithm="dataset_surface", nonlinear_subdivision=2)
        fine = fine.triangulate()
        mesh = Triangulation(*fine.points.T[:2], fine.regular_faces)
        colours = axes.tripcolor(mesh, fine["error"], norm=norm, cmap="RdBu_r")
        axes.set(title=label, aspect="equal", xticks=[], yticks=[])
        axes.margins(0)
    row[0].figure.colorbar(colours, ax=row, label="error of the x-derivative", shrink=0.85)


def main():
    picture = output_folder(__doc__) / "three_rivals.png"
    print("| L2 error and time | Input |", " | ".join(METHODS), "|\n|---|---:|---:|---:|---:|")
    *_, cubic = (run_cubic(squares) for squares in (8, 16, 32))
    singular, _ = (run_singular(vertices) for vertices in (400, 3000))

    figure = Figure(figsize=(10, 6.2), layout="constrained")
    above, below = figure.subplots(2, len(METHODS))
    draw_errors(above, cubic, cubic_derivative.exact, 0.1)
    draw_errors(below, singular, singular_derivative, 0.1)
    above[0].set_ylabel("cubic solution")
    below[0].set_ylabel("singular solution")
    save_with_palette(figure, picture)
    print(f"Wrote {picture}")


if __name__ == "__main__":
    main()
