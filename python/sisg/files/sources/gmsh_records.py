"""Reads the records of one section of a Gmsh file, alike from text and from binary data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...abi import Array
from ...errors import FileError
from .parsing import Lines, Span, is_whole, numbers_in

INT, SIZE, REAL = "int", "size", "real"
#: The fields of a record: a kind of number, and how many.
Layout = Sequence[tuple[str, int]]
#: So many records are compared at first, and then eight times as many each time.
_FIRST_WINDOW = 16


class Binary(NamedTuple):
    #: NumPy's sign for the byte order.
    order: str
    #: The bytes of a size.
    size: int


class Records:
    def __init__(self, span: Span, binary: Binary | None) -> None:
        self._span, self._offset, self._is_text = span, 0, binary is None
        if binary is None:
            self._bytes = numbers_in(span, span.read()).view(np.uint8)
            self._types = dict.fromkeys((INT, SIZE, REAL), np.dtype(float))
        else:
            self._bytes = np.frombuffer(span.read(), np.uint8)
            codes = {INT: "i4", SIZE: f"u{binary.size}", REAL: "f8"}
            self._types = {kind: np.dtype(binary.order + code) for kind, code in codes.items()}

    def fault(self, cause: str, offset: int | None = None) -> FileError:
        """In binary data, the line is that where the section begins."""
        if not self._is_text:
            return self._span.fault(cause)
        index = min(self._offset if offset is None else offset, len(self._bytes) - 1) // 8
        return Lines(self._span, self._span.read()).fault(index, cause)

    def _length(self, layout: Layout) -> int:
        return sum(self._types[kind].itemsize * count for kind, count in layout)

    def _peek(self, layout: Layout, count: int) -> list[Array]:
        """Each field as [record][number], as the file has it."""
        length = self._length(layout)
        if min(count, *(size for _, size in layout)) < 0:
            raise self.fault("a count is negative")
        if self._offset + count * length > len(self._bytes):
            raise self.fault("the section has less data than it announces", len(self._bytes))
        table = self._bytes[self._offset :][: count * length].reshape(count, length)
        fields, start = [], 0
        for kind, size in layout:
            end = start + self._types[kind].itemsize * size
            fields.append(np.ascontiguousarray(table[:, start:end]).view(self._types[kind]))
            start = end
        return fields

    def take(self, layout: Layout, count: int) -> list[Array]:
        """Each field of `count` records as [record][number], in doubles or in 64-bit integers."""
        fields, length = self._peek(layout, count), self._length(layout)
        for (kind, _), values in zip(layout, fields):
            if self._is_text and kind != REAL and not (whole := is_whole(values)).all():
                offset = self._offset + length * int(np.argmin(whole.all(axis=1)))
                raise self.fault(f"{values[~whole][0]:g} is not a whole number", offset)
        self._offset += count * length
        return [
            own.astype(float if kind == REAL else np.int64)
            for (kind, _), own in zip(layout, fields)
        ]

    def integers(self, *kinds: str) -> list[int]:
        return [int(field[0, 0]) for field in self.take([(kind, 1) for kind in kinds], 1)]

    def head(self, count: int) -> list[int]:
        """The next integers, which stay to be taken."""
        offset, values = self._offset, self.integers(*[INT] * count)
        self._offset = offset
        return values

    def run(self, layout: Layout, key: int, most: int) -> list[Array]:
        """Takes records for as long as their field `key` stays the same, and at least one."""
        most = max(min(most, (len(self._bytes) - self._offset) // self._length(layout)), 1)
        window = _FIRST_WINDOW
        while True:
            keys = self._peek(layout, min(window, most))[key]
            others = np.flatnonzero((keys != keys[0]).any(axis=1))
            if len(others) or window >= most:
                return self.take(layout, int(others[0]) if len(others) else most)
            window *= 8

    def finish(self) -> None:
        if self._is_text and self._offset < len(self._bytes):
            raise self.fault("the section has more data than it announces")
