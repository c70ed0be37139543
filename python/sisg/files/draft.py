"""Output that appears whole or not at all."""

from __future__ import annotations

import itertools
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import FileError
from .parts import listed_in

#: Marks a folder of parts as this program's own, which it may delete along with its index.
MARK = ".written-by-sisg"


@contextmanager
def draft_of(target: Path, in_use: Collection[Path] = ()) -> Iterator[Path]:
    """A path to write to, which replaces `target` if the block succeeds.

    A format with several files puts its parts in the folder `path.with_suffix("")`. That name is
    free beside `target` too, so the old output stays whole until one rename replaces its index.
    The old parts are then deleted, unless one is among the files `in_use`.
    """
    real = target.resolve()  # a link stays a link
    if real.exists() and not (real.is_file() and os.access(real, os.W_OK)):
        raise FileError(f"cannot write {target}: it is read-only, or not a file")
    try:
        workshop = tempfile.TemporaryDirectory(prefix=".sisg-draft-", dir=real.parent)
    except OSError as error:
        raise FileError(f"cannot write {target}: {error.strerror}") from None
    with workshop as folder:
        draft = Path(folder, _free_name(real) + (target.suffix.lower() or ".draft"))
        yield draft
        _publish(draft, real, in_use)


def _free_name(target: Path) -> str:
    # Some of VTK's writers put the name into XML unescaped.
    first = "".join(c if c.isprintable() and c not in ".&<>\"'\\" else "_" for c in target.name)
    names = itertools.chain([first], (f"{first}_{number}" for number in itertools.count(2)))
    return next(name for name in names if not os.path.lexists(target.with_name(name)))


def _publish(draft: Path, target: Path, in_use: Collection[Path]) -> None:
    parts, obsolete = draft.with_suffix(""), own_parts(target)
    new_parts = target.with_name(parts.name)
    if target.exists():
        shutil.copymode(target, draft)
    has_parts = parts.is_dir()
    if has_parts and os.path.lexists(new_parts):
        raise FileError(f"cannot write {target}: another run has written it meanwhile")
    try:
        if has_parts:
            (parts / MARK).write_bytes(_manifest(parts, target))
            parts.rename(new_parts)
        draft.replace(target)
    except BaseException:
        if has_parts and draft.exists() and not parts.exists():
            new_parts.rename(parts)
        raise
    for folder in obsolete - {parent for file in in_use for parent in file.parents}:
        shutil.rmtree(folder, ignore_errors=True)


def own_parts(index: Path) -> set[Path]:
    """The folders that an earlier run wrote for this very index, and that hold nothing else."""
    folders = {part.parent for part in listed_in(index)}
    return {
        folder
        for folder in folders
        if folder.parent == index.parent
        and (folder / MARK).is_file()
        and (folder / MARK).read_bytes() == _manifest(folder, index)
    }


def _manifest(folder: Path, index: Path) -> bytes:
    names = sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*"))
    return os.fsencode("\n".join([index.name, *(name for name in names if name != MARK)]))
