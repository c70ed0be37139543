"""XDMF 2 and 3."""

from __future__ import annotations

import copy
import itertools
import math
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree

from vtkmodules.vtkCommonDataModel import vtkDataObject

from ...datasets.arrays import data_of
from ...datasets.components import FULL_NAMES
from ..assembly import label_tensors
from ..contents import arrays_of, meshes_of, same_mesh, same_values
from .base import Source

_INCLUDE = "{http://www.w3.org/2001/XInclude}include"
#: DOLFINx spells it so, and VTK's reader then crashes.
_MISSPELLED_INCLUDE = _INCLUDE.replace("http:", "https:")


class Xdmf(Source):
    @cached_property
    def root(self) -> ElementTree.Element:
        try:
            root = ElementTree.parse(self.path).getroot()
        except (ElementTree.ParseError, LookupError, ValueError) as error:
            raise self.fault(f"it is truncated, or not XML ({error})") from None
        if root.tag != "Xdmf":
            raise self.fault(f"it begins with <{root.tag}>, not <Xdmf>")
        return root

    def files(self) -> Iterable[Path]:
        return {self.path, *filter(None, map(self._file_of, self.root.iter("DataItem")))}

    def check(self) -> None:
        """The reader fills up data that are too short."""
        for each in self.files():
            self.require_file(each)
        has_elements = self.root.find(".//Attribute[@ItemType='FiniteElementFunction']") is not None
        if has_elements and not self.reader.IsA("vtkXdmf3Reader"):
            raise self.fault(
                "its finite-element functions need the reader of XDMF 3, which this VTK lacks; "
                "ParaView has it, so run `pvpython -m sisg`"
            )
        for item in self.root.iter("DataItem"):
            if not _holds_numbers(item):
                continue
            count, form = math.prod(map(int, item.get("Dimensions", "0").split())), _form_of(item)
            if form == "XML" and item.get("NumberType") != "String":
                self._check_numbers((item.text or "").split(), count)
            file = self._file_of(item)
            if file and form == "BINARY" and item.get("Compression", "Raw").upper() == "RAW":
                is_byte = "CHAR" in item.get("NumberType", item.get("DataType", "")).upper()
                width = 1 if is_byte else int(item.get("Precision", 4))
                if file.stat().st_size < int(item.get("Seek", 0)) + width * count:
                    raise self.fault(f"{file} is truncated")

    def _check_numbers(self, words: list[str], count: int) -> None:
        for word in words:
            try:
                float(word)
            except ValueError:
                raise self.fault(f"it has {word!r}; write numbers as in 2.5E-101") from None
        if len(words) < count:
            raise self.fault(f"a DataItem has {len(words)} of its {count} numbers")

    @contextmanager
    def _readable(self) -> Iterator[None]:
        """Meanwhile `file` is a mended copy, if the reader needs one."""
        if self.root.find(f".//{_MISSPELLED_INCLUDE}") is None:
            yield
            return
        with tempfile.TemporaryDirectory(prefix="sisg-") as folder:
            self.file = Path(folder, "mended.xdmf")
            ElementTree.ElementTree(self._mended()).write(self.file)
            yield

    def open(self) -> Sequence[float | None]:
        with self._readable():
            return super().open()

    def _mended(self) -> ElementTree.Element:
        """A copy that can lie in another folder."""
        root, folder = copy.deepcopy(self.root), self.path.absolute().parent
        for include in root.iter(_MISSPELLED_INCLUDE):
            include.tag = _INCLUDE
            if name := include.get("href"):
                include.set("href", (folder / name).as_uri())
        for item in filter(self._file_of, root.iter("DataItem")):
            item.text = os.path.join(folder, (item.text or "").strip())
        return root

    def choose(self) -> None:
        self.turn_on("Cell", "Point")

    def update(self, step: int) -> None:
        with self._readable():
            # With a mesh that it has seen before, that reader brings back the arrays of that time.
            if self.reader.IsA("vtkXdmfReader") or self.file != self.path:
                self.reader = self.reader.NewInstance()
                self.name_file()
            super().update(step)

    def complete(self, dataset: vtkDataObject, step: int) -> None:
        """The reader of XDMF 3 keeps a symmetric tensor in the file's order, with no names."""
        if self.root.find(".//Attribute[@AttributeType='Tensor6']") is not None:
            for mesh, kind in itertools.product(meshes_of(dataset), ("cell", "point")):
                label_tensors(data_of(mesh, kind), ("XX", "XY", "XZ", "YY", "YZ", "ZZ"))
                label_tensors(data_of(mesh, kind), FULL_NAMES)  # that of XDMF 2 spells it out

    def read(self, step: int) -> vtkDataObject:
        """FEniCS repeats the mesh for each function. Such blocks become one."""
        dataset = super().read(step)
        first, *others = meshes_of(dataset) or [None]
        if first is None or not others or not all(same_mesh(first, other) for other in others):
            return dataset
        merged = first.NewInstance()
        merged.ShallowCopy(first)
        for other, kind in itertools.product(others, ("cell", "point", "field")):
            for array in arrays_of(other, kind):
                known = data_of(merged, kind).GetAbstractArray(array.GetName())
                if known is not None and not same_values(known, array):
                    return dataset
                data_of(merged, kind).AddArray(array)
        return merged

    def _file_of(self, item: ElementTree.Element) -> Path | None:
        name, form = (item.text or "").strip(), _form_of(item)
        if not (name and form in ("HDF", "BINARY") and _holds_numbers(item)):
            return None
        return self.path.parent / (name.rpartition(":")[0] if form == "HDF" else name).strip()


def _form_of(item: ElementTree.Element) -> str:
    return item.get("Format", "XML").upper()


def _holds_numbers(item: ElementTree.Element) -> bool:
    """Others refer to such items, or compute with them."""
    is_plain = item.get("ItemType", item.get("Type", "Uniform")).upper() == "UNIFORM"
    return is_plain and not item.get("Reference") and not len(item)
