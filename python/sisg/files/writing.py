"""Writes results in the format that the file's name asks for."""

from __future__ import annotations

from pathlib import Path
from xml.etree import ElementTree

from vtkmodules.vtkCommonDataModel import vtkDataObject

from ..errors import FileError, errors_about
from . import names, read_back
from .conversion import fitted, natural_suffix
from .writers import WRITERS, write

SUFFIXES = (*WRITERS, ".pvd")


class Writer:
    """Writes to `draft`, and calls it `target` in messages. Only .pvd takes several steps."""

    def __init__(self, draft: Path, target: Path, in_place: bool) -> None:
        self._draft, self._target, self._in_place = draft, target, in_place
        #: About what the format has no place for.
        self.warnings: list[str] = []
        self._index = ElementTree.Element("VTKFile", type="Collection", version="0.1")
        self._steps = ElementTree.SubElement(self._index, "Collection")

    def check(self, dataset: vtkDataObject) -> None:
        """Refuses an input whose names the format cannot hold, before any work is spent on it."""
        with errors_about(f"cannot write {self._target}"):
            names.check(dataset, self._draft.suffix)

    def add(self, dataset: vtkDataObject, time: float | None) -> None:
        path = self._draft
        if path.suffix == ".pvd":
            folder = path.with_suffix("")
            folder.mkdir(exist_ok=True)
            path = folder / f"step_{len(self._steps):06}{natural_suffix(dataset)}"
            file = f"{folder.name}/{path.name}"
            ElementTree.SubElement(self._steps, "DataSet", timestep=repr(time or 0.0), file=file)
        with errors_about(f"cannot write {self._target}"):
            dataset = fitted(dataset, path.suffix)
            names.check(dataset, path.suffix)
            try:
                write(dataset, path)
            except OSError as error:
                raise FileError(error.strerror) from None
            warnings = read_back.check(path, dataset, self._in_place)
        self.warnings = list(dict.fromkeys(self.warnings + warnings))

    def finish(self) -> None:
        if self._draft.suffix == ".pvd":
            ElementTree.indent(self._index)
            ElementTree.ElementTree(self._index).write(self._draft, "utf-8", xml_declaration=True)
