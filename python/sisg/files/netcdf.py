"""The length of a classic netCDF file, such as Exodus. Its library reads zeros past the end."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import BinaryIO

#: Bytes in a value, by type number.
_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))


def is_truncated(file: BinaryIO) -> bool:
    """False for the HDF5 kind of file, whose library checks for itself."""
    magic = file.read(4)
    if magic not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        return False
    try:
        return _Header(file, version=magic[3]).end_of_data() > file.seek(0, 2)
    except (EOFError, LookupError, OverflowError, ValueError):
        return True


class _Header:
    def __init__(self, file: BinaryIO, version: int) -> None:
        self._file = file
        self._count_width = 8 if version == 5 else 4
        self._offset_width = 4 if version == 1 else 8

    def end_of_data(self) -> int:
        records = self._number()
        lengths = [self._number() for _ in self._named_items()]
        self._skip_attributes()
        ends, in_records = [0], []
        for _ in self._named_items():
            shape = [lengths[self._number()] for _ in range(self._number())]
            self._skip_attributes()
            size = _SIZES[self._number(4)] * math.prod(filter(None, shape))
            self._number()  # the size again, but capped at 4 GB
            end = self._number(self._offset_width) + size
            if shape[:1] == [0]:  # the dimension that grows: time
                in_records.append((end, size))
            else:
                ends.append(end)
        stride = sum(size + -size % 4 for _, size in in_records)
        return max(ends + [end + (records - 1) * stride for end, _ in in_records if records])

    def _number(self, width: int = 0) -> int:
        width = width or self._count_width
        data = self._file.read(width)
        if len(data) < width:
            raise EOFError
        return int.from_bytes(data, "big")

    def _skip(self, size: int) -> None:
        self._file.seek(size + -size % 4, 1)

    def _named_items(self) -> Iterator[None]:
        self._number(4)  # the kind of list
        for _ in range(self._number()):
            self._skip(self._number())
            yield

    def _skip_attributes(self) -> None:
        for _ in self._named_items():
            self._skip(_SIZES[self._number(4)] * self._number())
