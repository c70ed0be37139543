"""Compares a draft with what it should hold, since VTK's writers can fail and report success."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from vtkmodules.vtkCommonDataModel import vtkDataObject

from ..datasets.arrays import units_of
from ..datasets.components import FULL_NAMES, SYMMETRIC_NAMES
from ..errors import FileError
from ..remarks import some_of
from ..reporting import ARRAY_NAME as REPORT_ARRAY
from .contents import KINDS, arrays_of, component_names, meshes_of, same_mesh, same_values
from .reading import steps_of
from .writers import explaining_failure


def check(path: Path, expected: vtkDataObject, in_place: bool) -> list[str]:
    """Raises if the mesh or its values differ. Returns warnings about what else was dropped.

    A draft that replaces its own input must keep the field data too, which has no other copy.
    """
    with explaining_failure(expected, path):
        dropped = _dropped_in(path, expected)
    if in_place and (fields := dropped.get("field data")):
        raise FileError(f"the field data {some_of(fields)} would be lost; write to another file")
    return [
        f"{path.suffix} does not keep the {what} {some_of(list(dict.fromkeys(arrays)))}"
        for what, arrays in dropped.items()
    ]


def _dropped_in(path: Path, expected: vtkDataObject) -> dict[str, list[str]]:
    """The arrays that lack each kind of thing."""
    try:
        actual = steps_of(path)[0].read()
    except FileError as error:
        cause = str(error).partition(" (VTK says")
        raise _lost("cannot be read back" + "".join(cause[1:])) from None
    meshes, written = meshes_of(expected), meshes_of(actual)
    if len(meshes) != len(written):
        raise _lost(f"has {len(written)} of the {len(meshes)} blocks")
    dropped: dict[str, list[str]] = {}
    pairs = list(zip(meshes, written))
    for mesh, copy in pairs:
        if not same_mesh(mesh, copy):
            raise _lost("has another mesh")
    for item, copy in [(expected, actual)] * expected.IsA("vtkCompositeDataSet") + pairs:
        for what, name in _dropped_from(item, copy):
            dropped.setdefault(what, []).append(f"'{name}'")
    return dropped


def _lost(fault: str) -> FileError:
    return FileError(f"what VTK wrote {fault}")


def _dropped_from(item: vtkDataObject, copy: vtkDataObject) -> Iterator[tuple[str, str]]:
    for kind in KINDS:
        written = {array.GetName(): array for array in arrays_of(copy, kind)}
        for array in arrays_of(item, kind):
            if not (name := array.GetName()) or not array.GetNumberOfValues():
                continue
            if name not in written and kind == "field":
                if name != REPORT_ARRAY:  # not the user's, and --report gives it
                    yield "field data", name
            elif name not in written or not same_values(array, written[name]):
                raise _lost(f"has lost the {kind} array {name!r}")
            else:
                # The order that VTK assumes for a tensor needs no names.
                names = component_names(array)
                is_implied = tuple(names) in (SYMMETRIC_NAMES, FULL_NAMES)
                if names != component_names(written[name]) and not is_implied:
                    yield "component names of", name
                if units_of(array) and not units_of(written[name]):
                    yield "units of", name
