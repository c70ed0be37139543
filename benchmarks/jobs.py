"""What one process measures: a contender, a mesh and a kind of field."""

from dataclasses import dataclass, fields

import numpy as np

from meshes import MESHES, shuffled


@dataclass(frozen=True)
class Job:
    contender: str
    mesh: str = ""
    scale: float = 1  # multiplies the number of cells
    shuffled: bool = False
    components: int = 1
    operation: str = "value"
    method: str = "projection"
    degree: int | None = None
    smoothing_length: float | None = None
    missing: float = 0  # the share of the cells that hold NaN, in a new pattern for each field

    @property
    def kind(self):
        return "cell" if self.operation == "value" and not self.mesh.startswith("DG") else "point"

    @property
    def variant(self):
        """How it differs from one scalar on the plain mesh."""
        changed = (
            item.name for item in fields(self)[2:] if getattr(self, item.name) != item.default
        )
        shown = {**vars(self), "scale": f"{self.scale:.2g}"}
        return ", ".join(f"{name} {shown[name]}" for name in changed)

    def make_mesh(self, scale):
        mesh = MESHES[self.mesh](scale * self.scale)
        return shuffled(mesh) if self.shuffled else mesh

    def make_field(self, mesh, seed):
        field = mesh.random_field(seed, self.kind, self.components)
        if self.missing:
            field[np.random.default_rng([seed, 1]).random(len(field)) < self.missing] = np.nan
        return field
