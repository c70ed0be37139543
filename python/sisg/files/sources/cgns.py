"""CGNS, in its ADF and HDF5 forms. The reader does not tell what it passes over."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

from vtkmodules.vtkCommonDataModel import vtkDataObject

from ...datasets.arrays import data_of, is_float, view
from ...datasets.composite import Tree
from ...options import Options
from .. import text
from ..complaints import raising_complaints
from ..contents import arrays_of, meshes_of
from .base import Source

#: Names and labels of nodes. Both forms store them as plain text, padded to 32 bytes.
_NODES = {
    "patch": rb"BC_t(?<!\wBC_t)[ \0]{8}",
    "zone": rb"Zone_t(?<!\wZone_t)[ \0]{8}",
    "solution": rb"FlowSolution_t[ \0]{8}",
    "flux": rb"NeumannData[ \0]{8}",
    "pointer": rb"FlowSolution\w*Pointers[ \0]",
}


class Cgns(Source):
    @cached_property
    def counts(self) -> Counter[str]:
        """How many of each of the `_NODES` the file has."""
        with text.mapped(self.path) as content:
            return Counter({kind: len(re.findall(node, content)) for kind, node in _NODES.items()})

    def choose(self) -> None:
        self.turn_on("Base", "Family", "Cell", "Point", "Face")
        self.reader.DoublePrecisionMeshOn()
        self.reader.LoadBndPatchOn()

    def open(self) -> Sequence[float | None]:
        times = super().open()
        if self.counts["pointer"] or max(len(times), self.counts["solution"]) == 1:
            return times
        unread = self._later_solutions() if self.counts["solution"] > self.counts["zone"] else []
        if any("AtStep" in name for name in unread):
            return times  # the reader takes these for steps
        self.leave_out("solution", unread, "VTK reads one at the cells and one at the points")
        if unread:
            later = (f"{time:g}" for time in times[1:])
            self.leave_out("time", later, "no FlowSolutionPointers tell their solutions")
            self.times = times[:1]
        return self.times

    def _later_solutions(self) -> list[str]:
        """Those that follow another of their zone with the same location."""
        reader = self.reader.NewInstance()
        with raising_complaints(self.damaged):
            reader.SetFileName(os.fsencode(self.file))
            reader.UpdateInformation()
            for kind in ("Bases", "Families", "CellArrays", "PointArrays"):
                getattr(reader, f"EnableAll{kind}")()
            reader.SetCreateEachSolutionAsBlock(1)
            reader.SetIgnoreFlowSolutionPointers(True)
            reader.Update()
        taken, later = set(), []
        for leaf in Tree(reader.GetOutputDataObject(0), Options({})).leaves:
            zone, _, solution = leaf.name.rpartition("/")
            place = zone, leaf.dataset.GetCellData().GetNumberOfArrays() > 0
            if place in taken:
                later.append(solution)
            taken.add(place)
        return later

    def complete(self, dataset: vtkDataObject, step: int) -> None:
        meshes = meshes_of(dataset)
        flags = (mesh.GetFieldData().GetArray("ispatch") for mesh in meshes)
        patches = [mesh for mesh, flag in zip(meshes, flags) if flag and view(flag).any()]
        if (missing := self.counts["patch"] - len(patches)) > 0:
            self.note(
                f"not read: {missing} of the {self.counts['patch']} boundary patches; VTK's reader "
                "passes over some kinds, such as those of an unstructured zone with no family"
            )
        if self.counts["flux"]:
            given = [
                (data_of(patch, kind), array.GetName())
                for patch in patches
                for kind in ("cell", "point")
                for array in arrays_of(patch, kind)
                if is_float(array)
            ]
            for data, name in given:
                data.RemoveArray(name)
            reason = "the file has NeumannData, and VTK's reader takes such a flux for a value"
            self.leave_out("patches' values of", (name for _, name in given), reason)
        listed = [*self.listed("Cell"), *self.listed("Point"), *self.listed("Face")]
        present = {
            array.GetName()
            for mesh in meshes
            for kind in ("cell", "point")
            for array in arrays_of(mesh, kind)
        }
        absent = (name for name in listed if name not in present)
        self.leave_out("array", absent, "it is on faces, or in a solution that is not read")
