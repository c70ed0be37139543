"""Finds the patches of an OpenFOAM case that nothing flows through and nothing sticks to."""

from __future__ import annotations

import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from .openfoam import is_case, meshes_in, plain_or_packed, times_in, without_comments

_ENTRY = re.compile(rb"(?<![^\s{}();])([^\s{}();]+)\s*\{([^{}]*)\}")
_SYMMETRIC = re.compile(rb"\btype\s+(symmetry|symmetryPlane|slip)\s*;")
_HAS_FACES = re.compile(rb"\bnFaces\s+0*[1-9]")


def symmetric_patches(path: Path) -> list[str]:
    """The symmetry planes and slip walls. None unless `path` is a case or its .foam file."""
    case = path.parent if path.suffix.lower() == ".foam" else path
    if not case.is_dir() or not is_case(case):
        return []
    with_faces, symmetric = set(), set()
    for part in (case, *case.glob("processor[0-9]*")):
        # A slip wall is an ordinary patch of the mesh, and shows only in the velocity.
        times = times_in(part)
        velocities = [times[max(times)] / "U"] if times else []
        for file in (*(mesh / "boundary" for mesh in meshes_in(part)), *velocities):
            for name, entry in _patches_in(plain_or_packed(file)):
                if _HAS_FACES.search(entry):
                    with_faces.add(name)
                if _SYMMETRIC.search(entry):
                    symmetric.add(name)
    return sorted(with_faces & symmetric)


def _patches_in(file: Path) -> Iterator[tuple[str, bytes]]:
    try:
        text = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
    except (OSError, EOFError, zlib.error):
        return  # reading the case will name the fault
    text = without_comments(text[max(text.rfind(b"boundaryField"), 0) :])
    for name, entry in _ENTRY.findall(text):
        yield name.decode(errors="replace"), entry
