"""Makes sure of memory before VTK asks for it, since VTK may end the process when it is refused."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from .errors import OutOfMemoryError

if TYPE_CHECKING:
    from vtkmodules.vtkCommonDataModel import vtkDataObject

#: Bytes for the small objects that VTK and Python make between two checks.
_HEADROOM = 4 << 20
#: A hexahedron with eight points of its own, and their ids.
_BYTES_PER_CELL = 8 * (24 + 8)


def require_room(size: int = 0) -> None:
    """Raises `MemoryError` unless `size` bytes and some more can be had. No page is touched."""
    try:
        np.empty(size + _HEADROOM, np.uint8)
    except MemoryError:
        raise MemoryError(
            f"the next step needs about {(size + _HEADROOM) / 1e6:.0f} MB more"
        ) from None


def require_room_as_unstructured(dataset: vtkDataObject, cells: int) -> None:
    """For a filter that copies `dataset` into an unstructured grid of at most so many `cells`."""
    require_room(1024 * dataset.GetActualMemorySize() + cells * _BYTES_PER_CELL)


@contextmanager
def shortage_as_error() -> Iterator[None]:
    """Makes the package's own error of a `MemoryError`."""
    try:
        yield
    except MemoryError as error:
        raise OutOfMemoryError(f"out of memory: {error}") from None
