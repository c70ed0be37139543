"""Turns the complaints of VTK's readers and writers, which only print, into exceptions."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow

from ..errors import SisgError

_MESSAGE = re.compile(r"^(ERROR|Warning|Generic Warning): In .*\n(?:\w+ \(\w+\): )?(.*)", re.M)
_MAX_LENGTH = 300


@contextmanager
def raising_complaints(what: str, warnings_too: bool = False) -> Iterator[None]:
    """Raises VTK's first error, after `what`. The later ones are only its consequences."""
    console, window = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(window)
    try:
        with _silenced_stderr():
            yield
    finally:
        vtkOutputWindow.SetInstance(console)
    text = window.GetOutput()
    text = text.decode(errors="replace") if isinstance(text, bytes) else text
    for kind, message in _MESSAGE.findall(text):
        if kind == "ERROR" or warnings_too:
            printable = "".join(c if c.isprintable() else "?" for c in message.strip())
            raise SisgError(f"{what} (VTK says: {printable[:_MAX_LENGTH]})")


@contextmanager
def _silenced_stderr() -> Iterator[None]:
    """VTK's logger, HDF5 and netCDF write to the descriptor directly."""
    sys.stderr.flush()
    original = os.dup(2)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(original, 2)
        os.close(original)
