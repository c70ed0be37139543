"""The speed that the filter is held to, as ratios within one run. To add a row, extend TARGETS."""

from dataclasses import dataclass, replace

from jobs import Job

LINEAR = ("triangles", "tets", "hexes")
HIGH_ORDER = ("quadratic tets", "cubic hexes")
FILTER, SMOOTHER, VTK = Job("sisg"), Job("smoother"), Job("vtk")
PARAVIEW, NGSOLVE, DOLFIN = Job("paraview"), Job("ngsolve"), Job("dolfin")
GRADIENT, VTK_GRADIENT = (replace(job, operation="gradient") for job in (SMOOTHER, VTK))
TENTH = replace(SMOOTHER, scale=0.1)


@dataclass
class Target:
    """Compares a job's `measure` with the least among `rivals`, on each mesh that has a goal."""

    label: str
    job: Job
    measure: str  # "first", "next" or "memory"
    rivals: list
    goals: dict  # by mesh; None for a figure without a goal
    faster: bool = False  # the rival's figure over ours, and at least the goal
    against: str = ""  # the rivals' measure, if it is another

    def jobs(self, mesh):
        return [replace(job, mesh=mesh) for job in (self.job, *self.rivals)]

    def verdict(self, mesh, results):
        own, *rivals = (results.get(job) for job in self.jobs(mesh))
        figures = [rival[self.against or self.measure] for rival in rivals if rival]
        if not own or not figures or not min(figures):
            return "not measured"
        ratio, goal = own[self.measure] / min(figures), self.goals[mesh]
        text = f"{1 / ratio:.2f} times faster" if self.faster else f"{ratio:.2f} times"
        if goal is None:
            return text
        bound, met = ("least", 1 / ratio >= goal) if self.faster else ("most", ratio <= goal)
        return f"{text:20} at {bound} {goal:<4} {'met' if met else 'MISSED'}"


def each(goal, meshes=LINEAR):
    return dict.fromkeys(meshes, goal)


# fmt: off
TARGETS = [
    Target("Next, against ParaView's Cell Data to Point Data",
           FILTER, "next", [PARAVIEW], {**each(0.6), "hexes": 2}),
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
           replace(SMOOTHER, method="patch"), "next", [SMOOTHER], each(1.5)),
]
# fmt: on
