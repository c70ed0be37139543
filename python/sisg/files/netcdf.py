"""The header of a classic netCDF file, such as Exodus. Its library reads zeros past the end."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

#: The numbers or the text in each attribute of a variable.
Attributes = dict[str, Any]

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_CODES = ("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8")
#: By type number.
_TYPES = dict(enumerate(map(np.dtype, _CODES), start=1))


def is_truncated(path: Path) -> bool:
    """False for the HDF5 kind of file, whose library checks for itself."""
    with path.open("rb") as file:
        try:
            return file.peek(4)[:4] in _CLASSIC and _Header(file).end > path.stat().st_size
        except (EOFError, LookupError, MemoryError, OverflowError, ValueError):
            return True


def attributes_in(path: Path) -> dict[str, Attributes] | None:
    """By variable. None for the HDF5 kind of file."""
    with path.open("rb") as file:
        return _Header(file).attributes if file.peek(4)[:4] in _CLASSIC else None


class _Header:
    def __init__(self, file: BinaryIO) -> None:
        self._file, version = file, file.read(4)[3]
        self._count_width = 8 if version == 5 else 4
        offset_width = 4 if version == 1 else 8
        records = self._number()
        lengths = [self._number() for _ in self._names()]
        self._attributes()
        self.attributes: dict[str, Attributes] = {}
        ends, in_records = [0], []
        for name in self._names():
            shape = [lengths[self._number()] for _ in range(self._number())]
            self.attributes[name] = self._attributes()
            size = _TYPES[self._number(4)].itemsize * math.prod(filter(None, shape))
            self._number()  # the size again, but capped at 4 GB
            end = self._number(offset_width) + size
            if shape[:1] == [0]:  # the dimension that grows: time
                in_records.append((end, size))
            else:
                ends.append(end)
        stride = sum(size + -size % 4 for _, size in in_records)
        #: Of the data, in bytes.
        self.end = max(ends + [end + (records - 1) * stride for end, _ in in_records if records])

    def _bytes(self, size: int) -> bytes:
        """Each item is padded to whole words."""
        data = self._file.read(size + -size % 4)
        if len(data) < size:
            raise EOFError
        return data[:size]

    def _number(self, width: int = 0) -> int:
        return int.from_bytes(self._bytes(width or self._count_width), "big")

    def _names(self) -> Iterator[str]:
        """Those of a list. The caller reads what follows each."""
        self._number(4)  # the kind of list
        for _ in range(self._number()):
            yield self._bytes(self._number()).decode(errors="replace")

    def _attributes(self) -> Attributes:
        found: Attributes = {}
        for name in self._names():
            kind = _TYPES[self._number(4)]
            values = np.frombuffer(self._bytes(kind.itemsize * self._number()), kind)
            if kind.kind != "S":
                found[name] = values.astype(float).tolist()
            else:
                found[name] = values.tobytes().rstrip(b"\0").decode(errors="replace")
        return found
