"""A stand-alone simulation that lends its memory to Catalyst as ParaView's Conduit reader would.

usage: mpiexec -n 3 python3 -m mpi4py simulation.py SCRIPT...

World rank 0 has other work, so Catalyst runs on a sub-communicator. The channel "grid" goes through
`STORY` and then a long run. The other channels hold other kinds of data.
"""

import ctypes
import json
import re
import sys
from pathlib import Path

import numpy as np

#: What happens before each of the first steps.
STORY = ["start", "new values", "fault", "fault", "new values", "move", "refine", "new values"]
LONG_RUN = 1000
REFINE_EVERY = 20
DIVISIONS = 24


def main(scripts):
    from mpi4py import MPI  # not at the top: the tests import this file, and must not start MPI

    world = MPI.COMM_WORLD
    comm = world.Split(MPI.UNDEFINED if world.rank == 0 else 0)
    if comm != MPI.COMM_NULL:
        findings = comm.gather(simulate(comm, scripts))
        if findings:
            Path("findings.json").write_text(json.dumps(findings))


def simulate(comm, scripts):
    from lender import Catalyst, Strip, other_kinds

    catalyst, strip = Catalyst(comm, scripts), Strip(comm, DIVISIONS)
    findings = {"set up": [], "intact": [], "memory": []}
    for channel, data in other_kinds(comm).items():
        catalyst.publish(channel, data, 0.0)
    for step, event in enumerate(STORY):
        if event == "refine":
            strip = Strip(comm, DIVISIONS + 2)
        elif event == "move":
            strip.coordinates[1] *= 1 + strip.coordinates[0]  # in place, and nobody is told
        strip.advance(step)
        data = strip.dataset(faulty=event == "fault" and comm.rank == comm.size - 1)
        before, setups = strip.memory(), catalyst.setups()
        np.savez(f"truth_{step}_{comm.rank}.npz", **strip.own_cells())
        catalyst.publish("grid", data, step)
        catalyst.execute(step)
        findings["set up"].append(catalyst.setups() - setups)
        findings["intact"].append(strip.memory() == before and strip.is_behind(data))

    # Passing names fill Python's table of interned strings, whose first rebuild takes 2 MB.
    for number in range(400_000):
        sys.intern(f"name {number}")
    catalyst.overwrite_extracts()
    setups = catalyst.setups()
    for count in range(LONG_RUN):
        step = len(STORY) + count
        if count % REFINE_EVERY == 0:
            strip = Strip(comm, DIVISIONS + 4 * (count // REFINE_EVERY % 2))
        strip.advance(step)
        catalyst.publish("grid", strip.dataset(), step)
        catalyst.execute(step)
        findings["memory"].append(resident_bytes())
    findings["long run set up"] = catalyst.setups() - setups
    np.savez(f"truth_last_{comm.rank}.npz", **strip.own_cells())
    catalyst.finalize()
    return findings


def resident_bytes():
    """What is in use: without freed memory, or the pages of files, which come and go."""
    ctypes.CDLL(None).malloc_trim(0)
    return 1024 * int(re.search(r"RssAnon:\s*(\d+)", Path("/proc/self/status").read_text())[1])


if __name__ == "__main__":
    main(sys.argv[1:])
