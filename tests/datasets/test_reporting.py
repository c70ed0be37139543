"""The report has the keys that its types promise."""

import sisg
from sisg import reporting


def test_the_types_of_the_report_list_the_keys_that_the_library_gives():
    projector = sisg.Projector([[0.0], [1], [4]], [0, 2, 4], [0, 1, 1, 2], cell_types=3)
    projector.smooth([0.0, 1.0])
    advice = "add the new key to its TypedDict in python/sisg/reporting.py"
    assert set(projector.report["mesh"]) == set(reporting.MeshReport.__annotations__), advice
    assert set(projector.report["field"]) == set(reporting.FieldReport.__annotations__), advice
