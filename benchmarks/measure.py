"""Measure one contender on one mesh, in a process of its own. `run.py` starts this.

usage: measure.py JOB.json
"""

import ctypes
import gc
import json
import re
import statistics
import sys
import time
from pathlib import Path

import numpy as np

from contenders import CONTENDERS
from meshes import MESHES

NODAL_ERROR = 1e-6  # of the field's range


def memory(key):
    return 1024 * int(re.search(rf"{key}:\s*(\d+) kB", Path("/proc/self/status").read_text())[1])


def reset_peak_memory():
    """Return the memory in use, after giving back what could be reused unseen."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    return memory("VmRSS")


def seconds(*steps):
    start = time.perf_counter()
    for step in steps:
        step()
    return time.perf_counter() - start


def nodal_error(contender, field, answer):
    return float(np.abs(contender.result() - answer).max() / np.ptp(field))


def calibrate(contender, fields, answers):
    """The cheapest setting that meets the nodal error on every field."""

    def error(index):
        contender.load(fields[index])
        contender.apply()
        return nodal_error(contender, fields[index], answers[index])

    def suffices(setting):
        contender.load(fields[0])
        contender.set_up(**setting)
        return all(error(index) <= NODAL_ERROR for index in range(len(fields)))

    # Bisection, since each try is a whole solve. The timed runs are checked again.
    settings = contender.settings()
    low, high = 0, len(settings) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if suffices(settings[middle]) else (middle + 1, high)
    return settings[high]


def measure(contender_class, make_mesh, scale, answers):
    """Each round times a first application to one field, then the next to another."""
    # Imports, compiled forms and thread pools are paid once a session, not once a mesh.
    tiny = make_mesh(0)
    warm_up = contender_class(tiny)
    warm_up.load(tiny.random_field(0))
    warm_up.set_up(**warm_up.settings()[0])
    warm_up.apply()

    mesh = make_mesh(scale)
    fields = [mesh.random_field(seed) for seed in range(len(answers))]
    contender = contender_class(mesh)

    # Before all else, while the contender has cached nothing. The tolerance costs no memory.
    contender.load(fields[0])
    before = reset_peak_memory()
    contender.set_up(**contender.settings()[0])
    contender.apply()
    added_memory = memory("VmHWM") - before

    setting = calibrate(contender, fields, answers)
    steps = {
        "first": [lambda: contender.set_up(**setting), contender.apply],
        "next": [contender.apply],
    }
    times, errors = {"first": [], "next": []}, []
    for index, (field, answer) in enumerate(zip(fields, answers)):
        kind = "next" if index % 2 else "first"
        contender.load(field)
        times[kind].append(seconds(*steps[kind]))
        errors.append(nodal_error(contender, field, answer))
    if contender.projects and not np.max(errors) <= NODAL_ERROR:
        sys.exit(f"{contender.label}: nodal error {np.max(errors):.1e} is over {NODAL_ERROR:.0e}")
    medians = {kind: statistics.median(values) for kind, values in times.items()}
    return {**medians, "memory": added_memory, "error": max(errors), "setting": setting}


if __name__ == "__main__":
    job = json.loads(Path(sys.argv[1]).read_text())
    result = measure(
        CONTENDERS[job["contender"]], MESHES[job["mesh"]], job["scale"], np.load(job["answers"])
    )
    Path(job["result"]).write_text(json.dumps(result))
