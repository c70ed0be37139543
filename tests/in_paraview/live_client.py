"""Run by pvpython: watches a simulation through Catalyst Live and saves what it is shown.

usage: live_client.py PLUGIN PORT RESULT COMMAND...
"""

import subprocess
import sys
import time

from paraview import live, simple

TIME_LIMIT = 150


def wait_until(condition, what):
    deadline = time.monotonic() + TIME_LIMIT
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"waited in vain for {what}")
        live.ProcessServerNotifications()
        time.sleep(0.01)


def watch(link, result):
    events = []
    link.AddObserver("UpdateEvent", lambda *_: events.append("update"))
    wait_until(lambda: "update" in events, "the first step")
    shown = live.ExtractCatalystData(link, "smoothed")

    def has_arrived():
        shown.UpdatePipeline()
        return shown.GetDataInformation().GetNumberOfCells() > 0

    wait_until(has_arrived, "the extract")
    simple.SaveData(result, shown)


if __name__ == "__main__":
    plugin, port, result, *command = sys.argv[1:]
    simple.LoadPlugin(plugin, ns=globals())
    link = live.ConnectToCatalyst("127.0.0.1", int(port))
    with subprocess.Popen(command) as simulation:
        try:
            watch(link, result)
        finally:
            simulation.terminate()
