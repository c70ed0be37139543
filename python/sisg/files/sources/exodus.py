"""Exodus II."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkFieldData

from ...datasets.arrays import data_of, each_array, is_float, view
from .. import assembly, netcdf
from ..contents import arrays_of, meshes_of
from .base import Source

#: The only order in which the reader makes a tensor of six variables. It gives them no names.
_READERS_TENSOR = ("XX", "YY", "ZZ", "XY", "XZ", "YZ")
_TENSOR_PART = re.compile(r"(.+?)_?([xyz]{2})", re.I)
_UNUSED_KINDS = {
    "NODE_SET": "node-set",
    "EDGE_SET": "edge-set",
    "FACE_SET": "face-set",
    "ELEM_SET": "element-set",
    "EDGE_BLOCK": "edge",
    "FACE_BLOCK": "face",
}


class _Record(NamedTuple):
    """Where a step is stored."""

    file: Path
    number: int


class Exodus(Source):
    def files(self) -> list[Path]:
        """When its mesh changes, a solver goes on in name.e-s002 and so on."""
        pattern = re.compile(re.escape(self.path.name) + r"-s\.?(\d+)")
        found = filter(None, (pattern.fullmatch(item.name) for item in self.path.parent.iterdir()))
        sequels = sorted(found, key=lambda name: int(name[1]))
        return [self.path, *(self.path.with_name(name[0]) for name in sequels)]

    def check(self) -> None:
        if netcdf.is_truncated(self.file):
            raise self.fault(f"{self._subject} is truncated or damaged")

    @property
    def _subject(self) -> str:
        return "it" if self.file == self.path else str(self.file)

    def choose(self) -> None:
        reader = self.reader
        # The stored mesh is the one that the solver integrated on, and is the same at every step.
        reader.ApplyDisplacementsOff()
        # Only the ids tell bodies in contact from blocks of one body.
        reader.GenerateGlobalNodeIdArrayOn()
        for kind in (reader.NODAL, reader.ELEM_BLOCK, reader.GLOBAL, reader.SIDE_SET):
            reader.SetAllArrayStatus(kind, 1)
        if reader.GetNumberOfObjectArrays(reader.SIDE_SET):
            for index in range(reader.GetNumberOfObjects(reader.SIDE_SET)):
                reader.SetObjectStatus(reader.SIDE_SET, index, 1)
        for constant, word in _UNUSED_KINDS.items():
            kind = getattr(reader, constant)
            count = reader.GetNumberOfObjectArrays(kind)
            names = (reader.GetObjectArrayName(kind, index) for index in range(count))
            self.leave_out(f"{word} variable", names, "only nodes, elements and side sets are")

    def open(self) -> Sequence[float | None]:
        times: list[float | None] = []
        self._records: list[_Record] = []
        for file in self.files():
            own = self._open(file)
            if file == self.path or own != [None]:
                times += own
                self._records += [_Record(file, number) for number in range(len(own))]
        if len(times) > 1 and times[0] is None:  # the first file has only a mesh
            del times[0], self._records[0]
        self._all_times = times
        return times

    def _open(self, file: Path) -> Sequence[float | None]:
        self.file, self.reader = file, self.reader.NewInstance()
        return super().open()

    def read(self, step: int) -> vtkDataObject:
        if self._records[step].file != self.file:
            self._open(self._records[step].file)
        return super().read(step)

    def update(self, step: int) -> None:
        # By number, since a time can stand twice, as after a restart.
        self.reader.SetTimeStep(self._records[step].number)
        self.reader.Update()

    def complete(self, dataset: vtkDataObject, step: int) -> None:
        places = [(mesh, kind) for mesh in meshes_of(dataset) for kind in ("cell", "point")]
        arrays = (array for place in places for array in arrays_of(*place) if is_float(array))
        # A solver that is killed can leave a file whose tail is zeros.
        starts_again = step > 0 and self._all_times[step] == 0
        if starts_again and not any(view(array).any() for array in arrays):
            raise self.fault(f"{self._subject} has only zeros for step {step}, and is damaged")
        for place in places:
            assembly.label_tensors(data_of(*place), _READERS_TENSOR)
            _assemble_tensors(data_of(*place))


def _assemble_tensors(data: vtkFieldData) -> None:
    """Those whose variables are in another order than the reader knows."""
    tensors: dict[str, dict[str, str]] = {}
    for array in each_array(data):
        if part := _TENSOR_PART.fullmatch(array.GetName() or ""):
            tensors.setdefault(part[1], {})[part[2].upper()] = part[0]
    for name, parts in tensors.items():
        if {"XX", "YY", "XY", "YX"} <= parts.keys():
            labels = [row + column for row in "XYZ" for column in "XYZ"]
            assembly.assemble(data, name, [parts.get(label) for label in labels], labels)
        elif {"XX", "YY", "XY"} <= parts.keys():
            names = [parts.get(label) or parts.get(label[::-1]) for label in assembly.TENSOR]
            assembly.assemble(data, name, names, assembly.TENSOR)
