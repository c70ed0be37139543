"""Runs the `sisg` command in this process, which saves importing VTK for every case."""

import contextlib
import io
from dataclasses import dataclass

from sisg.cli import main


@dataclass
class Printed:
    out: str
    err: str


def sisg_command(*arguments, status=0):
    out, err = io.StringIO(), io.StringIO()
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            actual = main(list(map(str, arguments)))
    except SystemExit as stop:
        actual = stop.code
    assert actual == status, err.getvalue()
    return Printed(out.getvalue(), err.getvalue())


def files_in(folder):
    """Every name, with the contents if it is a file."""
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
