"""The mesh and the materials in an .inp file."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, NamedTuple, Union

import numpy as np

from ....abi import Array
from ..parsed import Elements, Nodes, Numbering
from ..parsing import Lines, Span, Text
from . import keywords
from .elements import TYPES

#: A file that includes itself reaches the first limit, and one that fans out the second.
MAX_INCLUDE_DEPTH, MAX_INCLUDES = 16, 10_000
_EMPTY_FIELD = re.compile(rb",(?=,)")
_NAME = re.compile(rb"[A-Za-z_]")
#: Element numbers, listed or generated.
Members = Union[Array, range]


@dataclass
class Card:
    """A keyword line, and the lines of data after it. Names are in capitals, without spaces."""

    keyword: str
    parameters: dict[str, str]
    line: Span
    #: Comments and includes cut the data into parts.
    data: list[Span] = field(default_factory=list)

    def name(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise self.line.fault(f"*{self.keyword} needs {parameter}=")
        return self.parameters[parameter]


class Cards:
    """Those of a file and of all that it includes."""

    def __init__(self, path: Path) -> None:
        self.cards: list[Card] = []
        self.files = [path]
        self._add(Text(path), 0)

    def _add(self, text: Text, depth: int) -> None:
        start = 0
        for line in _starred_lines(text):
            self._add_data(Span(text, start, line.start))
            start, content = line.end + 1, line.read().decode(errors="replace").strip()
            if content.startswith("**"):
                continue
            keyword, *pairs = "".join(content[1:].upper().split()).split(",")
            card = Card(keyword, dict(pair.partition("=")[::2] for pair in pairs), line)
            if keyword != "INCLUDE":
                self.cards.append(card)
            if keyword == "INCLUDE" or (
                "INPUT" in card.parameters and keyword in ("NODE", "ELEMENT")
            ):
                self._add(self._included(card, content, depth), depth + 1)
        self._add_data(Span(text, start, len(text.data)))

    def _add_data(self, data: Span) -> None:
        if self.cards and data.start < data.end:
            self.cards[-1].data.append(data)

    def _included(self, card: Card, content: str, depth: int) -> Text:
        if depth >= MAX_INCLUDE_DEPTH or len(self.files) > MAX_INCLUDES:
            raise card.line.fault(
                f"includes may be nested {MAX_INCLUDE_DEPTH} deep, and number {MAX_INCLUDES}; "
                "does a file include itself?"
            )
        given = re.search(r'input\s*=\s*(?:"([^"\0]+)"|([^,\0]+))', content, re.I)
        if given is None:
            raise card.line.fault(f"*{card.keyword} needs INPUT=")
        name = (given[1] or given[2]).strip().replace("\\", "/")
        # CalculiX runs in the job's folder.
        for folder in (self.files[0].parent, card.line.text.path.parent):
            if os.path.isfile(folder / name):
                self.files.append(folder / name)
                return Text(folder / name)
        raise card.line.fault(f"the included file {name} is missing")


def _starred_lines(text: Text) -> Iterator[Span]:
    star = text.data.find(b"*", 0)
    while star >= 0:
        start, end = text.data.rfind(b"\n", 0, star) + 1, text.end_of_line(star)
        if not text.data[start:star].strip():
            yield Span(text, start, end)
        star = text.data.find(b"*", end)


def _lines_of(data: Span) -> Lines:
    """CalculiX ignores spaces, and takes an empty field for zero."""
    words = data.read().translate(None, b" \t")
    if b",," in words:
        words = _EMPTY_FIELD.sub(b",0", re.sub(rb"(?m),+$", b"", words))
    return Lines(data, words.replace(b",", b" "))


class Block(NamedTuple):
    type_name: str
    elements: Elements


class Deck:
    def __init__(self, cards: list[Card], warn: Callable[[str], None]) -> None:
        self.blocks: list[Block] = []
        #: The number of each material, by name.
        self.materials: dict[str, int] = {}
        self.leaves_elements_out = False
        self._warn = warn
        self._nodes: list[Nodes] = []
        #: The parts of each set go by their `id`, so that a set within a set is never copied.
        self._sets: dict[str, dict[int, Members]] = {}
        self._sections: list[Card] = []
        for card in cards:
            self._act_on(card)
        self.nodes = Nodes.joined(self._nodes)

    def _act_on(self, card: Card) -> None:
        keyword, parameters = card.keyword, card.parameters
        if keyword == "NODE" and parameters.get("SYSTEM", "R") == "R":
            self._nodes += map(_nodes_in, card.data)
        elif keyword == "ELEMENT":
            self._add_elements(card)
        elif keyword == "ELSET":
            self._add_to_set(card)
        elif keyword == "MATERIAL":
            self.materials.setdefault(card.name("NAME"), len(self.materials) + 1)
        elif keyword in ("SOLIDSECTION", "SHELLSECTION"):
            if "COMPOSITE" in parameters:
                raise card.line.fault(
                    "the layers of a COMPOSITE shell are not read; open the .frd file"
                )
            self._sections.append(card)
        elif keyword in keywords.CHANGE_THE_MESH or keyword == "NODE":
            what = "SYSTEM= of *NODE" if keyword == "NODE" else f"*{keyword}"
            raise card.line.fault(f"{what} is not CalculiX's, and is not read; write a flat deck")
        elif keyword not in keywords.HARMLESS:
            self._warn(
                f"{card.line.text.place(card.line.start)}: *{keyword} is unknown, and skipped"
            )
        elif keyword in ("NODEFILE", "ELFILE") and parameters.get("GLOBAL") == "NO":
            self._warn("with GLOBAL=NO, the nodal results in the .frd file are in local axes")

    def _add_elements(self, card: Card) -> None:
        name = card.name("TYPE")
        members = self._sets.setdefault(card.parameters.get("ELSET", ""), {})
        if name not in TYPES:
            self.leaves_elements_out = True
            self._warn(
                f"elements of type {name} are left out; solid, plane and shell elements are read"
            )
            return
        parts, width = list(map(_lines_of, card.data)), TYPES[name].nodes + 1
        # An element may go on over several lines, but must end where one does.
        count = 0
        for part in parts:
            begins = (count + part.starts) % width
            if len(bad := np.flatnonzero(begins + part.counts > width)):
                line = max(bad[0] - (begins[bad[0]] > 0), 0)
                raise part.fault(part.starts[line], f"a {name} element needs {width - 1} nodes")
            count += len(part.values)
        if count % width:
            last = next(part for part in reversed(parts) if len(part.values))
            raise last.fault(len(last.values) - 1, f"a {name} element needs {width - 1} nodes")
        if count:
            rows = np.concatenate([part.whole() for part in parts]).reshape(-1, width)
            elements = Elements(TYPES[name].cell_type, rows[:, 0], rows[:, 1:])
            self.blocks.append(Block(name, elements))
            members[id(elements.numbers)] = elements.numbers

    def _add_to_set(self, card: Card) -> None:
        members = self._sets.setdefault(card.name("ELSET"), {})
        for data in card.data:
            if "GENERATE" in card.parameters:
                parts: list[Members] = list(_ranges_in(_lines_of(data)))
            elif _NAME.search(data.read()):
                parts = list(self._named_members(data))
            else:
                parts = [_lines_of(data).whole()]
            members.update({id(part): part for part in parts})

    def _named_members(self, data: Span) -> Iterator[Members]:
        numbers = []
        for index, line in enumerate(data.read().decode(errors="replace").upper().split("\n")):
            for word in filter(None, "".join(line.split()).split(",")):
                if re.fullmatch(r"[0-9]{1,15}", word):
                    numbers.append(int(word))
                elif word in self._sets:
                    yield from self._sets[word].values()
                else:
                    raise data.fault(f"there is no element set {word}", index)
        yield np.array(numbers, np.int64)

    def materials_of(self, elements: Numbering) -> Array:
        """Each one's material, from 1 in the deck's order. It is 0 without a section."""
        materials = np.zeros(len(elements.numbers) + 1, np.int32)
        for card in self._sections:
            name, material = card.name("ELSET"), card.name("MATERIAL")
            if name not in self._sets:
                raise card.line.fault(f"there is no element set {name}")
            if material not in self.materials:
                raise card.line.fault(f"there is no material {material}")
            for part in self._sets[name].values():
                materials[elements.find(_listed(part, elements.numbers))] = self.materials[material]
        return materials[:-1]


def _listed(part: Members, numbers: Array) -> Array:
    """A range may be far longer than the `numbers` that exist."""
    if not isinstance(part, range):
        return part
    if len(part) <= len(numbers):
        return np.arange(part.start, part.stop, part.step)
    is_within = (numbers >= part.start) & (numbers < part.stop)
    return numbers[is_within & ((numbers - part.start) % part.step == 0)]


def _ranges_in(lines: Lines) -> Iterator[range]:
    numbers = lines.whole().tolist()
    for start, count in zip(lines.starts.tolist(), lines.counts.tolist()):
        first, last, step = [*numbers[start : start + count], 1, 1][:3]
        if count not in (2, 3) or step < 1 or last < first:
            raise lines.fault(
                start, "GENERATE needs a first number, a last one and a positive step"
            )
        yield range(first, last + 1, step)


def _nodes_in(data: Span) -> Nodes:
    """Coordinates that a line leaves out are zero."""
    lines = _lines_of(data)
    points = np.zeros((len(lines.starts), 3))
    for axis in range(3):
        has = lines.counts > axis + 1
        points[has, axis] = lines.values[lines.starts[has] + axis + 1]
    if len(bad := np.flatnonzero((lines.counts > 4) | ~np.isfinite(points).all(axis=1))):
        raise lines.fault(
            lines.starts[bad[0]],
            "a node needs its number and up to three finite coordinates, with decimal points",
        )
    return Nodes(lines.whole(lines.starts), points)
