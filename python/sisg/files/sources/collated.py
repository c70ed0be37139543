"""Unpacks OpenFOAM's collated format, in which one file holds those of several processors."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

from ...errors import FileError

#: Such as processors8, or processors8_4-7 for some of the eight.
_FOLDER = re.compile(r"processors\d+(?:_(\d+)-\d+)?")
_HEADER = re.compile(rb"(?:\s|//[^\n]*\n|/\*.*?\*/)*FoamFile\s*\{[^{}]*\}", re.S)
#: Each processor's block is its length, and so many bytes in parentheses.
_BLOCK = re.compile(rb"(?:\s|//[^\n]*(?:\n|\Z))*(?:(\d+)\s*\(|\Z)")


def folders_in(case: Path) -> list[Path]:
    return [item for item in sorted(case.iterdir()) if _FOLDER.fullmatch(item.name)]


def unpack(folder: Path, files: Iterable[Path], into: Path) -> None:
    """Writes these `files` of a collated `folder` to processor0 and so on, in the case `into`."""
    name = _FOLDER.fullmatch(folder.name)
    first = int(name[1]) if name and name[1] else 0
    for file in filter(Path.is_file, files):
        for number, content in enumerate(_blocks_of(file), start=first):
            if not content:
                continue  # as for a cloud with no particle on this processor
            target = into / f"processor{number}" / file.relative_to(folder)
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)


def _blocks_of(file: Path) -> list[bytes]:
    """Each with the header, which only the first need have. Empty if it is not collated."""
    content, blocks = file.read_bytes(), []
    outer = _HEADER.match(content)
    if outer is not None and b"decomposedBlockData" not in outer[0]:
        return []
    place = outer.end() if outer else 0
    while (start := _BLOCK.match(content, place)) and start[1]:
        place = start.end() + int(start[1]) + 1
        if content[place - 1 : place] != b")":
            break
        blocks.append(content[start.end() : place - 1])
    if not (start and not start[1] and blocks):
        raise FileError(f"{file} is truncated or damaged")
    header = next(filter(None, map(_HEADER.match, blocks)), None)
    prefix = header[0] + b"\n" if header else b""
    return [block if not block or _HEADER.match(block) else prefix + block for block in blocks]
