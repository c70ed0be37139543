"""Runs a function in a process of its own, also from pvpython.

`multiprocessing` can only fork there, since pvpython does not take Python's arguments.
"""

from __future__ import annotations

import multiprocessing
import os
import pickle
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

#: ParaView may print before a script runs. The messages start after this line.
_GREETING = b"sisg is ready\n"
_SCRIPT = """
import sys
sys.path[:0] = {path!a}
from sisg.files.child import serve_parent
serve_parent()
"""


class Channel:
    """Sends objects to another process, and receives its answers."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing

    def send(self, message: object) -> None:
        self._outgoing.write(pickle.dumps(message))
        self._outgoing.flush()

    def receive(self) -> Any:
        """Raises `EOFError` if the other process has ended."""
        try:
            return pickle.load(self._incoming)
        except pickle.UnpicklingError:
            raise EOFError from None

    def close(self) -> None:
        for stream in (self._incoming, self._outgoing):
            with suppress(OSError):
                stream.close()


Job = Callable[[Channel], None]


class Child:
    """Does a `job`, which gets the other end of `channel`. The `method` is "fork" or "spawn"."""

    def __init__(self, job: Job, method: str) -> None:
        self.has_ended = False
        self._process: Any
        self.channel = self._fork(job) if method == "fork" else self._spawn(job)
        self.end = weakref.finalize(self, _end, self._process, self.channel, os.getpid())

    def wait(self) -> int | None:
        """Returns the exit code."""
        self.has_ended = True
        return _exit_code(self._process)

    def _fork(self, job: Job) -> Channel:
        (from_parent, to_child), (from_child, to_parent) = os.pipe(), os.pipe()
        ours, theirs = _channel_on(from_child, to_child), _channel_on(from_parent, to_parent)

        def run() -> None:
            ours.close()  # or this process would not notice the end of its parent
            job(theirs)

        context: Any = multiprocessing.get_context("fork")
        self._process = context.Process(target=run, daemon=True)
        self._process.start()
        theirs.close()
        return ours

    def _spawn(self, job: Job) -> Channel:
        with tempfile.TemporaryDirectory(prefix="sisg-") as folder:
            script = Path(folder, "reader.py")
            path = [*sys.path, str(Path(__file__).parents[2])]
            script.write_text(_SCRIPT.format(path=path))
            self._process = subprocess.Popen(
                [_interpreter(), script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
            )
            if not any(line.endswith(_GREETING) for line in self._process.stdout):
                raise OSError(f"cannot start {_interpreter()} to read the file")
        channel = Channel(self._process.stdout, self._process.stdin)
        channel.send(job)
        return channel


def serve_parent() -> None:
    """What a spawned process does. The job may then redirect the standard streams."""
    channel = _channel_on(os.dup(0), output := os.dup(1))
    os.write(output, _GREETING)
    channel.receive()(channel)


def _channel_on(incoming: int, outgoing: int) -> Channel:
    return Channel(os.fdopen(incoming, "rb"), os.fdopen(outgoing, "wb"))


def _interpreter() -> str:
    """In pvpython `sys.executable` names a program that need not exist."""
    with suppress(ImportError):
        from paraview.modules.vtkRemotingCore import vtkProcessModule

        if (module := vtkProcessModule.GetProcessModule()) is not None:
            program = Path(module.GetProgramPath())
            if program.name.startswith(("pvpython", "pvbatch")):
                return str(program)
    return sys.executable


def _exit_code(process: Any) -> int | None:
    if isinstance(process, subprocess.Popen):
        return process.wait()
    process.join()
    return process.exitcode


def _end(process: Any, channel: Channel, owner: int) -> None:
    if os.getpid() == owner:  # a later fork has a copy of the finalizer
        process.kill()
        _exit_code(process)
        channel.close()
