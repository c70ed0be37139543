"""Runs a reader in a process of its own, so that its crash is an error like any other.

The datasets come back through uncompressed XML files in a temporary folder.
"""

from __future__ import annotations

import faulthandler
import os
import shutil
import signal
import sys
import tempfile
import weakref
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from vtkmodules.vtkCommonDataModel import vtkDataObject

from ..errors import FileError, SisgError, errors_about
from .child import Channel, Child
from .contents import arrays_in, meshes_of
from .formats import Format, format_of
from .sources.base import Source, Wishes, damaged
from .writers import write_quickly

#: On other systems than Linux a fork is unsafe or absent.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
#: A reader that has used this much processor time on one step is in an endless loop.
PATIENCE_SECONDS, SECONDS_PER_BYTE = 30.0, 1e-5


class IsolatedSource:
    """Stands in for the format's `Source`."""

    def __init__(self, kind: Format, path: Path, wishes: Wishes) -> None:
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self._path, self._damaged = path, damaged(path, kind.name)
        # The child is killed in the end, so its temporary files are deleted from here.
        scratch = tempfile.mkdtemp(prefix="sisg-")
        weakref.finalize(self, _delete, scratch, os.getpid())
        self._start = partial(Child, partial(_serve, kind, path, wishes, scratch), START_METHOD)
        self._child = self._start()

    def open(self) -> Sequence[float | None]:
        return self._ask(None)

    def read(self, step: int) -> vtkDataObject:
        if self._child.has_ended:  # at an earlier step, which need not spoil this one
            self._child = self._start()
            self.open()
        with tempfile.TemporaryDirectory(prefix="sisg-") as folder:
            file = self._ask((step, Path(folder)))
            source = format_of(file).source_for(file)
            source.open()
            return source.read(0)

    def _ask(self, request: tuple[int, Path] | None) -> Any:
        try:
            self._child.channel.send(request)
            answer, self.warnings[:], self.notes[:] = self._child.channel.receive()
        except (EOFError, OSError):
            raise self._cause_of_death(self._child.wait()) from None
        except BaseException:
            self._child.end()
            raise
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _cause_of_death(self, status: int | None) -> FileError:
        if os.name == "posix" and status == -signal.SIGKILL:
            return FileError(
                f"cannot read {self._path}: the reader was killed, as for want of memory"
            )
        is_stuck = os.name == "posix" and status == -signal.SIGPROF
        return FileError(f"{self._damaged} (VTK's reader {'hung' if is_stuck else 'crashed'})")


def _delete(folder: str, owner: int) -> None:
    if os.getpid() == owner:  # a later fork has a copy of the finalizer
        shutil.rmtree(folder, ignore_errors=True)


def _serve(kind: Format, path: Path, wishes: Wishes, scratch: str, channel: Channel) -> None:
    """Opens the file at the first request, and reads a step at each further one."""
    _keep_quiet()
    tempfile.tempdir = scratch
    source, seconds = None, PATIENCE_SECONDS
    while True:
        try:
            request = channel.receive()
        except EOFError:
            return
        answer: object
        try:
            if source is None:
                source = kind.source_for(path, wishes)
                size = sum(file.stat().st_size for file in source.files() if file.is_file())
                seconds += SECONDS_PER_BYTE * size
            if os.name == "posix":
                signal.setitimer(signal.ITIMER_PROF, seconds)
            answer = source.open() if request is None else _handed_over(source, *request)
        except (SisgError, OSError, MemoryError) as error:
            answer = error
        except Exception as error:  # such as a C++ exception, or a name that is not UTF-8
            answer = FileError(f"{damaged(path, kind.name)} ({type(error).__name__}: {error})")
        warnings, notes = (source.warnings, source.notes) if source else ([], [])
        channel.send((answer, list(dict.fromkeys(warnings)), notes))


def _keep_quiet() -> None:
    """Readers print to both streams, and a crash should leave no backtrace or core file."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):
        os.dup2(nowhere, stream)
    faulthandler.disable()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends this process
    with suppress(ImportError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _handed_over(source: Source, step: int, folder: Path) -> Path:
    dataset = source.read(step)
    if not any(mesh.GetNumberOfCells() for mesh in meshes_of(dataset)):
        raise FileError(f"{source.damaged} (it has no cells)")
    _end_texts_at_nul(dataset)
    with errors_about(f"cannot pass {source.path} through {folder.parent}"):
        return write_quickly(dataset, folder / "step")


def _end_texts_at_nul(dataset: vtkDataObject) -> None:
    """Readers keep a name's padding. In XML each NUL ends a text, and the extra ones crash VTK."""
    for array in arrays_in(dataset):
        for index in range(array.GetNumberOfValues()) if array.IsA("vtkStringArray") else ():
            text = array.GetValue(index)
            text = text.decode(errors="replace") if isinstance(text, bytes) else text
            array.SetValue(index, text.partition("\0")[0])
