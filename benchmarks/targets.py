"""The speed that the filter is held to, as ratios within one run. To add a row, extend TARGETS."""

from dataclasses import dataclass, replace

from jobs import Job

LINEAR = ("triangles", "tets", "hexes")
MAIN = ("motorBike", *LINEAR)
HIGH_ORDER = ("quadratic tets", "cubic hexes")
TEN_CELLS = {"triangles": 10 / 652, "tets": 10 / 70, "hexes": 10 / 100, "image": 10.0}
FILTER, SMOOTHER, VTK = Job("sisg"), Job("smoother"), Job("vtk")
PARAVIEW, NGSOLVE, DOLFIN = Job("paraview"), Job("ngsolve"), Job("dolfin")
GRADIENT, VTK_GRADIENT = (replace(job, operation="gradient") for job in (SMOOTHER, VTK))
RECONSTRUCTION_FILTER = Job("reconstruction")
RECONSTRUCTION, PATCH = (replace(SMOOTHER, method=name) for name in ("reconstruction", "patch"))
SIAC, QUARTIC = (replace(SMOOTHER, method=name, degree=4) for name in ("siac", "projection"))
RECOVERY = replace(GRADIENT, method="recovery")
LINE_SIAC = replace(GRADIENT, method="siac", degree=1)
TENTH, RECONSTRUCTION_TENTH = (replace(job, scale=0.1) for job in (SMOOTHER, RECONSTRUCTION))


@dataclass
class Target:
    """Compares a job's `measure` with the least among `rivals`, on each mesh that has a goal."""

    label: str
    job: Job
    measure: str  # "first", "next", "memory" or "iterations"
    rivals: list  # with none, the goal bounds the measure itself
    goals: dict  # by mesh; None for a figure without a goal
    faster: bool = False  # the rival's figure over ours, and at least the goal
    against: str = ""  # the rivals' measure, if it is another

    def jobs(self, mesh):
        return [replace(job, mesh=mesh) for job in (self.job, *self.rivals)]

    def verdict(self, mesh, results):
        own, *rivals = (results.get(job) for job in self.jobs(mesh))
        figures = [rival[self.against or self.measure] for rival in rivals if rival]
        unit = min(figures, default=0) if self.rivals else 1
        if not own or not unit:
            return "not measured"
        ratio, goal = own[self.measure] / unit, self.goals[mesh]
        if self.faster:
            text = f"{1 / ratio:.2f} times faster"
        else:
            text = f"{ratio:.2f} times" if self.rivals else f"{ratio:.0f}"
        if goal is None:
            return text
        bound, met = ("least", 1 / ratio >= goal) if self.faster else ("most", ratio <= goal)
        return f"{text:20} at {bound} {goal:<4} {'met' if met else 'MISSED'}"


def each(goal, meshes=LINEAR):
    return dict.fromkeys(meshes, goal)


def main_goals(motor_bike, triangles, tets, hexes):
    return dict(zip(MAIN, (motor_bike, triangles, tets, hexes)))


# fmt: off
HEADLINE = [
    Target("Reconstruction, first, against ParaView's averaging",
           RECONSTRUCTION_FILTER, "first", [PARAVIEW], main_goals(3, 1.5, 1.5, 2)),
    Target("Reconstruction, next, against ParaView's averaging",
           RECONSTRUCTION_FILTER, "next", [PARAVIEW], main_goals(1, 0.4, 0.3, 0.5)),
    Target("Projection, first, against ParaView's averaging",
           FILTER, "first", [PARAVIEW], main_goals(8, 2, 2, 3)),
    Target("Projection, next, against ParaView's averaging",
           FILTER, "next", [PARAVIEW], main_goals(4, 0.5, 0.4, 1.5)),
    Target("Projection, most iterations for an array",
           FILTER, "iterations", [], {"motorBike": 60}),
    Target("Reconstruction, first, against threaded averaging",
           RECONSTRUCTION, "first", [VTK], {**main_goals(6, 4, 4, 4), "image": 1}),
    Target("Reconstruction, next, against threaded averaging",
           RECONSTRUCTION, "next", [VTK], {**main_goals(1.5, 1, 1, 1), "image": 1}),
    Target("Reconstruction, added memory, against the input's bytes",
           RECONSTRUCTION, "memory", [RECONSTRUCTION], {**main_goals(3, 2, 2, 2), "image": 4},
           against="input"),
]
TARGETS = [
    *HEADLINE,
    Target("Reconstruction, nine components, next, against one",
           replace(RECONSTRUCTION, components=9), "next", [RECONSTRUCTION], each(4)),
    Target("Reconstruction, ten times the cells, first",
           RECONSTRUCTION, "first", [RECONSTRUCTION_TENTH], each(13)),
    Target("Reconstruction, ten times the cells, next",
           RECONSTRUCTION, "next", [RECONSTRUCTION_TENTH], each(13)),
    Target("Reconstruction, a new pattern of NaN, against the first with none",
           replace(RECONSTRUCTION_TENTH, missing=0.3), "next", [RECONSTRUCTION_TENTH], each(None),
           against="first"),
    Target("Next, against threaded Cell Data to Point Data",
           SMOOTHER, "next", [VTK], {**each(None), "image": 1}),
    Target("Next, against NGSolve",
           FILTER, "next", [NGSOLVE], each(5), faster=True),
    Target("First, against the faster of NGSolve and DOLFIN",
           FILTER, "first", [NGSOLVE, DOLFIN], each(4), faster=True),
    Target("Gradient, first, against threaded vtkGradientFilter",
           GRADIENT, "first", [VTK_GRADIENT], each(1), faster=True),
    Target("Gradient, next, against threaded vtkGradientFilter",
           GRADIENT, "next", [VTK_GRADIENT], each(2), faster=True),
    Target("Nine components, next, against one",
           replace(SMOOTHER, components=9), "next", [SMOOTHER], each(4)),
    Target("Shuffled, next, against ordered",
           replace(SMOOTHER, shuffled=True), "next", [SMOOTHER], each(1.5)),
    Target("High order, next, against NGSolve",
           SMOOTHER, "next", [NGSOLVE], each(3, HIGH_ORDER), faster=True),
    Target("High order, first, against NGSolve",
           SMOOTHER, "first", [NGSOLVE], each(1, HIGH_ORDER), faster=True),
    Target("Peak added memory, against the input's bytes",
           SMOOTHER, "memory", [SMOOTHER], each(4), against="input"),
    Target("Ten times the cells, first",
           SMOOTHER, "first", [TENTH], each(13, (*LINEAR, "hanging", "polyhedra"))),
    Target("Ten times the cells, next",
           SMOOTHER, "next", [TENTH], each(13)),
    Target("Ten times the cells, memory",
           SMOOTHER, "memory", [TENTH], each(11)),
    Target("Bounded, next, against the projection",
           replace(SMOOTHER, method="bounded"), "next", [SMOOTHER], each(2)),
    Target("Patch, next, against the projection",
           PATCH, "next", [SMOOTHER], each(1.5)),
    Target("Patch, first, against the projection",
           PATCH, "first", [SMOOTHER], each(4)),
    Target("Patch, added memory, against the projection",
           PATCH, "memory", [SMOOTHER], each(2)),
    *(Target(f"A smoothing length of 10 cells, {measure}, against none",
             replace(SMOOTHER, smoothing_length=length), measure, [SMOOTHER], {mesh: 15})
      for measure in ("first", "next") for mesh, length in TEN_CELLS.items()),
    Target("SIAC, first, against the projection to the same space",
           SIAC, "first", [QUARTIC], {"DG boxes": 1}),
    Target("SIAC, next, against the projection to the same space",
           SIAC, "next", [QUARTIC], {"DG boxes": 1}),
    *(Target(f"The recovery of a gradient, {measure}, against the projection",
             RECOVERY, measure, [GRADIENT], dict.fromkeys(("triangles", "quadratic tets"), goal))
      for measure, goal in (("first", 4), ("next", 1), ("memory", 2))),
    *(Target(f"Line SIAC of a gradient, {measure}, against the projection",
             LINE_SIAC, measure, [GRADIENT], {"triangles": None})
      for measure in ("first", "next", "memory")),
    Target("300 blocks with an array each, first, against 100",
           SMOOTHER, "first", [replace(SMOOTHER, scale=1 / 3)], {"blocks": 7}),
]
# fmt: on
