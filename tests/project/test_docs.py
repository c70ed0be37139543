"""The code samples of README.md and the pages under docs run.

The samples of a page run in order in one empty folder, the `python` blocks in one namespace, so a
page makes the files that it reads. Only the OpenFOAM case `my_case` is given. The exceptions:

- A `python` block whose first line is a comment such as `# pvpython smooth.py ARGUMENTS` or
  `# mpiexec -n 2 python run.py` is saved under that name, and that command is run.
- Any other that imports `paraview` is run by pvpython, with the plugin on PV_PLUGIN_PATH.
- Of a `sh` block, the `sisg` commands are run. Those that need the user's own ParaView, or an
  input file that the page has not made, only have their arguments checked.
- A block after the line `<!-- not run: REASON -->`, such as one that needs the user's own file,
  only has its syntax, or the arguments of its `sisg` commands, checked.
"""

import os
import re
import shlex
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

import sisg
from checkout import ROOT
from commands import sisg_command
from in_paraview.user import PRELOADED, User
from programs import MPI_SETTINGS, require
from sisg.cli import build_parser
from solver_files import TIMES, foam_file, openfoam

BLOCK = re.compile(r"^(<!-- not run: .+-->\n+)?( *)```(\w*)\n((?s:.*?))^\2```$", re.M)
LAUNCHER = re.compile(r"# ((pvpython|pvbatch|mpiexec)\b.*?([\w-]+\.py)\b.*)")
NEED_PARAVIEW = ("install", "uninstall", "doctor")


class Sample(NamedTuple):
    language: str
    #: With as many empty lines in front as make a traceback give the page's line numbers.
    code: str
    is_run: bool


def samples_of(page):
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        code = "\n" * text.count("\n", 0, block.start(4)) + re.sub(f"(?m)^{block[2]}", "", block[4])
        if block[3] == "python" or (block[3] == "sh" and any(sisg_commands_in(code))):
            yield Sample(block[3], code, is_run=block[1] is None)


def sisg_commands_in(script):
    for line in script.replace("\\\n", " ").splitlines():
        if found := re.match(r"(?:\S*/)?sisg (.*)", line):
            yield shlex.split(found[1], comments=True)


PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    if any(samples_of(page))
]


def check_command(arguments, is_run):
    if not {"--help", "--version"} & set(arguments):
        source = getattr(build_parser().parse_args(arguments), "input", None)
        if not is_run or arguments[0] in NEED_PARAVIEW or (source and not Path(source).exists()):
            return
    sisg_command(*arguments)


def run_elsewhere(code, folder):
    launcher = LAUNCHER.match(code.lstrip())
    command, name = launcher.group(1, 3) if launcher else ("pvpython sample.py", "sample.py")
    require(command.split()[0])
    (folder / name).write_text(code, encoding="utf-8")
    user = User(folder)
    environment = {
        **MPI_SETTINGS,
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
    }
    if re.search(r"\bpv(python|batch)\b", command):
        require("paraview", "pvpython")
        user.sisg("install")
        if "LoadPlugin" not in code:
            environment.update(PRELOADED)
    said = user.run("sh", "-c", command, **environment)
    # ParaView only prints when a filter fails.
    assert "Traceback" not in said and "ERR|" not in said, said


def write_case(folder):
    openfoam(folder)
    velocity = (
        "dimensions [0 1 -1 0 0 0 0];\ninternalField nonuniform List<vector> 2((1 0 0) (2 1 0));\n"
        "boundaryField { inlet { type zeroGradient; } outlet { type zeroGradient; }\n"
        "walls { type fixedValue; value uniform (0 0 0); } }\n"
    )
    for time in TIMES:
        foam_file(folder / f"{time:g}" / "U", "volVectorField", velocity)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_samples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_case(tmp_path / "my_case")
    namespace = {"__name__": "__main__"}
    for language, code, is_run in samples_of(page):
        if language == "sh":
            for arguments in sisg_commands_in(code):
                check_command(arguments, is_run)
            continue
        compiled = compile(code, page, "exec")
        if not is_run:
            continue
        if LAUNCHER.match(code.lstrip()) or re.search(r"^(from|import) paraview\b", code, re.M):
            run_elsewhere(code, tmp_path)
        else:
            exec(compiled, namespace)


def test_the_citation_has_the_version():
    assert f"\nversion: {sisg.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
