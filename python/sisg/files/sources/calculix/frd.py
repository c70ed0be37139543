"""The mesh and the nodal results in an .frd file."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
from vtkmodules import vtkCommonDataModel as model

from ....abi import Array
from ....datasets import components
from ..parsed import Elements, Nodes
from ..parsing import Columns, Lines, Span, Text, numbers_in
from .frames import Frame, Table

#: By the file's number for a type: VTK's, and the place in the file of each of VTK's nodes.
_TYPES = {
    1: (model.VTK_HEXAHEDRON, [*range(8)]),
    2: (model.VTK_WEDGE, [*range(6)]),
    3: (model.VTK_TETRA, [*range(4)]),
    4: (model.VTK_QUADRATIC_HEXAHEDRON, [*range(12), *range(16, 20), *range(12, 16)]),
    5: (model.VTK_QUADRATIC_WEDGE, [*range(9), *range(12, 15), *range(9, 12)]),
    6: (model.VTK_QUADRATIC_TETRA, [*range(10)]),
    7: (model.VTK_TRIANGLE, [*range(3)]),
    8: (model.VTK_QUADRATIC_TRIANGLE, [*range(6)]),
    9: (model.VTK_QUAD, [*range(4)]),
    10: (model.VTK_QUADRATIC_QUAD, [*range(8)]),
    11: (model.VTK_LINE, [0, 1]),
    12: (model.VTK_QUADRATIC_EDGE, [0, 1, 2]),
}
#: A row has its key in three characters, the node in ten, and up to six numbers in twelve each.
_KEY_WIDTH, _NODE_WIDTH, _WIDTH, _PER_ROW = 3, 10, 12, 6
_NODES_PER_ROW = 10
#: The kinds of analysis whose time is a frequency or a buckling factor.
_FREQUENCY, _BUCKLING = b"2", b"4"
_STEP = re.compile(rb" *1PSTEP +\d+ +\d+ +(\d{1,9})")
_MODE = re.compile(rb" *1PMODE +(\d{1,9})")


_BINARY_NODES = re.compile(rb"(?m)^ +2C +\d+ +[23]\s")


def is_binary(path: Path) -> bool:
    with path.open("rb") as file:
        return _BINARY_NODES.search(file.read(1 << 16)) is not None


class Frd:
    """Opening it reads the headings, and jumps over the rows."""

    def __init__(self, text: Text) -> None:
        self.frames: list[Frame] = []
        self._text, self._mesh = text, dict[bytes, Span]()
        offset = step = mode = 0
        last_number = None
        while offset < len(text.data):
            line = Span(text, offset, text.end_of_line(offset))
            content, offset = line.read(), line.end + 1
            key = content[:6].strip()
            if found := _STEP.match(content):
                step, mode = int(found[1]), 0
            elif found := _MODE.match(content):
                mode = int(found[1])
            elif key in (b"2C", b"3C", b"100C"):
                rows = self._rows_after(line)
                offset = rows.end + 1
                if key != b"100C":
                    self._mesh.setdefault(key, rows)
                    continue
                # The results of one frame have the same number.
                if content[6:12] != last_number:
                    self._begin_frame(line, step, mode)
                last_number = content[6:12]
                self.frames[-1].at_nodes.append(_table(rows))
        self.has_mesh = len(self._mesh) == 2

    def _mesh_block(self, key: bytes) -> Span:
        if key not in self._mesh:
            raise self._text.fault(len(self._text.data), "the file ends without nodes and elements")
        return self._mesh[key]

    def _rows_after(self, heading: Span) -> Span:
        if heading.read().split()[-1] != b"1":
            raise heading.fault(
                "only the long text form is read; ask for results with *NODE FILE and *EL FILE, "
                "not with *NODE OUTPUT or *ELEMENT OUTPUT"
            )
        end = self._text.data.find(b"\n -3", heading.end)
        if end < 0:
            raise heading.fault("this block has no end, so the file is truncated")
        return Span(self._text, heading.end + 1, end)

    def _begin_frame(self, heading: Span, step: int, mode: int) -> None:
        content = heading.read()
        time, analysis = numbers_in(heading, content[12:24]), content[56:58].strip()
        if len(time) != 1:
            raise heading.fault("the time is out of its columns")
        if analysis == _BUCKLING and self.frames and self.frames[-1].step == step:
            mode = self.frames[-1].mode + 1  # The step's first frame is the state before buckling.
        self.frames.append(Frame(step, mode, float(time[0]), analysis in (_FREQUENCY, _BUCKLING)))

    def nodes(self) -> Nodes:
        return Nodes(*values_of(Table("", "XYZ", self._mesh_block(b"2C"))))

    def elements(self) -> tuple[list[Elements], Array]:
        """Those of each type, and the materials of all in that order."""
        span = self._mesh_block(b"3C")
        lines = Lines(span, span.read())
        values = lines.whole()
        # An element's first line has -1, its number, type, group and material.
        # The lines with its nodes begin with -2.
        heads = lines.starts[values[lines.starts] == -1]
        lengths = np.diff(heads, append=len(values))
        if len(short := heads[lengths < 5]):
            raise lines.fault(short[0], "this element is cut short")
        blocks, materials, types = [], [np.empty(0, np.int32)], values[heads + 2]
        for number in np.unique(types).tolist():
            own = heads[types == number]
            if number not in _TYPES:
                raise lines.fault(own[0], f"the element type {number} is unknown")
            cell_type, order = _TYPES[number]
            places = np.array([6 + node + node // _NODES_PER_ROW for node in order])
            if len(wrong := own[lengths[types == number] != places.max() + 1]):
                raise lines.fault(wrong[0], f"an element of type {number} needs {len(order)} nodes")
            blocks.append(Elements(cell_type, values[own + 1], values[own[:, None] + places]))
            materials.append(values[own + 4].astype(np.int32))
        return blocks, np.concatenate(materials)


def _table(block: Span) -> Table:
    """A line with -4 names the result, and one with -5 each component."""
    text, offset, name, names = block.text, block.start, "", []
    while text.data[offset : offset + _KEY_WIDTH] in (b" -4", b" -5"):
        line = text.data[offset : text.end_of_line(offset)]
        offset += len(line) + 1
        word = line[5:13].decode(errors="replace").strip()
        if line.startswith(b" -4"):
            name = word
        elif line[33:38].strip() != b"1":  # That marks what a viewer is to compute.
            names.append(word)
    if not (name and names):
        raise block.fault("this result lacks its name or its components")
    if components.is_tensor(names) and components.standard_columns(names) is None:
        names = list(components.SYMMETRIC_NAMES if len(names) == 6 else names)
    return Table(name, names if len(names) > 1 else [None], Span(text, offset, block.end))


def values_of(table: Table) -> tuple[Array, Array]:
    """The nodes' numbers, and their values as [node][component]."""
    count, start = len(table.names), _KEY_WIDTH + _NODE_WIDTH
    firsts = range(0, count, _PER_ROW)
    rows = [Columns(table.rows, len(firsts), row) for row in range(len(firsts))]
    if len(rows[0].table) != len(rows[-1].table):
        raise rows[0].fault(len(rows[-1].table), f"this node lacks some of its {count} values")
    parts = [
        own.reals(start, _WIDTH, min(_PER_ROW, count - first)) for own, first in zip(rows, firsts)
    ]
    return rows[0].integers(_KEY_WIDTH, _NODE_WIDTH), np.hstack(parts)
