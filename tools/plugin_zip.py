"""Repack a wheel as a plugin that needs no pip: `python tools/plugin_zip.py WHEEL`."""

import sys
import zipfile
from pathlib import Path

PLUGIN = "SISGSmooth.py"
INSTRUCTIONS = """\
SISG Smooth, a ParaView filter that makes discontinuous fields continuous.

1. Keep this folder whole, anywhere you like.
2. In ParaView choose Tools > Manage Plugins > Load New, and pick SISGSmooth.py.
   Tick Auto Load to have it at every start.
3. Open a file, choose a filter under Filters > SISG, and press Apply.

It needs a ParaView with Python and NumPy. If loading fails, run this here to see why:

    pvpython -m sisg doctor

Debian 12's ParaView 5.11 loads no Python plugin, and reports "invalid ELF header".
With ParaView closed, this cures that, and does step 2 for you:

    pvpython -m sisg install
"""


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


if __name__ == "__main__":
    print(plugin_zip(Path(sys.argv[1])))
