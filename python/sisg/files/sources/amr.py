"""The block-structured AMR of AMReX, Enzo, FLASH and Velodyne."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

from vtkmodules.vtkCommonDataModel import vtkDataObject

from .base import Source

_ALL_LEVELS = 1000
#: In AMReX, the first and the last cell of a block, and whether its data are on nodes.
_BOX = re.compile(r"\(\(([-\d,]+)\) \(([-\d,]+)\) \([\d,]+\)\)")
#: The line before a block's data, with the bytes in a number and the count of components.
_FAB = re.compile(rf"FAB ?\(\(.*?\)\),\((\d+), ?\(.*?\)\)\) ?{_BOX.pattern} (\d+)")


def is_plotfile(folder: Path) -> bool:
    return (folder / "Header").is_file() or (folder / "Level_0").is_dir()


class Amr(Source):
    def name_file(self) -> None:
        self.reader.SetFileName(str(self.path.absolute()))

    def choose(self) -> None:
        self.reader.SetMaxLevel(_ALL_LEVELS)
        self.turn_on("Cell", "Point")

    def complete(self, dataset: vtkDataObject, step: int) -> None:
        self.require_arrays(dataset, self.listed("Cell"))


class Amrex(Amr):
    """A plotfile is a folder. Its Header may be named in its place."""

    @property
    def folder(self) -> Path:
        return self.path if self.path.is_dir() else self.path.parent

    def files(self) -> Iterable[Path]:
        return [self.folder / "Header", *self.folder.glob("Level_*/*")]

    def name_file(self) -> None:
        self.reader.SetFileName(os.fsencode(self.folder.absolute()))

    def check(self) -> None:
        """The reader takes whatever is in memory for data that are missing."""
        self.require_plain_file(header := self.folder / "Header")
        lines = [line.strip() for line in header.read_text(errors="replace").splitlines()]
        levels = [line for line in lines if re.fullmatch(r"Level_\d+/\S+", line)]
        try:
            # After the names of the variables come the dimension, the time and the finest level.
            is_whole = len(levels) > int(lines[int(lines[1]) + 4])
        except (IndexError, ValueError):
            is_whole = False
        if not is_whole:
            raise self.fault(f"{header} is truncated, or not that of an AMReX plotfile")
        for level in levels:
            self.require_file(index := self.folder / f"{level}_H")
            listing = index.read_text(errors="replace")
            blocks = re.findall(r"FabOnDisk: (\S+) (\d+)\s", listing)
            if not blocks or len(blocks) != len(_BOX.findall(listing)):
                raise self.fault(f"{index} is truncated or damaged")
            for name, offset in blocks:
                self.require_file(file := index.with_name(name))
                if not _has_block(file, int(offset)):
                    raise self.fault(f"{file} is truncated or damaged")


def _has_block(file: Path, offset: int) -> bool:
    with file.open("rb") as stream:
        stream.seek(offset)
        head = _FAB.match(stream.readline(1000).decode(errors="replace"))
        if head is None:
            return False
        width, lows, highs, components = head.groups()
        sides = (int(high) - int(low) + 1 for low, high in zip(lows.split(","), highs.split(",")))
        return stream.tell() + int(width) * int(components) * math.prod(sides) <= stream.seek(0, 2)


class Enzo(Amr):
    # The reader only warns of a file that it cannot open.
    warnings_are_errors = True

    @cached_property
    def grids(self) -> str:
        self.require_plain_file(hierarchy := self.path.with_suffix(".hierarchy"))
        return hierarchy.read_text(errors="replace")

    def files(self) -> Iterable[Path]:
        """The hierarchy has the paths of the machine that wrote it."""
        names = dict.fromkeys(re.findall(r"BaryonFileName *= *(?:.*/)?(\S+)", self.grids))
        return [self.path, self.path.with_suffix(""), *map(self.path.with_name, names)]

    def check(self) -> None:
        """Each grid points to its sibling and its child, or to 0."""
        grids = set(re.findall(r"(?m)^Grid *= *(\d+)", self.grids))
        targets = re.findall(r"->NextGrid\w+Level *= *(\d+)", self.grids)
        if not grids or len(targets) < 2 * len(grids) or not set(targets) <= {"0", *grids}:
            raise self.fault("its list of grids is truncated, or not that of Enzo")
        for file in self.files():
            self.require_file(file)

    def choose(self) -> None:
        super().choose()
        # It would convert some fields, and leave the others and the mesh in the code's units.
        self.reader.ConvertToCGSOff()
