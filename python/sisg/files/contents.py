"""Lists what a data object holds, for the writers and for checking what they wrote."""

from __future__ import annotations

from collections.abc import Iterator

from vtkmodules.vtkCommonCore import vtkAbstractArray
from vtkmodules.vtkCommonDataModel import vtkDataObject, vtkDataSet

from ..datasets.arrays import each_array
from ..datasets.components import names_of

KINDS = {"point": vtkDataObject.POINT, "cell": vtkDataObject.CELL, "field": vtkDataObject.FIELD}


def leaves_of(root: vtkDataObject) -> Iterator[vtkDataObject]:
    if not root.IsA("vtkCompositeDataSet"):
        yield root
        return
    place = root.NewIterator()
    place.InitTraversal()
    while not place.IsDoneWithTraversal():
        yield place.GetCurrentDataObject()
        place.GoToNextItem()


def meshes_of(root: vtkDataObject) -> list[vtkDataSet]:
    """The datasets that have points."""
    return [leaf for leaf in leaves_of(root) if leaf.IsA("vtkDataSet") and leaf.GetNumberOfPoints()]


def block_names(root: vtkDataObject) -> Iterator[str]:
    """At every depth."""
    if not root.IsA("vtkDataObjectTree"):
        return
    place = root.NewTreeIterator()
    place.VisitOnlyLeavesOff()
    place.InitTraversal()
    while not place.IsDoneWithTraversal():
        if place.HasCurrentMetaData() and (name := place.GetCurrentMetaData().Get(root.NAME())):
            yield name
        place.GoToNextItem()


def arrays_of(item: vtkDataObject, kind: str) -> Iterator[vtkAbstractArray]:
    data = item.GetAttributesAsFieldData(KINDS[kind])
    return each_array(data) if data is not None else iter(())


def arrays_in(root: vtkDataObject) -> Iterator[vtkAbstractArray]:
    """Those of every kind and block."""
    if root.IsA("vtkCompositeDataSet"):
        yield from arrays_of(root, "field")
    for leaf in leaves_of(root):
        for kind in KINDS:
            yield from arrays_of(leaf, kind)


def component_names(array: vtkAbstractArray) -> list[str | None]:
    """Empty if none has a name."""
    names = [name or None for name in names_of(array)]
    return names if any(names) else []
