"""Turns the complaints of VTK's readers and writers, which only print, into exceptions."""

from __future__ import annotations

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow

from ..errors import FileError

_MESSAGE = re.compile(r"^(ERROR|Warning|Generic Warning): In .*\n(?:\w+ \(\w+\): )?(.*)", re.M)
# VTK's writer reports success even when HDF5 could not write.
_HDF5_FAILURE = re.compile(rb"^HDF5-DIAG.*?errno = \d+, error message = '(.*?)'", re.M | re.S)
# The XDMF library only prints, and its reader goes on with what it has.
_XDMF_FAILURE = re.compile(rb"^XDMF Error in .*? line \d+ \((.*?)\)?$", re.M)
# Newer readers only log a word that is no number, and then stop as if the file had ended.
_LOGGED_FAILURE = re.compile(rb"\bERR\| (.*?)(?:\x1b\[0m)?$", re.M)
_MAX_LENGTH = 300


@contextmanager
def raising_complaints(
    what: str, warnings_too: bool = False, warnings: list[str] | None = None
) -> Iterator[None]:
    """Raises VTK's first error, after `what`. The later ones are only its consequences.

    VTK's first warning is raised too, or added to `warnings`, or ignored.
    """
    console, window = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(window)
    try:
        with _scratch_file() as printed:
            with _stderr_into(printed):
                yield
            printed.seek(0)
            said = printed.read()
    finally:
        vtkOutputWindow.SetInstance(console)
    if failure := _HDF5_FAILURE.search(said):
        raise FileError(f"{what} (HDF5 says: {failure[1].decode(errors='replace')})")
    text = window.GetOutput()
    text = text.decode(errors="replace") if isinstance(text, bytes) else text
    messages = _MESSAGE.findall(text)
    if failure := _XDMF_FAILURE.search(said):
        messages.insert(0, ("ERROR", failure[1].decode(errors="replace")))
    if failure := _LOGGED_FAILURE.search(said):
        messages.append(("ERROR", failure[1].decode(errors="replace")))
    for kind, message in messages:
        if kind == "ERROR" or warnings_too:
            raise FileError(f"{what} (VTK says: {_printable(message)})")
    if messages and warnings is not None:
        warnings.append(f"VTK's reader says: {_printable(messages[0][1])}")


def _printable(message: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in message.strip())[:_MAX_LENGTH]


def _scratch_file() -> IO[bytes]:
    if sys.platform == "linux" and hasattr(os, "memfd_create"):
        return open(os.memfd_create("stderr"), "w+b")  # in memory, since the disk may be full
    return tempfile.TemporaryFile()


@contextmanager
def _stderr_into(file: IO[bytes]) -> Iterator[None]:
    """VTK's logger, HDF5 and netCDF write to the descriptor directly."""
    sys.stderr.flush()
    original = os.dup(2)
    try:
        os.dup2(file.fileno(), 2)
        yield
    finally:
        os.dup2(original, 2)
        os.close(original)
