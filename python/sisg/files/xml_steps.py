"""The time steps within one XML file. VTK's reader leaves later steps uninitialised."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import FileError

_TIMES = re.compile(rb"""\sTimeValues\s*=\s*["']([^"']*)["']""")
_STEPS = re.compile(rb"""\sTimeStep\s*=\s*["']([^"']*)["']""")
_ARRAY = re.compile(
    rb"""<(DataArray|Array)\b(?:[^>"']|"[^"]*"|'[^']*')*?(?:/>|>.*?</\1\s*>)""", re.S
)
_GLANCE = 1 << 20


def times_in(path: Path) -> list[float]:
    """Empty if the file lists none."""
    with path.open("rb") as file:
        found = _TIMES.search(file.read(_GLANCE).partition(b"<Piece")[0])
    try:
        return [float(word) for word in found[1].split()] if found else []
    except ValueError:
        raise FileError(f"cannot read {path}: its TimeValues are not numbers") from None


@contextmanager
def one_step_of(path: Path, step: int | None) -> Iterator[Path]:
    """A copy without the arrays of other steps or, for no step, the file itself."""
    if step is None:
        yield path
        return

    def if_current(array: re.Match[bytes]) -> bytes:
        steps = _STEPS.search(array[0])
        is_current = steps is None or b"%d" % step in steps[1].split()
        return _STEPS.sub(b"", array[0]) if is_current else b""

    head, *appended = path.read_bytes().partition(b"<AppendedData")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        with copy.open("wb") as file:
            file.writelines([_ARRAY.sub(if_current, _TIMES.sub(b"", head)), *appended])
        yield copy
