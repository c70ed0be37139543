"""Looks at a file as text, for what editors do to it and VTK's readers do not expect."""

from __future__ import annotations

import codecs
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import SisgError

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
        raise SisgError(f"cannot read {path}: it is not the {encoding} it claims to be") from None
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", text)  # it may name the old encoding
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(text.encode())
        yield copy


def end_of(path: Path) -> bytes:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _GLANCE))
        return file.read()


def misspelling_in(path: Path) -> str | None:
    """A likely reason why VTK refused the file, if its start shows one."""
    with path.open("rb") as file:
        start = _BINARY.split(file.read(_GLANCE))[0]
    if b"vtk" not in start[:1000].lower():
        return None
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError as error:
        line = start.count(b"\n", 0, error.start) + 1
        return f"line {line} is not UTF-8; save the file as UTF-8"
    return None
