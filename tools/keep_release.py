"""Add to tests/compatibility what users of this version would save. Run it once, for a release.

It writes a state file from ParaView, a Catalyst script, options, a report, and a C program with
the header. The tests take every release's files, so they need no change.
"""

from __future__ import annotations

import argparse
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

import sisg
from sisg import declaration

ROOT = Path(__file__).resolve().parent.parent
KEPT = ROOT / "tests" / "compatibility"
sys.path[:0] = [str(ROOT / "tests"), str(ROOT / "tests" / "helpers")]

from in_paraview.states import filters_in  # noqa: E402
from in_paraview.user import User  # noqa: E402
from samples import write_lines, write_square  # noqa: E402

#: For each option that is neither a switch nor a choice, a set of options that uses it.
USES = {
    "degree": {"degree": 2},
    "fill_value": {"fill_value": 1e20},
    "periodic": {"periodic": "x"},
    "feature_angle": {"feature_angle": 30.0},
    "smoothing_length": {"smoothing_length": 0.1},
    "patch_degree": {"method": "patch", "patch_degree": 1},
    "patch_rings": {"method": "patch", "patch_rings": 2},
    "tolerance": {"tolerance": 1e-10},
    "threads": {"threads": 1},
}

#: The state's filters. With those of earlier states they must move each property off its default.
FILTERS = {
    "rings": {
        "filter": "SISGSmooth",
        "Method": "Reconstruction",
        "BoundaryValues": 1,
        "FillValue": [1e20],
        "Axisymmetric": "X",
        "FeatureAngle": [30.0],
    },
    "vortices": {
        "filter": "SISGSmooth",
        "ProcessAllArrays": 0,
        "CellArrays": ["U"],
        "Operation": "Q Criterion",
        "Periodic": "X",
        "SmoothingLength": [0.1],
    },
    "convolved": {
        "filter": "SISGSmooth",
        "ProcessAllArrays": 0,
        "CellArrays": ["U"],
        "Method": "SIAC",
    },
    "points": {
        "filter": "SISGCellDatatoPointData",
        "ProcessAllArrays": 0,
        "CellDataArrays": ["p"],
        "PassCellData": 1,
        "PieceInvariant": 1,
        "Regions": "material",
        "Operation": "Gradient",
        "BoundaryValues": 0,
        "FillValue": [1e20],
        "Axisymmetric": "Y",
        "Periodic": "Y",
        "FeatureAngle": [30.0],
    },
}

CATALYST_SCRIPT = (
    "catalyst-script grid --cell-arrays density --method reconstruction --boundary-values"
    " --every 2 --folder results --plugin SISGSmooth.py"
)


def options() -> str:
    """All defaults, then every other word and switch, and a use of each other option."""
    sets: list[dict[str, object]] = [{each.name: each.default for each in declaration.LIBRARY}]
    for option in declaration.LIBRARY:
        if option.values:
            sets += [{option.name: word} for word in option.values if word != option.default]
        elif isinstance(option.default, bool):
            sets.append({option.name: not option.default})
        elif option.name in USES:
            sets.append(USES[option.name])
        else:
            sys.exit(f"Add a use of the option {option.name} to USES in {__file__}")
    return "[\n  " + ",\n  ".join(map(json.dumps, sets)) + "\n]\n"


def report(user: User) -> str:
    write_lines(user.home / "lines.vtu", p=[0.0, 6.0])
    user.sisg("smooth", "lines.vtu", "out.vtu", "--error-indicator", "--report", "report.json")
    return (user.home / "report.json").read_text(encoding="utf-8")


def state(user: User) -> str:
    write_square(user.home / "square.vtu")
    user.sisg("install")
    outcome = user.play("save_filters", "square.vtu", FILTERS, "state.pvsm")
    if errors := [line for line in outcome.problems() if "ERR|" in line]:
        sys.exit("\n".join(errors))
    kept = {name for path in KEPT.glob("*.pvsm") for name in properties_in(path)}
    for filter_name, name in properties_in(user.home / "state.pvsm") - kept:
        if not any(each["filter"] == filter_name and name in each for each in FILTERS.values()):
            sys.exit(f"Set the new property {name} of {filter_name} in FILTERS in {__file__}")
    return (user.home / "state.pvsm").read_text(encoding="utf-8")


def properties_in(state: Path) -> set[tuple[str, str]]:
    return {(kind, name) for kind, values in filters_in(state).values() for name in values}


def header(version: str) -> str:
    text = (ROOT / "rust" / "sisg-c" / "include" / "sisg.h").read_text(encoding="utf-8")
    declarations = re.sub(r"\n{2,}", "\n", re.sub(r" */\*.*?\*/", "", text, flags=re.DOTALL))
    return f"/* sisg.h as release {version} had it. Never edit it. */\n{declarations}"


def program(version: str, stem: str) -> str:
    """The first release's, which then passes this release's structs."""
    text = (KEPT / "release_0_1.c").read_text(encoding="utf-8")
    return text.replace("release_0_1", stem).replace("release 0.1", f"release {version}")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    version = sisg.__version__.rpartition(".")[0]
    stem = "release_" + version.replace(".", "_")
    if any(KEPT.glob(f"{stem}[._]*")):
        sys.exit(f"{KEPT} has the files of {version}. Raise the version, and run `make develop`.")
    if not shutil.which("pvpython"):
        sys.exit("This needs ParaView, which `make paraview` installs.")
    with tempfile.TemporaryDirectory() as folder:
        user = User(Path(folder))
        files = {
            "_options.json": options(),
            "_report.json": report(user),
            "_catalyst.py": user.sisg(*CATALYST_SCRIPT.split()),
            ".pvsm": state(user),
            ".h": header(version),
            ".c": program(version, stem),
        }
    for ending, text in files.items():
        (KEPT / f"{stem}{ending}").write_text(text, encoding="utf-8")
        print(f"Wrote {KEPT / stem}{ending}")


if __name__ == "__main__":
    main()
