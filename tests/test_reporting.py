"""The report has the keys that its types promise, and a remark is known again by its topic."""

import numpy as np

import sisg
from grids import add, line
from sisg import reporting


def test_the_types_of_the_report_list_the_keys_that_the_library_gives():
    projector = sisg.Projector([[0.0], [1], [4]], [0, 2, 4], [0, 1, 1, 2], cell_types=3)
    projector.smooth([0.0, 1.0])
    advice = "add the new key to its TypedDict in python/sisg/reporting.py"
    assert set(projector.report["mesh"]) == set(reporting.MeshReport.__annotations__), advice
    assert set(projector.report["field"]) == set(reporting.FieldReport.__annotations__), advice


def test_a_note_with_other_numbers_is_no_news_but_one_on_another_array_is():
    smoother, log = sisg.Smoother(method="bounded"), reporting.RemarkLog()

    def news(**arrays):
        grid = add(line([0, 1, 2, 3, 4, 5]), "cell", **arrays)
        notes = smoother.run(grid).findings.notes
        return [note for note in log.news_in(notes) if "left out" in note]

    one_gap, two_gaps = [1, np.nan, 1, 1, 1], [1, np.nan, 1, np.nan, 1]
    assert news(**{"mode 1": one_gap}) == ["mode 1: 1 cells without finite values were left out"]
    assert news(**{"mode 1": two_gaps, "mode 2": two_gaps}) == [
        "mode 2: 2 cells without finite values were left out"
    ]
