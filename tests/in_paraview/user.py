"""Run programs as a user would, with a home folder of the test's own."""

import json
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest

import sisg
from sisg.install import plugin_path

SCENARIOS = Path(__file__).with_name("scenarios.py")
# Each could let a test pass, or write outside its home, through the developer's own set-up.
UNSET = ("PYTHONPATH", "PYTHONUSERBASE", "PYTHONNOUSERSITE", "PV_PLUGIN_PATH", "XDG_CONFIG_HOME")


def require(*programs):
    for program in programs:
        if shutil.which(program) is None:
            stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            stop(f"{program} is not installed")


def copy_package(folder):
    """Lay the package out in `folder` as the wheel does."""
    shutil.copytree(Path(sisg.__file__).parent, folder / "sisg")
    shutil.copytree(plugin_path().parent, folder / "sisg" / "plugin", dirs_exist_ok=True)
    return str(folder)


@dataclass
class Outcome:
    result: Any  # what the scenario returned
    output: str  # all that ParaView printed

    def messages(self, containing=""):
        lines = self.output.splitlines()
        return [line for line in lines if "SISG Smooth:" in line and containing in line]

    def problems(self):
        """The errors and warnings, whether the filter's or ParaView's own."""
        return [line for line in self.output.splitlines() if "ERR|" in line or "WARN|" in line]


class User:
    def __init__(self, home):
        self.home = home
        home.mkdir(exist_ok=True)
        self.environment = {key: value for key, value in os.environ.items() if key not in UNSET}
        self.environment.update(HOME=str(home), LC_ALL="C.UTF-8")

    def run(self, *command, status=0, timeout=180, **environment):
        """Return all that the command printed."""
        with subprocess.Popen(
            list(map(str, command)),
            env={**self.environment, **environment},
            cwd=self.home,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        ) as process:
            try:
                output = process.communicate(timeout=timeout)[0]
            except BaseException:
                os.killpg(process.pid, signal.SIGKILL)  # with its X server or its ranks
                raise
        assert process.returncode == status, output
        return output

    def sisg(self, *arguments, **options):
        return self.run(sys.executable, "-m", "sisg", *arguments, **options)

    def play(self, scenario, *arguments, plugin=None, launcher=("pvpython",), **environment):
        """Run a function of scenarios.py in ParaView, after loading `plugin` unless it is ""."""
        result = self.home / "result.json"
        result.unlink(missing_ok=True)
        plugin = plugin_path() if plugin is None else plugin
        job = json.dumps([plugin, result, scenario, arguments], default=str)
        output = self.run(*launcher, SCENARIOS, SISG_SCENARIO=job, **environment)
        assert "Traceback" not in output, output
        return Outcome(json.loads(result.read_text()), output)
