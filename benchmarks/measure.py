"""Measure one job, in a process of its own. `run.py` starts this.

usage: measure.py REQUEST.json
"""

import ctypes
import gc
import json
import re
import statistics
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from contenders import CONTENDERS, exact_projections
from jobs import Job

NODAL_ERROR = 1e-6  # of the field's range
SMALLER = 0.02
ENOUGH_SECONDS = 20  # no further round is timed after these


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
    return float(np.abs(contender.result() - answer[contender.nodes]).max() / np.ptp(field))


def sufficient_settings(contender, field, answer):
    """From the cheapest that meets the nodal error on one field, which bisection finds."""
    settings = contender.settings()
    low, high = 0, len(settings) - 1
    while low < high:
        middle = (low + high) // 2
        contender.set_up(**settings[middle])
        contender.apply()
        suffices = nodal_error(contender, field, answer) <= NODAL_ERROR
        low, high = (low, middle) if suffices else (middle + 1, high)
    return settings[high:]


def settings_from_a_smaller_mesh(job, scale):
    """For a solver that takes minutes. A larger mesh gets a tighter setting if it needs one."""
    mesh = job.make_mesh(SMALLER * scale)
    field, contender = job.make_field(mesh, 0), CONTENDERS[job.contender](mesh, job)
    contender.load(field)
    return sufficient_settings(contender, field, exact_projections(mesh, 1)[0])


def time_rounds(contender, setting, make_field, answers, rounds):
    """Each round times a first application to one field, then the next to another."""
    steps = {
        "first": [lambda: contender.set_up(**setting), contender.apply],
        "next": [contender.apply],
    }
    times, errors, seeds = {"first": [], "next": []}, [0.0], iter(range(2 * rounds))
    while len(times["next"]) < rounds and sum(map(sum, times.values())) < ENOUGH_SECONDS:
        for kind, seed in zip(steps, seeds):
            field = make_field(seed)
            contender.load(field)
            times[kind].append(seconds(*steps[kind]))
            if answers is not None:
                errors.append(nodal_error(contender, field, answers[seed]))
    medians = {kind: statistics.median(values) for kind, values in times.items()}
    return {**medians, "error": float(np.max(errors))}


def measure(job, scale, rounds, answers):
    """`answers` has the exact projection for each seed, or is None to leave errors unchecked."""
    # Imports, compiled forms and thread pools are paid once a session, not once a mesh.
    tiny = job.make_mesh(0)
    warm_up = CONTENDERS[job.contender](tiny, job)
    warm_up.load(job.make_field(tiny, 0))
    warm_up.set_up(**warm_up.settings()[0])
    warm_up.apply()

    mesh = job.make_mesh(scale)
    contender, make_field = CONTENDERS[job.contender](mesh, job), partial(job.make_field, mesh)

    # Before all else, while the contender has cached nothing. The tolerance costs no memory.
    contender.load(make_field(0))
    before = reset_peak_memory()
    contender.set_up(**contender.settings()[0])
    contender.apply()
    facts = {"memory": memory("VmHWM") - before, "input": mesh.bytes, **mesh.counts}
    facts["iterations"] = contender.iterations

    if contender.is_slow:
        settings = settings_from_a_smaller_mesh(job, scale)
    elif answers is None:
        settings = contender.settings()[-1:]
    else:
        settings = sufficient_settings(contender, make_field(0), answers[0])
    for setting in settings:
        timed = time_rounds(contender, setting, make_field, answers, rounds)
        if timed["error"] <= NODAL_ERROR:
            return {**facts, **timed, "setting": setting}
    sys.exit(f"{contender.label}: nodal error {timed['error']:.1e} is over {NODAL_ERROR:.0e}")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*the result changes sign")  # noise does when projected
    request = json.loads(Path(sys.argv[1]).read_text())
    answers = np.load(request["answers"]) if request["answers"] else None
    result = measure(Job(**request["job"]), request["scale"], request["rounds"], answers)
    Path(request["result"]).write_text(json.dumps(result))
