"""Gets the names of arrays through writers that would break on them, or refuses them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from urllib.parse import quote
from xml.sax.saxutils import escape

from vtkmodules.vtkCommonCore import vtkAbstractArray, vtkIntArray
from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkImageData
from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

from ..errors import FileError
from .contents import arrays_in, block_names, component_names

_HDF = (".vtkhdf", ".hdf")
#: A parser would turn the white space into plain spaces.
_XML_ENTITIES = {'"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
#: What the legacy format writes as it is. Other bytes become %XX.
_PLAIN_IN_LEGACY = "".join(chr(code) for code in range(33, 127) if chr(code) not in '"%')
#: The legacy reader's buffer holds no more.
_LONGEST_IN_LEGACY = 255


def check(dataset: vtkDataObject, suffix: str) -> None:
    """Refuses a name that the format has no way to hold."""
    for block in block_names(dataset) if suffix in _HDF else ():
        if "/" in block:
            raise FileError(
                f"the block {block!r} would lose its name: {suffix} cannot hold '/'; write .vtm"
            )
    for array in arrays_in(dataset):
        name = array.GetName() or ""
        labels = [name, *filter(None, component_names(array))]
        if any(isinstance(label, bytes) for label in labels):
            raise FileError(f"the array {name!r} has a name that is not UTF-8")
        if fault := _fault_of(labels, suffix):
            raise FileError(f"the array {name!r} would lose its name: {suffix} cannot hold {fault}")
    changed = changed_by(dataset, suffix)
    taken = [array.GetName() for array in arrays_in(dataset) if array.GetName() not in changed]
    for name, new in changed.items():
        if new in taken:
            raise FileError(
                f"the array {name!r} would lose its name: {suffix} cannot hold '/' or '.', and "
                f"{new!r} is taken; write .vtu or .vtm"
            )
        taken.append(new)


def changed_by(dataset: vtkDataObject, suffix: str) -> dict[str, str]:
    """The name that each array gets whose own name the format does not allow."""
    given = (array.GetName() or "" for array in arrays_in(dataset)) if suffix in _HDF else ()
    return {name: re.sub("[/.]", "_", name) for name in given if re.search("[/.]", name)}


def _fault_of(labels: list[str], suffix: str) -> str | None:
    """`labels` are the name of an array, and then those of its components."""
    if suffix == ".vtk":
        if any(len(in_legacy(label)) > _LONGEST_IN_LEGACY for label in labels):
            return "so long a name; write .vtu"
    elif suffix not in _HDF and any(map(_NOT_IN_XML.search, labels)):
        return "a control character; write .vtk"
    return None


def in_legacy(name: str) -> str:
    return quote(name, safe=_PLAIN_IN_LEGACY)


def for_xml_writer(name: str) -> str:
    return name if _xml_writer_escapes() else escape(name, _XML_ENTITIES)


@cache
def _xml_writer_escapes() -> bool:
    """Up to 9.7 it does not. One that does must not be given names that are escaped already."""
    image, array, writer = vtkImageData(), vtkIntArray(), vtkXMLImageDataWriter()
    image.SetDimensions(1, 1, 1)
    array.SetName("&")
    array.InsertNextValue(0)
    image.GetPointData().AddArray(array)
    writer.SetInputData(image)
    writer.WriteToOutputStringOn()
    writer.Write()
    return "&amp;" in writer.GetOutputString()


@contextmanager
def respelled(dataset: vtkDataObject, spell: Callable[[str], str]) -> Iterator[None]:
    """Changes the names of arrays and components for the block. Readers may reuse the arrays."""
    originals = [(array, array.GetName(), component_names(array)) for array in arrays_in(dataset)]
    try:
        for array, name, components in originals:
            _rename(array, name and spell(name), [c and spell(c) for c in components])
        yield
    finally:
        for original in originals:
            _rename(*original)


def _rename(array: vtkAbstractArray, name: str | None, components: list[str | None]) -> None:
    array.SetName(name)
    for index, component in enumerate(components):
        if component:
            array.SetComponentName(index, component)
