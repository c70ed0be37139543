"""Reads the numbers in a solver's text file with NumPy. Every error gives its line."""

from __future__ import annotations

import mmap
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...abi import Array
from ...errors import FileError
from .. import text

#: Fortran writes a D for an E, and drops the E before an exponent of three digits.
_FORTRAN_EXPONENT = re.compile(rb"(?<=[\d.])(?:[dD]|(?=[-+]\d{3}))")
_NUMBER = re.compile(rb"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf|infinity)", re.I)
_GLANCE = 1 << 16
#: No solver's rows have more characters, and so many rows stay in the cache.
_LONGEST_ROW, _ROWS_AT_ONCE = 160, 4096
_POWERS_OF_TEN = np.array([float(f"1e{power}") for power in range(120)])
#: Up to here a double holds every whole number.
_LARGEST_WHOLE = 2.0**53


class Text:
    """A file's bytes. Unless it is binary, they are UTF-8 with lines that end in LF."""

    def __init__(self, path: Path, is_binary: bool = False) -> None:
        self.path = path
        self.data: bytes | mmap.mmap = b""
        try:
            with path.open("rb") as file:
                start = file.read(_GLANCE)
                # Results can be larger than the memory, and only one step is needed at a time.
                if len(start) == _GLANCE and (
                    is_binary or (start.isascii() and b"\r" not in start)
                ):
                    self.data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
                elif is_binary:
                    self.data = start
                else:
                    with text.without_byte_order_mark(path) as plain:
                        self.data = plain.read_bytes().replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        except OSError as error:
            raise FileError(f"cannot read {path}: {error.strerror}") from None

    def end_of_line(self, offset: int) -> int:
        end = self.data.find(b"\n", offset)
        return len(self.data) if end < 0 else end

    def place(self, offset: int, lines_on: int = 0) -> str:
        line = self.data[:offset].count(b"\n") + 1 + lines_on
        return f"{self.path}: line {line}"

    def fault(self, offset: int, cause: str, lines_on: int = 0) -> FileError:
        return FileError(f"cannot read {self.place(offset, lines_on)}: {cause}")


class Span(NamedTuple):
    """Some whole lines of a text."""

    text: Text
    start: int
    end: int

    def read(self) -> bytes:
        return self.text.data[self.start : self.end]

    def fault(self, cause: str, line: int = 0) -> FileError:
        """`line` counts from the first of these lines."""
        return self.text.fault(self.start, cause, int(line))


def shown(word: bytes) -> str:
    return repr(word.strip()[:40].decode(errors="replace"))


def is_whole(values: Array) -> Array:
    return (np.abs(values) < _LARGEST_WHOLE) & (values == np.round(values))


def numbers_in(span: Span, words: bytes) -> Array:
    """`words` has the lines of `span`, with white space between the numbers."""
    if not words.strip():
        return np.empty(0)
    for is_fortran in (False, True):
        words = _FORTRAN_EXPONENT.sub(b"E", words) if is_fortran else words
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # older NumPy only warns, and stops early
            try:
                return np.fromstring(words, sep=" ")
            except (ValueError, DeprecationWarning):
                continue
    bad = next(
        (word for word in re.finditer(rb"\S+", words) if not _NUMBER.fullmatch(word[0])), None
    )
    if bad is None:
        raise span.fault("what follows is not a list of numbers")
    raise span.fault(f"{shown(bad[0])} is not a number", words.count(b"\n", 0, bad.start()))


class Lines:
    """Numbers in free format, in lines of any lengths. Empty lines do not count."""

    def __init__(self, span: Span, words: bytes) -> None:
        """`words` is as for `numbers_in`."""
        self._span = span
        self.values = numbers_in(span, words)
        characters = np.frombuffer(words + b"\n", np.uint8)
        is_space = characters <= ord(" ")
        word_ends = np.flatnonzero(is_space[1:] > is_space[:-1])
        #: For each line, empty or not, the numbers up to its end.
        self._ends = np.searchsorted(word_ends, np.flatnonzero(characters == ord("\n")))
        if len(word_ends) != len(self.values):
            raise span.fault("some of the numbers from here on have no separator between them")
        counts = np.diff(self._ends, prepend=0)
        #: For each line, how many numbers it has, and the index of its first.
        self.counts, self.starts = counts[counts > 0], (self._ends - counts)[counts > 0]

    def fault(self, index: int, cause: str) -> FileError:
        """For the line of the number with this index."""
        return self._span.fault(cause, int(np.searchsorted(self._ends, index, side="right")))

    def whole(self, indices: Array | None = None) -> Array:
        """Those numbers, or all, as integers."""
        values = self.values if indices is None else self.values[indices]
        if len(bad := np.flatnonzero(~is_whole(values))):
            index = bad[0] if indices is None else indices.ravel()[bad[0]]
            raise self.fault(index, f"{self.values[index]:g} is not a whole number")
        return values.astype(np.int64)


class Columns:
    """Numbers in columns of fixed width, where they may touch."""

    def __init__(self, span: Span, rows_per_record: int = 1, row: int = 0) -> None:
        """Takes that `row` of each record."""
        self._span, self._step, self._first = span, rows_per_record, row
        # With the end of the last line, which the span may leave out.
        characters = np.frombuffer(span.text.data, np.uint8)[span.start : span.end + 1]
        width = span.text.end_of_line(span.start) - span.start + 1
        if len(characters) % width == 0 and np.all(characters[width - 1 :: width] == ord("\n")):
            table = characters.reshape(-1, width)[:, :-1]
        else:
            lines = np.array(span.read().rstrip().split(b"\n"), f"S{_LONGEST_ROW}")
            table = lines.view(np.uint8).reshape(len(lines), -1)
        #: [row][character]
        self.table = table[row::rows_per_record] if span.start < span.end else table[:0]

    def fault(self, row: int, cause: str) -> FileError:
        return self._span.fault(cause, self._first + row * self._step)

    def words(self, start: int, width: int, count: int = 1, rows: slice = slice(None)) -> Array:
        """[row][count], from the character `start` on."""
        given = self.table[rows, start : start + width * count]
        part = np.zeros((len(given), width * count), np.uint8)
        part[:, : given.shape[1]] = given
        return part.view(f"S{width}")

    def reals(self, start: int, width: int, count: int = 1) -> Array:
        """[row][count]"""
        values = np.empty((len(self.table), count))
        for first in range(0, len(values), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            words = self.words(start, width, count, rows)
            own, is_read = _scientific(words.view(np.uint8).reshape(-1, width))
            for index in np.flatnonzero(~is_read).tolist():
                own[index] = self._spelled_out(
                    first + index // count, bytes(words.flat[index]), width
                )
            values[rows] = own.reshape(-1, count)
        return values

    def integers(self, start: int, width: int) -> Array:
        """[row]"""
        characters = self.words(start, width).view(np.uint8)
        digits = characters - np.uint8(ord("0"))
        is_wrong = ((digits > 9) & (characters != ord(" "))).any(axis=1) | (digits[:, -1] > 9)
        if len(bad := np.flatnonzero(is_wrong)):
            raise self.fault(bad[0], f"{shown(characters[bad[0]].tobytes())} is not a whole number")
        values = np.zeros(len(digits), np.int64)
        for column in digits.T:
            values = 10 * values + column * (column <= 9)
        return values

    def _spelled_out(self, row: int, word: bytes, width: int) -> float:
        if len(word.rstrip()) < width:
            raise self.fault(row, "it is cut short, or its numbers are out of their columns")
        if not _NUMBER.fullmatch(number := _FORTRAN_EXPONENT.sub(b"E", word.strip())):
            raise self.fault(row, f"{shown(word)} is not a number")
        return float(number)


def _scientific(words: Array) -> tuple[Array, Array]:
    """Reads `words`, as [word][character], in the form -1.234E+05, and tells which have it.

    Adding up the digits column by column is several times quicker than NumPy's conversion.
    """
    columns, point = np.ascontiguousarray(words.T), words[0].tobytes().find(b".")
    if not 2 <= point < len(columns) - 4:
        return np.empty(len(words)), np.zeros(len(words), bool)
    sign, (letter, exponent_sign) = columns[point - 2], columns[-4:-2]
    digits = columns[[point - 1, *range(point + 1, len(columns) - 4), -2, -1]] - np.uint8(ord("0"))
    is_read = (digits <= 9).all(axis=0) & (columns[: point - 2] == ord(" ")).all(axis=0)
    is_read &= (columns[point] == ord(".")) & (letter == ord("E"))
    is_read &= (sign == ord(" ")) | (sign == ord("-"))
    is_read &= (exponent_sign == ord("+")) | (exponent_sign == ord("-"))
    mantissa = np.zeros(len(words), np.int64)
    for digit in digits[:-2]:
        mantissa = 10 * mantissa + digit
    exponent = np.where(is_read, 10 * digits[-2] + digits[-1], 0).astype(int)
    power = np.where(exponent_sign == ord("-"), -exponent, exponent) - (len(digits) - 3)
    scale = _POWERS_OF_TEN[np.abs(power)]
    size = np.where(power < 0, mantissa / scale, mantissa * scale)
    return np.where(sign == ord("-"), -size, size), is_read
