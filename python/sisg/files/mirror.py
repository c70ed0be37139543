"""Shows a reader a folder in which some files differ, and leaves the user's own alone."""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from pathlib import Path


def mirror(folder: Path, into: Path, changes: Mapping[Path, bytes | None]) -> None:
    """Links all that is in `folder`, but for `changes`: by relative path, a content or no file."""
    into.mkdir(exist_ok=True)
    below: dict[str, dict[Path, bytes | None]] = {}
    for path, content in changes.items():
        below.setdefault(path.parts[0], {})[Path(*path.parts[1:])] = content
    for item in folder.absolute().iterdir():
        if item.name not in below:
            _link(item, into / item.name)
        elif Path(item.name) not in changes:
            mirror(item, into / item.name, below[item.name])
        elif (content := changes[Path(item.name)]) is not None:
            (into / item.name).write_bytes(content)


def _link(item: Path, link: Path) -> None:
    try:
        link.symlink_to(item, item.is_dir())
    except OSError:  # Windows lets few users make links
        if item.is_dir():
            shutil.copytree(item, link)
        else:
            shutil.copy(item, link)
