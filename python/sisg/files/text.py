"""Looks at a file as text, for what editors do to it and VTK's readers do not expect."""

from __future__ import annotations

import codecs
import mmap
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import FileError

# UTF-32's marks come first, since one begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_GLANCE = 1 << 16
_BINARY = re.compile(rb"<AppendedData|^BINARY", re.M | re.I)
_UNNAMED_ARRAY = re.compile(
    r"<(Point|Cell)Data\b[^<>]*(?<!/)>(?:(?!</\1Data).)*?<DataArray(?![^<]*\sName\s*=)", re.S
)
_SLIPS = {
    r"(?<!\S)[-+]?\d+,\d+(?!\S)": "write numbers with a decimal point, and spaces between them",
    r"(?<!\S)\*{3,}": "a number did not fit the format that it was written with",
    "\xa0": "replace this no-break space with a plain one",
}


@contextmanager
def without_byte_order_mark(path: Path) -> Iterator[Path]:
    """The file itself or, if it has a mark, a copy in plain UTF-8."""
    with path.open("rb") as file:
        start = file.read(4)
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if encoding is None:
        yield path
        return
    try:
        text = path.read_bytes().decode(encoding)
    except UnicodeError:
        raise FileError(f"cannot read {path}: it is not the {encoding} it claims to be") from None
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", text)  # it may name the old encoding
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(text.encode())
        yield copy


@contextmanager
def mapped(path: Path) -> Iterator[mmap.mmap]:
    """The bytes of a file that is not empty, without reading them all."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        yield content


def foreign_form(path: Path) -> str | None:
    """What an editor did to a solver's own file, which its reader cannot undo."""
    with path.open("rb") as file:
        start = file.read(_GLANCE)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "is in UTF-16; save it as UTF-8"
    if start.isascii() and b"\r" in start and b"\n" not in start and b"\0" not in start:
        return "has lines that end in CR alone; save it with LF or CRLF"
    return None


def end_of(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _GLANCE))
        return file.read()


def ends_in_mid_line(path: Path) -> bool:
    """For a legacy file. A binary one need not end its line, and VTK notices if it is short."""
    with path.open("rb") as file:
        if re.search(rb"(?im)^binary\s*$", b"".join(file.readline(_GLANCE) for _ in range(3))):
            return False
    return not end_of(path).rstrip(b" \t").endswith((b"\n", b"\r", b"\n\0"))


def misspelling_in(path: Path) -> str | None:
    """A likely reason why VTK refused the file, if its start shows one."""
    with path.open("rb") as file:
        start = _BINARY.split(file.read(_GLANCE))[0]
    if b"vtk" not in start[:1000].lower():
        return None
    try:
        text = codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError as error:
        line = start.count(b"\n", 0, error.start) + 1
        return f"line {line} is not UTF-8; save the file as UTF-8"
    if "\r" in text and "\n" not in text and path.suffix.lower() == ".vtk":
        return "its lines end in CR alone; save it with LF or CRLF"
    for number, line in enumerate(text.split("\n"), start=1):
        if number == 2 and not line.lstrip().startswith("<"):
            continue  # the legacy format's title is free text
        for pattern, advice in _SLIPS.items():
            if found := re.search(pattern, re.sub("<[^>]*>", " ", line)):
                return f"line {number} has {found[0]!r}; {advice}"
    if found := _UNNAMED_ARRAY.search(text):
        number = text.count("\n", 0, found.end()) + 1
        return f"line {number} has an array with no Name; give it one"
    return None
