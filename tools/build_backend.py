"""The package's build backend: maturin, plus the plugin, libsisg and sisg.h in the wheel.

Maturin builds one crate, and packs only what lies in the Python package.
"""

import contextlib
import json
import shutil
import subprocess
from pathlib import Path

import maturin
from maturin import (  # noqa: F401 (hooks that need no change)
    build_editable,
    build_sdist,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
    prepare_metadata_for_build_editable,
    prepare_metadata_for_build_wheel,
)

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = ROOT / "python" / "sisg"


def build_c_library():
    """Build libsisg and return its files: on Windows, the import library as well."""
    command = "cargo build --release --package sisg-c --message-format json-render-diagnostics"
    output = subprocess.run(command.split(), cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    return [
        Path(name)
        for message in map(json.loads, output.splitlines())
        if message["reason"] == "compiler-artifact" and "cdylib" in message["target"]["kind"]
        for name in message["filenames"]
        if name.endswith((".so", ".dylib", ".dll", ".dll.lib"))
    ]


@contextlib.contextmanager
def staged(folders):
    """Lend the package these folders of files. Left there, they would go stale in a checkout."""
    try:
        for folder, files in folders.items():
            (PACKAGE / folder).mkdir(exist_ok=True)
            for file in files:
                shutil.copy(file, PACKAGE / folder)
        yield
    finally:
        for folder in folders:
            shutil.rmtree(PACKAGE / folder, ignore_errors=True)


def build_wheel(wheel_directory, config_settings=None, metadata_directory=None):
    folders = {
        "plugin": [ROOT / "plugin" / "SISGSmooth.py"],
        "include": [ROOT / "rust" / "sisg-c" / "include" / "sisg.h"],
        "lib": build_c_library(),
    }
    with staged(folders):
        return maturin.build_wheel(wheel_directory, config_settings, metadata_directory)
