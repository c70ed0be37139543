"""Gmsh's .msh files of versions 2.2 and 4.1, as text or binary, with their views."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from vtkmodules import vtkCommonDataModel as model

from ...abi import Array
from ...datasets.components import FULL_NAMES
from .gmsh_records import INT, REAL, SIZE, Binary, Records
from .parsed import Elements, Nodes, NumberedMesh, Numbering, ParsedSource, named
from .parsing import Span, Text, is_whole, numbers_in


class ElementType(NamedTuple):
    cell_type: int
    dimension: int
    #: The place in the file of each of VTK's nodes.
    order: Sequence[int]


_HEX20 = [*range(9), 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15]
_WEDGE15 = [*range(7), 9, 7, 12, 14, 13, 8, 10, 11]
#: By Gmsh's number.
TYPES = {
    1: ElementType(model.VTK_LINE, 1, range(2)),
    2: ElementType(model.VTK_TRIANGLE, 2, range(3)),
    3: ElementType(model.VTK_QUAD, 2, range(4)),
    4: ElementType(model.VTK_TETRA, 3, range(4)),
    5: ElementType(model.VTK_HEXAHEDRON, 3, range(8)),
    6: ElementType(model.VTK_WEDGE, 3, range(6)),
    7: ElementType(model.VTK_PYRAMID, 3, range(5)),
    8: ElementType(model.VTK_QUADRATIC_EDGE, 1, range(3)),
    9: ElementType(model.VTK_QUADRATIC_TRIANGLE, 2, range(6)),
    10: ElementType(model.VTK_BIQUADRATIC_QUAD, 2, range(9)),
    11: ElementType(model.VTK_QUADRATIC_TETRA, 3, [*range(8), 9, 8]),
    12: ElementType(model.VTK_TRIQUADRATIC_HEXAHEDRON, 3, [*_HEX20, 22, 23, 21, 24, 20, 25, 26]),
    13: ElementType(model.VTK_BIQUADRATIC_QUADRATIC_WEDGE, 3, [*_WEDGE15, 15, 17, 16]),
    15: ElementType(model.VTK_VERTEX, 0, range(1)),
    16: ElementType(model.VTK_QUADRATIC_QUAD, 2, range(8)),
    17: ElementType(model.VTK_QUADRATIC_HEXAHEDRON, 3, _HEX20),
    18: ElementType(model.VTK_QUADRATIC_WEDGE, 3, _WEDGE15),
    19: ElementType(model.VTK_QUADRATIC_PYRAMID, 3, [*range(6), 8, 10, 6, 7, 9, 11, 12]),
    21: ElementType(model.VTK_LAGRANGE_TRIANGLE, 2, range(10)),
    23: ElementType(model.VTK_LAGRANGE_TRIANGLE, 2, range(15)),
    25: ElementType(model.VTK_LAGRANGE_TRIANGLE, 2, range(21)),
    26: ElementType(model.VTK_LAGRANGE_CURVE, 1, range(4)),
    27: ElementType(model.VTK_LAGRANGE_CURVE, 1, range(5)),
    28: ElementType(model.VTK_LAGRANGE_CURVE, 1, range(6)),
}
_FORMAT = re.compile(rb"\s*(\S+)\s+([01])\s+([48])[ \t\r]*\n")
_IS_BINARY = re.compile(rb"\$MeshFormat\s+\S+\s+1\s")
_SECTION = re.compile(rb"\$(\w+)[ \t\r]*\n")
_LINE = re.compile(rb"\s*(\S[^\n]*)\n")
_VIEWS = ("NodeData", "ElementData", "ElementNodeData")
#: A view has a scalar, a vector or a tensor. This leaves room for the arrays of other programs.
_MOST_COMPONENTS = 4096


class Block(NamedTuple):
    kind: ElementType
    elements: Elements
    #: Each element's first physical group, or 0.
    physical: Array


class View(NamedTuple):
    """One step of a view, or one partition of that."""

    section: str
    name: str
    time: float
    step: int
    components: int
    length: int
    rows: Span


class Gmsh(ParsedSource):
    def open(self) -> Sequence[float | None]:
        with self.path.open("rb") as file:
            is_binary = _IS_BINARY.search(file.read(256)) is not None
        sections: dict[str, Span] = {}
        views = []
        for name, span in _sections_of(Text(self.path, is_binary)):
            if name in _VIEWS:
                views.append(_view(name, span))
            elif name not in sections:
                sections[name] = span
            # A view that is appended to a file may bring the mesh along again.
            elif name in ("Nodes", "Elements") and sections[name].read() != span.read():
                raise span.fault("a second mesh begins here; save each to a file of its own")
        for name in ("MeshFormat", "Nodes", "Elements"):
            if name not in sections:
                raise self.fault(
                    f"it has no ${name} section; is it Gmsh's, and saved with its mesh?"
                )
        if self._read_format(sections["MeshFormat"]) == 2:
            self._nodes, self._blocks = (
                self._nodes_2(sections["Nodes"]),
                self._elements_2(sections["Elements"]),
            )
        else:
            groups = self._groups(sections["Entities"]) if "Entities" in sections else {}
            self._nodes = self._nodes_4(sections["Nodes"])
            self._blocks = self._elements_4(sections["Elements"], groups)

        by_step: dict[int, list[View]] = {}
        for view in views:
            by_step.setdefault(view.step, []).append(view)
        self._steps = [by_step[step] for step in sorted(by_step)] or [[]]
        if len(self._steps) == 1:
            return [None]
        times = [own[0].time for own in self._steps]
        return times if times == sorted(set(times)) else [float(step) for step in sorted(by_step)]

    def _read_format(self, span: Span) -> int:
        """Returns the major version."""
        found = _FORMAT.match(content := span.read() + b"\n")
        if found is None or not re.fullmatch(rb"2(\.\d)?|4\.1", found[1]):
            raise span.fault("only the versions 2.2 and 4.1 of the format are read; save it as one")
        order = "<" if content[found.end() :].startswith(b"\1") else ">"
        self._binary = Binary(order, int(found[3])) if found[2] == b"1" else None
        return int(found[1][:1])

    def _counted(self, span: Span) -> tuple[int, Records]:
        """In version 2, a section begins with a count in text."""
        (count,), rest = _integer_lines(span, 1)
        return count, Records(rest, self._binary)

    def _nodes_2(self, span: Span) -> Nodes:
        count, records = self._counted(span)
        numbers, points = records.take([(INT, 1), (REAL, 3)], count)
        records.finish()
        return Nodes(numbers[:, 0], points)

    def _elements_2(self, span: Span) -> list[Block]:
        left, records = self._counted(span)
        blocks = []
        while left > 0:
            head = records.head(3)
            kind = _type(head[0 if self._binary else 1], records)
            rest = [(INT, head[2]), (INT, len(kind.order))]
            if self._binary is None:
                numbers, _, tags, nodes = records.run([(INT, 1), (INT, 2), *rest], 1, left)
            elif head[1] == 1:  # Gmsh itself gives each element a heading.
                _, numbers, tags, nodes = records.run([(INT, 3), (INT, 1), *rest], 0, left)
            else:
                records.integers(INT, INT, INT)
                numbers, tags, nodes = records.take([(INT, 1), *rest], head[1])
            elements = Elements(kind.cell_type, numbers[:, 0], nodes[:, kind.order])
            blocks.append(Block(kind, elements, tags[:, :1].sum(axis=1)))
            left -= len(numbers)
        records.finish()
        return blocks

    def _groups(self, span: Span) -> dict[tuple[int, int], int]:
        """The first physical group of each entity, by its dimension and number."""
        records, groups = Records(span, self._binary), {}
        for dimension, count in enumerate(records.integers(SIZE, SIZE, SIZE, SIZE)):
            for _ in range(count):
                number, _box, listed = records.take(
                    [(INT, 1), (REAL, 6 if dimension else 3), (SIZE, 1)], 1
                )
                (tags,) = records.take([(INT, 1)], int(listed[0, 0]))
                groups[dimension, int(number[0, 0])] = abs(int(tags[:1].sum()))
                if dimension:
                    records.take([(INT, 1)], *records.integers(SIZE))
        return groups

    def _nodes_4(self, span: Span) -> Nodes:
        records, parts = Records(span, self._binary), []
        for _ in range(records.integers(SIZE, SIZE, SIZE, SIZE)[0]):
            dimension, _, is_parametric, count = records.integers(INT, INT, INT, SIZE)
            (numbers,) = records.take([(SIZE, 1)], count)
            points, _parameters = records.take(
                [(REAL, 3), (REAL, dimension % 4 * bool(is_parametric))], count
            )
            parts.append(Nodes(numbers[:, 0], points))
        records.finish()
        return Nodes.joined(parts)

    def _elements_4(self, span: Span, groups: dict[tuple[int, int], int]) -> list[Block]:
        records, blocks = Records(span, self._binary), []
        for _ in range(records.integers(SIZE, SIZE, SIZE, SIZE)[0]):
            kind = _type(records.head(3)[2], records)
            dimension, entity, _, count = records.integers(INT, INT, INT, SIZE)
            numbers, nodes = records.take([(SIZE, 1), (SIZE, len(kind.order))], count)
            elements = Elements(kind.cell_type, numbers[:, 0], nodes[:, kind.order])
            blocks.append(Block(kind, elements, np.full(count, groups.get((dimension, entity), 0))))
        records.finish()
        return blocks

    def _parts_of(self, view: View) -> Iterator[tuple[Array, Array]]:
        """The numbers of some nodes or elements, and their values as [item][node][component]."""
        records, left = Records(view.rows, self._binary), view.length
        while left > 0:
            if view.section == "ElementNodeData":
                layout = [(INT, 1), (INT, 1), (REAL, records.head(2)[1] * view.components)]
                numbers, _, values = records.run(layout, 1, left)
            else:
                numbers, values = records.take([(INT, 1), (REAL, view.components)], left)
            left -= len(numbers)
            yield (
                numbers[:, 0],
                values.reshape(len(values), values.shape[1] // view.components, view.components),
            )
        records.finish()

    def read(self, step: int) -> model.vtkDataObject:
        views: dict[tuple[str, str, int], list[tuple[Array, Array]]] = {}
        for view in self._steps[step]:
            views.setdefault((view.section, view.name, view.components), []).extend(
                self._parts_of(view)
            )
        on_elements = [
            part[0] for key, parts in views.items() if key[0] != "NodeData" for part in parts
        ]
        blocks = _blocks_in_use(self._blocks, np.concatenate([np.empty(0, np.int64), *on_elements]))
        mesh = NumberedMesh(self, self._nodes, [block.elements for block in blocks])
        # Values at the nodes of each element need points that are that element's own.
        repeats_points = any(section == "ElementNodeData" for section, _, _ in views)
        grid = mesh.grid(repeats_points)
        grid.GetCellData().AddArray(
            named("physical", np.concatenate([block.physical for block in blocks]))
        )
        for (section, name, components), parts in views.items():
            if section == "ElementNodeData":
                values = self._at_element_nodes(name, components, parts, mesh, blocks)
            elif parts:
                numbers, given = map(np.concatenate, zip(*parts))
                values = (mesh.nodes if section == "NodeData" else mesh.elements).arranged(
                    numbers, given[:, 0]
                )
                values = (
                    values[mesh.connectivity]
                    if section == "NodeData" and repeats_points
                    else values
                )
            else:
                continue
            data = grid.GetCellData() if section == "ElementData" else grid.GetPointData()
            while data.HasArray(name):
                name += "_"
            data.AddArray(named(name, values, FULL_NAMES if components == 9 else ()))
        return grid

    def _at_element_nodes(
        self,
        name: str,
        components: int,
        parts: list[tuple[Array, Array]],
        mesh: NumberedMesh,
        blocks: list[Block],
    ) -> Array:
        """[point][component], where each cell has its own points."""
        values = np.full((len(mesh.connectivity), components), np.nan)
        kinds = {(block.kind.cell_type, len(block.kind.order)): block.kind for block in blocks}
        for numbers, given in parts:
            cells, count = mesh.elements.find(numbers), given.shape[1]
            if cells.min() < 0:
                raise self.fault(
                    f"the view '{name}' has the undefined element {numbers[cells < 0][0]}"
                )
            fits = mesh.offsets[cells + 1] - mesh.offsets[cells] == count
            if not fits.all():
                self.warn(
                    f"the view '{name}' is left out where it has not one value for each node of an "
                    "element; give the mesh the order of the view"
                )
            for cell_type in np.unique(mesh.cell_types[cells[fits]]).tolist():
                own = fits & (mesh.cell_types[cells] == cell_type)
                points = mesh.offsets[cells[own], None] + np.arange(count)
                values[points] = given[own][:, kinds[cell_type, count].order]
        return values


def _blocks_in_use(blocks: list[Block], with_values: Array) -> list[Block]:
    """Gmsh also lists the faces, edges and corners of a body. They are kept if they have values."""
    blocks = [block for block in blocks if len(block.physical)]
    top, numbering = (
        max((block.kind.dimension for block in blocks), default=0),
        Numbering(with_values),
    )
    return [
        block
        for block in blocks
        if block.kind.dimension == top or numbering.find(block.elements.numbers).max() >= 0
    ]


def _type(number: int, records: Records) -> ElementType:
    if number not in TYPES:
        raise records.fault(
            f"Gmsh's element type {number} is not read; use order 1 or 2, with incomplete "
            "pyramids, or triangles up to order 5"
        )
    return TYPES[number]


def _sections_of(text: Text) -> Iterator[tuple[str, Span]]:
    offset = 0
    while found := _SECTION.search(text.data, offset):
        name, end = found[1].decode(), text.data.find(b"$End" + found[1], found.end())
        if end < 0:
            raise text.fault(found.start(), f"${name} has no $End{name}; the file may be truncated")
        yield name, Span(text, found.end(), end)
        offset = end + 1


def _lines(span: Span, count: int) -> tuple[list[Span], Span]:
    """The first lines that are not empty, and the rest."""
    lines = []
    for _ in range(count):
        if not (found := _LINE.match(span.text.data, span.start, span.end)):
            raise span.fault("the section ends within its heading")
        lines.append(Span(span.text, *found.span(1)))
        span = span._replace(start=found.end())
    return lines, span


def _number(line: Span, must_be_whole: bool) -> float:
    values = numbers_in(line, line.read())
    if (
        len(values) != 1
        or not np.isfinite(values[0])
        or (must_be_whole and not is_whole(values)[0])
    ):
        raise line.fault(f"it must have one {'whole ' * must_be_whole}number")
    return float(values[0])


def _integer_lines(span: Span, count: int) -> tuple[list[int], Span]:
    lines, rest = _lines(span, count)
    return [int(_number(line, True)) for line in lines], rest


def _view(section: str, span: Span) -> View:
    """Its heading has three lists, each after its length: of strings, of reals and of integers."""
    lists, rest = [], span
    for _ in range(3):
        (count,), rest = _integer_lines(rest, 1)
        lines, rest = _lines(rest, count)
        lists.append(lines)
    strings, reals, integers = lists
    if len(integers) < 3:
        raise span.fault("a view needs its step, its components and its length")
    step, components, count = (int(_number(line, True)) for line in integers[:3])
    if not 1 <= components <= _MOST_COMPONENTS:
        raise integers[1].fault(f"a view cannot have {components} components")
    name = strings[0].read().decode(errors="replace").strip().strip('"') if strings else ""
    time = _number(reals[0], False) if reals else 0.0
    return View(section, name.replace("\0", "") or "view", time, step, components, count, rest)
