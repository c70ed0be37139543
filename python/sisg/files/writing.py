"""Writes results in the format that the file's name asks for."""

from __future__ import annotations

import itertools
import os
import shutil
from pathlib import Path
from xml.etree import ElementTree

from vtkmodules.vtkCommonDataModel import vtkDataObject

from ..errors import FileError, errors_about
from . import names, read_back
from .conversion import fitted, natural_suffix
from .draft import MARK, own_parts
from .writers import WRITERS, without_backslash, write

SUFFIXES = (*WRITERS, ".pvd")
#: The attribute of a .pvd file's collection that tells how its steps were made.
_RECIPE = "sisg_options"


def times_in(series: Path) -> set[float]:
    """Those of a .pvd file. Empty if it cannot be read."""
    try:
        return set(map(_time_of, ElementTree.parse(series).iter("DataSet")))
    except (OSError, ElementTree.ParseError, LookupError, ValueError):
        return set()


class Writer:
    """Writes to `draft`, and calls it `target` in messages. Only .pvd takes several steps."""

    def __init__(self, draft: Path, target: Path, in_place: bool, recipe: str) -> None:
        """Only a series with the same `recipe` can be resumed."""
        self._draft, self._target, self._in_place = draft, target, in_place
        self._parts = draft.with_suffix("")
        #: About what the format has no place for.
        self.warnings: list[str] = []
        self._index = ElementTree.Element("VTKFile", type="Collection", version="0.1")
        self._steps = ElementTree.SubElement(self._index, "Collection", {_RECIPE: recipe})

    def resume(self) -> set[float]:
        """Takes over the steps that the target has, and returns their times."""
        if not self._target.exists():
            return set()
        folders = own_parts(self._target.resolve())
        if len(folders) != 1:
            raise FileError(
                f"cannot resume {self._target}: it is not as `sisg smooth` left it; "
                "run without --resume"
            )
        (earlier,) = ElementTree.parse(self._target).getroot()
        if earlier.get(_RECIPE) != self._steps.get(_RECIPE):
            raise FileError(
                f"cannot resume {self._target}: it was made with other options "
                f"({earlier.get(_RECIPE, 'unknown')}); run without --resume"
            )
        ignore = shutil.ignore_patterns(MARK)
        shutil.copytree(folders.pop(), self._parts, ignore=ignore, copy_function=_link_or_copy)
        for step in earlier:
            self._list(Path(step.attrib["file"]), _time_of(step))
        return set(map(_time_of, earlier))

    def check(self, dataset: vtkDataObject) -> None:
        """Refuses an input whose names the format cannot hold, before any work is spent on it."""
        with errors_about(f"cannot write {self._target}"):
            names.check(dataset, self._draft.suffix)

    def add(self, dataset: vtkDataObject, time: float | None) -> None:
        if self._draft.suffix != ".pvd":
            self._write(dataset, self._draft)
            return
        self._parts.mkdir(exist_ok=True)
        stems = (f"step_{number:06}" for number in itertools.count(len(self._steps)))
        paths = (self._parts / (stem + natural_suffix(dataset)) for stem in stems)
        # An interrupted run may have left a part that its index does not list.
        path = next(path for path in paths if not (path.exists() or path.with_suffix("").exists()))
        self._write(dataset, path)
        self._list(path, time or 0.0)

    def finish(self) -> None:
        if self._draft.suffix == ".pvd":
            self._steps[:] = sorted(self._steps, key=_time_of)
            ElementTree.indent(self._index)
            ElementTree.ElementTree(self._index).write(self._draft, "utf-8", xml_declaration=True)

    def _list(self, part: Path, time: float) -> None:
        file = f"{self._parts.name}/{part.name}"
        ElementTree.SubElement(self._steps, "DataSet", timestep=repr(time), file=file)

    def _write(self, dataset: vtkDataObject, path: Path) -> None:
        with errors_about(f"cannot write {self._target}"), without_backslash(path) as plain:
            dataset = fitted(dataset, path.suffix)
            names.check(dataset, path.suffix)
            changed = names.changed_by(dataset, path.suffix)
            with names.respelled(dataset, lambda name: changed.get(name, name)):
                try:
                    write(dataset, plain)
                except OSError as error:
                    raise FileError(error.strerror) from None
                warnings = read_back.check(plain, dataset, self._in_place)
        warnings += [
            f"{path.suffix} cannot hold '/' or '.' in a name, so '{name}' is written as '{new}'"
            for name, new in changed.items()
        ]
        self.warnings = list(dict.fromkeys(self.warnings + warnings))


def _time_of(step: ElementTree.Element) -> float:
    return float(step.get("timestep") or 0)


def _link_or_copy(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
