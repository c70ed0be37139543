"""Edit the list of plugins in ParaView's settings file, and no other byte of it.

The file is in Qt's INI dialect, which `configparser` would not write back unchanged. It has a
list for each executable, as XML in a quoted string.
"""

from __future__ import annotations

import os
import re
import shutil
import sys
from pathlib import Path

SECTION = "[PluginsList]"
EMPTY_LIST = '"<Plugins></Plugins>"'


def folder() -> Path:
    if sys.platform == "win32":
        return Path(os.environ["APPDATA"]) / "ParaView"
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config") / "ParaView"


def file_of(version: tuple[int, ...]) -> Path:
    """The settings file of that version. Since 6.0 all versions share one."""
    suffix = ".".join(map(str, version)) if version < (6,) else ""
    return folder() / f"ParaView{suffix}.ini"


def all_files() -> list[Path]:
    return sorted(folder().glob("ParaView*.ini"))


def add_plugin(settings: Path, executable: Path, name: str, plugin: Path) -> None:
    """Have `executable` load `plugin` at its start, in place of any other plugin of that name."""
    text = _read(settings)
    newline = "\r\n" if "\r\n" in text else "\n"
    key = _escape_key(f"Local:{executable.as_posix()}")
    filename = _escape_attribute(plugin.as_posix())
    entry = rf"<Plugin name=\"{name}\" filename=\"{filename}\" auto_load=\"1\"/>"
    new_line = f"{key}={EMPTY_LIST}".replace("</Plugins>", f"{entry}</Plugins>")

    if line := re.search(rf"^{re.escape(key)}=[^\r\n]*", text, re.MULTILINE):
        if "</Plugins>" in line[0]:
            new_line = _without(line[0], name).replace("</Plugins>", f"{entry}</Plugins>")
        text = text[: line.start()] + new_line + text[line.end() :]
    elif section := re.search(rf"^{re.escape(SECTION)}", text, re.MULTILINE):
        text = text[: section.end()] + newline + new_line + text[section.end() :]
    else:
        if text and not text.endswith("\n"):
            text += newline
        text += SECTION + newline + new_line + newline
    _write(settings, text)


def remove_plugin(settings: Path, name: str) -> bool:
    """Take the plugin off every list in the file. Returns whether it was on one."""
    before = _read(settings)
    text = _without(before, name)
    if text == before:
        return False
    # What `add_plugin` had to create goes too, once it is empty.
    text = re.sub(rf"(?m)^Local[^=\n]*={EMPTY_LIST}\r?\n", "", text)
    text = re.sub(rf"(?m)^{re.escape(SECTION)}\s*\Z", "", text)
    if text:
        _write(settings, text)
    else:
        settings.unlink()
    return True


def _without(text: str, name: str) -> str:
    return re.sub(rf'<Plugin\s[^<]*?\bname=\\"{re.escape(name)}\\"[^<]*?/>', "", text)


def _escape_key(key: str) -> str:
    """Spell a key as QSettings does: by UTF-16 code units, with backslashes for slashes."""

    def escape(match: re.Match[str]) -> str:
        data = match[0].encode("utf-16-be")
        units = (int.from_bytes(data[i : i + 2], "big") for i in range(0, len(data), 2))
        return "".join(f"%{unit:02X}" if unit < 256 else f"%U{unit:04X}" for unit in units)

    return re.sub(r"[^A-Za-z0-9_./-]", escape, key).replace("/", "\\")


def _escape_attribute(value: str) -> str:
    """XML character references mean the same to Qt 5 and 6, whose encodings differ."""
    return re.sub(r"[^A-Za-z0-9_./: -]", lambda match: f"&#{ord(match[0])};", value)


def _read(settings: Path) -> str:
    # Latin-1 takes any byte there and back.
    return settings.read_bytes().decode("latin-1") if settings.exists() else ""


def _write(settings: Path, text: str) -> None:
    """Replace the file in one step, so that a full disk cannot cost the user's settings."""
    settings = settings.resolve()  # a link into the user's dotfiles stays a link
    settings.parent.mkdir(parents=True, exist_ok=True)
    draft = settings.with_name(f"{settings.name}.sisg-draft")
    try:
        draft.write_bytes(text.encode("latin-1"))
        if settings.exists():
            shutil.copymode(settings, draft)
        draft.replace(settings)
    finally:
        draft.unlink(missing_ok=True)
