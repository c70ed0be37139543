"""The real GUI under Xvfb, driven by ParaView's own player of recorded events."""

import json
import re
from xml.sax.saxutils import quoteattr

import numpy as np

from programs import with_display
from samples import SMOOTHED_P, assert_values, write_lines

from .user import copy_package

NO_WELCOME = "[General]\nGeneralSettings.ShowWelcomeDialog=false\n"  # it would wait for a click
APPLY = ("propertiesDock/propertiesPanel/Accept", "activate", "")
DOWN, RETURN = 0x01000015, 0x01000004  # Qt's key codes
CHOOSE_FILTER = [
    ("menubar", "activate", "menuFilters"),
    ("menubar/menuFilters/SISG", "activate", "SISGSmooth"),
]
SAVE_WHAT_IS_SHOWN = """
import json
from paraview import servermanager, simple
values = servermanager.Fetch(simple.GetActiveSource()).GetPointData().GetArray("p")
with open("shown.json", "w") as file:
    colour = list(simple.GetDisplayProperties().ColorArrayName)
    json.dump([colour, [values.GetValue(i) for i in range(values.GetNumberOfValues())]], file)
"""


def run_script(path):
    return [
        ("menubar", "activate", "menu_View"),
        ("menubar/menu_View", "activate", "Python Shell"),
        (
            "pythonShellDock/pythonShell/consoleWidget",
            "executeCommand",
            f"exec(open('{path}').read())",
        ),
    ]


def search_and_take_second(words, version):
    """Opens the quick launch from the Filters menu. ParaView 5.12 replaced its dialog."""
    if version < (5, 12):
        field = "QuickLaunchDialog"
        typing = [(field, "keyEvent", f"6:{ord(key.upper())}:0:{key}:0:1") for key in words]
        # This dialog also lists Point Data to Cell Data, greyed out, between the two.
        second = (f"{field}/options", "setCurrent", "2.0")
    else:
        field = "QuickLaunchDialogExtended/Request"
        typing = [(field, "set_string", words)]
        second = (field, "keyEvent", f"6:{DOWN}:0::0:1")
    return [
        ("menubar", "activate", "menuFilters"),
        ("menubar/menuFilters", "activate", "Search...\tCtrl+Space"),
        *typing,
        second,
        (field, "keyEvent", f"6:{RETURN}:0::0:1"),
    ]


def play_in_gui(user, events, status=0):
    data, script = write_lines(user.home / "lines.vtu"), user.home / "events.xml"
    xml = "".join(
        f'<pqevent object="pqClientMainWindow/{widget}" command="{command}" '
        f"arguments={quoteattr(argument)}/>"
        for widget, command, argument in events
    )
    script.write_text(f"<pqevents>{xml}</pqevents>")
    gui = ["paraview", f"--data={data}", f"--test-script={script}", "--exit"]
    return user.run(*with_display(), *gui, status=status)


def test_the_filter_is_in_the_menu_from_install_to_uninstall(new_user, tmp_path):
    folder = copy_package(tmp_path / "mes données")
    assert folder in new_user.sisg("install", PYTHONPATH=folder)
    (settings,) = new_user.home.glob(".config/ParaView/ParaView*.ini")
    settings.write_text(settings.read_text() + NO_WELCOME)

    (new_user.home / "save.py").write_text(SAVE_WHAT_IS_SHOWN)
    play_in_gui(new_user, [APPLY, *CHOOSE_FILTER, APPLY, *run_script("save.py")])
    colour, values = json.loads((new_user.home / "shown.json").read_text())
    assert colour == ["POINTS", "p"]
    assert_values(values, SMOOTHED_P)

    # ParaView has by now rewritten the list in its own way.
    play_in_gui(new_user, [APPLY, *CHOOSE_FILTER])
    new_user.sisg("uninstall")
    assert "SISGSmooth.py" not in settings.read_text()
    assert "SISG" in play_in_gui(new_user, [APPLY, *CHOOSE_FILTER], status=1)


def test_a_search_for_the_stock_filter_offers_ours_next_to_it(new_user):
    new_user.sisg("install")
    (settings,) = new_user.home.glob(".config/ParaView/ParaView*.ini")
    settings.write_text(settings.read_text() + NO_WELCOME)
    version = re.search(r"version (\d+)\.(\d+)", new_user.run("pvpython", "--version")).groups()
    search = search_and_take_second("Cell Data to Point Data", tuple(map(int, version)))

    (new_user.home / "save.py").write_text(SAVE_WHAT_IS_SHOWN)
    said = play_in_gui(new_user, [APPLY, *search, APPLY, *run_script("save.py")])
    _, values = json.loads((new_user.home / "shown.json").read_text())
    # Averaging would give an integral of 10.5, and the projection a negative value.
    assert_values(np.dot(values, [0.5, 1.5, 1]), 12)
    assert min(values) >= 0 and "SISG Cell Data to Point Data:" not in said
