"""Puts the files of a job together as a series of datasets."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkDataObject

from ....abi import Array
from ....datasets.integration_points import labelled_array
from ..parsed import Elements, Nodes, NumberedMesh, Numbering, ParsedSource, named
from ..parsing import Text
from . import dat, frd
from .deck import Block, Cards, Deck
from .elements import AXISYMMETRIC, SHELL, TYPES, in_global_axes, on_own_cell, shell_axes
from .frames import Frame, Table, merged


class Results(ParsedSource):
    """An .frd file by itself."""

    def open(self) -> Sequence[float | None]:
        nodal = frd.Frd(Text(self.path))
        blocks, self._materials = nodal.elements()
        self._mesh, self._frames = NumberedMesh(self, nodal.nodes(), blocks), nodal.frames
        return self._times()

    def _times(self) -> Sequence[float | None]:
        times = [frame.time for frame in self._frames]
        if not all(earlier < later for earlier, later in zip(times, times[1:])):
            self.note("the times and eigenvalues do not rise, so the results are numbered from 1")
            return [float(number + 1) for number in range(len(times))]
        return times or [None]

    def read(self, step: int) -> vtkDataObject:
        grid = self._mesh.grid()
        grid.GetCellData().AddArray(named("material", self._materials))
        for table in self._frames[step].at_nodes if self._frames else ():
            values = self._mesh.nodes.arranged(*frd.values_of(table))
            if np.isnan(values).all():
                self.warn(f"{table.name} in the .frd file is left out, since it is on other nodes")
            else:
                grid.GetPointData().AddArray(named(table.name, values, table.names))
        return grid


class Job(Results):
    """A deck, with the .dat and .frd files of its name."""

    @cached_property
    def _cards(self) -> Cards:
        return Cards(self.path)

    def _beside(self, suffix: str) -> Path | None:
        spellings = (self.path.with_suffix(each) for each in (suffix, suffix.upper()))
        return next((path for path in spellings if path.is_file() and path.stat().st_size), None)

    def files(self) -> Iterable[Path]:
        return [*self._cards.files, *filter(None, map(self._beside, (".dat", ".frd")))]

    def _nodal_results(self) -> frd.Frd | None:
        path = self._beside(".frd")
        if path and frd.is_binary(path):
            self.warn(f"{path} is binary, and is not read; use *NODE FILE for *NODE OUTPUT")
            return None
        nodal = frd.Frd(Text(path)) if path else None
        # A job that asks for no nodal results still writes the file's heading.
        return nodal if nodal and nodal.has_mesh else None

    def open(self) -> Sequence[float | None]:
        self._deck = deck = Deck(self._cards.cards, self.warn)
        printed_file, nodal = self._beside(".dat"), self._nodal_results()
        printed = dat.frames_in(Text(printed_file), self.warn) if printed_file else []
        self._frames = merged(printed, nodal.frames if nodal else [])

        nodes, blocks = deck.nodes, [block.elements for block in deck.blocks]
        families = {TYPES[block.type_name].family for block in deck.blocks}
        if SHELL in families:
            nodes, blocks = self._with_solids_for_shells(nodal)
        self._mesh = NumberedMesh(self, nodes, blocks)
        self._materials = deck.materials_of(self._mesh.elements)
        if not printed:
            self.warn(
                f"{self.path.with_suffix('.dat')} has no results at integration points; "
                "ask for them with *EL PRINT, and run the job"
            )
        if any(block.type_name == "S4R" for block in deck.blocks):
            self.warn("S4R has one point through its thickness, so its results show no bending")
        if AXISYMMETRIC in families:
            self.note("the elements are axisymmetric, so set axisymmetric to y")
        if len(deck.materials) > 1:
            listed = ", ".join(f"{number} is {name}" for name, number in deck.materials.items())
            self.note(f"in the cell array 'material', {listed}; as regions, it keeps their jumps")
        return self._times()

    def _with_solids_for_shells(self, nodal: frd.Frd | None) -> tuple[Nodes, list[Elements]]:
        """CalculiX expands each shell into a solid on new nodes, which only the .frd file has."""
        solids = {block.cell_type: block for block in nodal.elements()[0]} if nodal else {}
        blocks = []
        for name, elements in self._deck.blocks:
            if TYPES[name].family == SHELL:
                own = solids.get(elements.cell_type)
                found = Numbering(own.numbers).find(elements.numbers) if own else None
                if own is None or found is None or found.min() < 0:
                    raise self.fault(
                        f"the faces of its {name} shells are in no .frd file beside it; "
                        "run the job with *NODE FILE, OUTPUT=3D"
                    )
                elements = elements._replace(nodes=own.nodes[found])
            blocks.append(elements)
        # The deck's coordinates have more digits, so they come last.
        return Nodes.joined([*([nodal.nodes()] if nodal else []), self._deck.nodes]), blocks

    def _blocks(self) -> Iterable[tuple[Block, slice]]:
        """Each with its cells."""
        lengths = [len(block.elements.numbers) for block in self._deck.blocks]
        for block, length, end in zip(self._deck.blocks, lengths, itertools.accumulate(lengths)):
            yield block, slice(end - length, end)

    @cached_property
    def _shell_axes(self) -> Array:
        """[cell][axis][3]"""
        axes = np.tile(np.eye(3), (len(self._materials), 1, 1))
        nodes = Numbering(self._deck.nodes.numbers)
        for (name, elements), cells in self._blocks():
            if TYPES[name].family == SHELL:
                found = nodes.find(elements.nodes)
                if found.min() < 0:
                    raise self.fault(f"the node {elements.nodes[found < 0][0]} is not defined")
                axes[cells] = shell_axes(self._deck.nodes.points[found])
        return axes

    def read(self, step: int) -> vtkDataObject:
        grid = super().read(step)
        frame = self._frames[step] if self._frames else Frame(0, 0, 0.0)
        for name in dict.fromkeys(table.name for table in frame.at_points):
            tables = [table for table in frame.at_points if table.name == name]
            values = self._on_own_cells(self._as_printed(tables))
            grid.GetCellData().AddArray(labelled_array(name, values, tables[0].names))
        return grid

    def _as_printed(self, tables: list[Table]) -> Array:
        """[cell][point][component], in global axes. Each table has one set of elements."""
        counts = np.zeros(len(self._materials), int)
        for block, own in self._blocks():
            counts[own] = TYPES[block.type_name].points
        values = np.full((len(counts), counts.max(), len(tables[0].names)), np.nan)
        for table in tables:
            rows = dat.rows_of(table)
            cells = self._mesh.elements.find(rows.elements)
            is_known = cells >= 0
            # The rows of elements that are left out are expected.
            if not (is_known.all() or self._deck.leaves_elements_out):
                row = int(np.argmin(is_known))
                cause = f"the deck has no element {rows.elements[row]}; run the job again"
                raise rows.columns.fault(row, cause)
            is_last = np.append(rows.elements[1:] != rows.elements[:-1], True)
            is_wrong = (rows.points >= counts[cells]) | (
                is_last & (rows.points + 1 != counts[cells])
            )
            if len(wrong := np.flatnonzero(is_known & (is_wrong | (rows.points < 0)))):
                raise rows.columns.fault(
                    wrong[0],
                    f"element {rows.elements[wrong[0]]} needs {counts[cells[wrong[0]]]} points; "
                    "the file is truncated, or from another deck",
                )
            if len(turned := np.flatnonzero(is_known & rows.in_shell_axes)):
                axes = self._shell_axes[cells[turned]]
                rows.values[turned] = in_global_axes(rows.values[turned], axes)
            if (is_known & rows.in_other_axes).any():
                self.warn(
                    f"{table.name} is left out where it is in the axes of an *ORIENTATION; "
                    "add GLOBAL=YES to *EL PRINT"
                )
            kept = is_known & ~rows.in_other_axes
            values[cells[kept], rows.points[kept]] = rows.values[kept]
        return values

    def _on_own_cells(self, printed: Array) -> Array:
        """[cell][point][component], with NaN where a type of cell has fewer points."""
        counts: dict[int, int] = {}
        for kind in (TYPES[block.type_name] for block in self._deck.blocks):
            counts[kind.cell_type] = max(counts.get(kind.cell_type, 0), kind.points // kind.layers)
        values = np.full((len(printed), max(counts.values()), printed.shape[2]), np.nan)
        for block, cells in self._blocks():
            kind = TYPES[block.type_name]
            count = counts[kind.cell_type]
            values[cells, :count] = on_own_cell(printed[cells], kind, count)
        return values
