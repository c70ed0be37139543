"""Build what a release holds: the sdist, and this platform's wheel and plugin zip."""

from __future__ import annotations

import argparse
import os
import platform
import sys
import zipfile
from pathlib import Path

import build_backend
from build_backend import ROOT

PLUGIN = "SISGSmooth.py"
INSTRUCTIONS = """\
SISG Smooth, a ParaView filter that makes discontinuous fields continuous.

1. Keep this folder whole, anywhere you like.
2. In ParaView choose Tools > Manage Plugins > Load New, and pick SISGSmooth.py.
   Tick Auto Load to have it at every start.
3. Open a file, choose Filters > SISG > SISG Smooth, and press Apply.

It needs a ParaView with Python and NumPy. If loading fails, run this here to see why:

    pvpython -m sisg doctor

Debian 12's ParaView 5.11 loads no Python plugin, and reports "invalid ELF header".
With ParaView closed, this cures that, and does step 2 for you:

    pvpython -m sisg install
"""


def portable_wheel(folder: Path) -> Path:
    settings = {}
    if sys.platform == "linux":
        # Maturin's own --zig would not reach libsisg, which the backend builds beforehand.
        target = f"{platform.machine()}_unknown_linux_gnu".upper()
        os.environ[f"CARGO_TARGET_{target}_LINKER"] = str(ROOT / "tools" / "zig-linker")
        os.environ["SISG_ZIG_PYTHON"] = sys.executable
        # Another linker recompiles everything, so keep it from the developer's build.
        os.environ.setdefault("CARGO_TARGET_DIR", str(ROOT / "target" / "dist"))
        # Maturin then refuses an extension that needs a newer glibc.
        settings["maturin.build-args"] = "--compatibility manylinux2014"
    return folder / build_backend.build_wheel(str(folder), settings)


def plugin_zip(wheel: Path) -> Path:
    """The wheel's package with the plugin beside it, where the plugin looks first."""
    _, version, _, _, platforms = wheel.stem.split("-")
    top = f"SISGSmooth-{version}"
    path = wheel.with_name(f"{top}-{platforms.split('.')[0]}.zip")
    with zipfile.ZipFile(wheel) as source, zipfile.ZipFile(path, "w") as archive:
        for entry in source.infolist():
            name, contents = entry.filename, source.read(entry)
            if name == f"sisg/plugin/{PLUGIN}" or name.endswith("/LICENSE"):
                name = Path(name).name
            elif not name.startswith("sisg/") or name.startswith(("sisg/lib/", "sisg/include/")):
                continue
            copy = zipfile.ZipInfo(f"{top}/{name}", entry.date_time)
            copy.external_attr = entry.external_attr
            archive.writestr(copy, contents, zipfile.ZIP_DEFLATED)
        instructions = zipfile.ZipInfo(f"{top}/README.txt", copy.date_time)
        instructions.external_attr = 0o100644 << 16
        archive.writestr(instructions, INSTRUCTIONS)
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to put the files")
    folder = parser.parse_args().folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    # The backend reads pyproject.toml here, and runs the maturin on PATH.
    os.chdir(ROOT)
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    sdist = folder / build_backend.build_sdist(str(folder))
    wheel = portable_wheel(folder)
    print(sdist, wheel, plugin_zip(wheel), sep="\n")


if __name__ == "__main__":
    main()
