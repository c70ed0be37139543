"""The speed that the filter is held to, as ratios within one run. To add a row, extend TARGETS."""

from dataclasses import dataclass, field


@dataclass
class Target:
    """Compares the filter's `measure` with the best of `rivals`."""

    label: str
    measure: str  # "first" or "next"
    rivals: tuple
    at_most: dict = field(default_factory=dict)  # by mesh: the filter's figure over the rival's
    at_least: dict = field(default_factory=dict)  # by mesh: the rival's figure over the filter's

    def verdict(self, mesh, results):
        """The ratio and whether it meets the goal, or None if a side was not measured."""
        rivals = [results[name][self.measure] for name in self.rivals if name in results]
        if "sisg" not in results or not rivals:
            return None
        ratio = results["sisg"][self.measure] / min(rivals)
        if mesh in self.at_least:
            goal = self.at_least[mesh]
            return f"{1 / ratio:.2f} times faster; at least {goal}: {word(1 / ratio >= goal)}"
        if mesh in self.at_most:
            goal = self.at_most[mesh]
            return f"{ratio:.2f} times its time; at most {goal}: {word(ratio <= goal)}"
        return f"{ratio:.2f} times its time"


def word(met):
    return "met" if met else "MISSED"


TARGETS = [
    Target(
        "Next, against ParaView's Cell Data to Point Data",
        "next",
        ("paraview",),
        at_most={"triangles": 1.5, "tets": 1.5, "hexes": 5},
    ),
    Target(
        "First, against the faster of NGSolve and DOLFIN",
        "first",
        ("ngsolve", "dolfin"),
        at_least={"triangles": 1.5, "tets": 1.5, "hexes": 1.5},
    ),
    Target("Next, against the faster of NGSolve and DOLFIN", "next", ("ngsolve", "dolfin")),
    Target("Next, against threaded VTK", "next", ("vtk",)),
]
