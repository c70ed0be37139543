"""The .bp folders of DOLFINx's VTXWriter, through the adios2 package."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from vtkmodules.vtkCommonDataModel import vtkDataObject

from ...abi import Array
from ...datasets.arrays import data_of, tuples_needed
from ...errors import FileError
from .parsed import ParsedSource, grid_of, named

#: The writer's ranks are joined by the positions of their points, so these are not needed.
_BOOKKEEPING = ("TIME", "vtkGhostType", "vtkOriginalPointIds")


def is_folder(folder: Path) -> bool:
    return (folder / "md.idx").is_file()


class Vtx(ParsedSource):
    def files(self) -> Iterable[Path]:
        return self.path.iterdir() if self.path.is_dir() else [self.path]

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            import adios2
        except ImportError:
            raise self.fault("it needs the package adios2; run `pip install adios2`") from None
        try:
            with adios2.FileReader(str(self.path)) as file:
                yield file
        except FileError:
            raise
        except (RuntimeError, ValueError, OSError, LookupError, ElementTree.ParseError):
            raise FileError(self.damaged) from None

    def open(self) -> Sequence[float | None]:
        with self._opened() as file:
            if "vtk.xml" not in file.available_attributes():
                raise self.fault(
                    "it has no attribute vtk.xml, so it is not from DOLFINx's VTXWriter"
                )
            schema = ElementTree.fromstring(file.read_attribute("vtk.xml"))
            self._names = {
                kind: [array.attrib["Name"] for array in schema.iterfind(f".//{tag}/DataArray")]
                for kind, tag in (("point", "PointData"), ("cell", "CellData"))
            }
            self._step_count = _steps_of(file, "step")
            return [
                float(_blocks(file, "step", step)[0].flat[0]) for step in range(self._step_count)
            ]

    def read(self, step: int) -> vtkDataObject:
        with self._opened() as file:
            # A mesh that does not move may be written only once.
            mesh_step = step if _steps_of(file, "geometry") == self._step_count else 0
            points, cells = (
                _blocks(file, name, mesh_step) for name in ("geometry", "connectivity")
            )
            firsts = np.cumsum([0, *map(len, points)])
            # Each row of the connectivity begins with its length.
            nodes = np.concatenate(
                [own[:, 1:] + first for own, first in zip(cells, firsts) if len(own)]
            )
            if nodes.min() < 0 or nodes.max() >= firsts[-1]:
                raise FileError(self.damaged)
            types = np.full(len(nodes), _blocks(file, "types", mesh_step)[0].flat[0])
            offsets = nodes.shape[1] * np.arange(len(nodes) + 1)
            grid = grid_of(np.concatenate(points), offsets, nodes.ravel(), types)
            for kind, names in self._names.items():
                for name in (name for name in names if name not in _BOOKKEEPING):
                    values = np.concatenate(_blocks(file, name, step))
                    if len(values) != (needed := tuples_needed(grid, kind)):
                        raise self.fault(f"'{name}' has {len(values)} values for {needed} {kind}s")
                    data_of(grid, kind).AddArray(named(name, values))
            return grid


def _steps_of(file: Any, name: str) -> int:
    return int(file.available_variables()[name]["AvailableStepsCount"])


def _blocks(file: Any, name: str, step: int) -> list[Array]:
    """What each of the writer's ranks wrote."""
    count = len(file.engine.blocks_info(name, step))
    return [
        np.asarray(file.read(name, block_id=block, step_selection=[step, 1]))
        for block in range(count)
    ]
