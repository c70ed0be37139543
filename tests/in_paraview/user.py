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

import sisg
from sisg.install import plugin_path

SCENARIOS = Path(__file__).with_name("scenarios.py")
END_OF_SCENARIO = "end of scenario\n"
# Each could let a test pass, or write outside its home, through the developer's own set-up.
UNSET = ("PYTHONPATH", "PYTHONUSERBASE", "PYTHONNOUSERSITE", "PV_PLUGIN_PATH", "XDG_CONFIG_HOME")
#: Loads the plugin at the start, which is seconds faster than LoadPlugin.
PRELOADED = {"PV_PLUGIN_PATH": str(plugin_path().parent)}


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

    def play(self, scenario, *arguments, **options):
        """Run a function of scenarios.py in pvpython."""
        return self.play_all([[scenario, *arguments]], **options)[0]

    def play_all(self, calls, plugin=None, **environment):
        """Several in one pvpython, which is slow to start. It loads `plugin`, if one is given."""
        results = self.home / "result.json"
        results.unlink(missing_ok=True)
        environment = environment if plugin else {**PRELOADED, **environment}
        job = json.dumps([plugin, results, calls, END_OF_SCENARIO], default=str)
        # Unbuffered, or the separators would not stand between the scenarios' messages.
        environment.update(SISG_SCENARIO=job, PYTHONUNBUFFERED="1")
        output = self.run("pvpython", SCENARIOS, **environment)
        assert "Traceback" not in output, output
        outputs = output.split(END_OF_SCENARIO)
        assert len(outputs) == len(calls), output
        return list(map(Outcome, json.loads(results.read_text()), outputs))
