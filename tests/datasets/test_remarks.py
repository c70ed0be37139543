"""Few lines: one warning for all unphysical results, and one note of each kind for all arrays."""

import warnings

import numpy as np
import pytest
import pyvista

import sisg
from commands import sisg_command
from grids import add, line
from sisg.remarks import RemarkLog, some_of

DENSITY = np.array([1.0, 1, 1, 1000, 1000, 1000])
FIVE_ARRAYS = "a, b, c and 2 more: the result changes sign or leaves [0, 1], unlike the input"


def jumps(values=DENSITY):
    return add(line(range(7)), "cell", **dict.fromkeys("abcde", values))


def warnings_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return caught


def test_a_line_names_a_few_arrays_and_counts_the_rest():
    lines = [some_of("abcde"[:count]) for count in (1, 2, 3, 5)]
    assert lines == ["a", "a and b", "a, b and c", "a, b, c and 2 more"]


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({}, 'method="reconstruction"'),
        ({"method": "patch"}, 'method="reconstruction"'),
        ({"space": "hermite"}, 'space="lagrange", method="reconstruction"'),
    ],
)
def test_one_warning_for_all_arrays_names_a_cure_that_works(options, cure):
    (warning,) = warnings_of(lambda: sisg.smooth(jumps(), **options))
    assert str(warning.message) == f"{FIVE_ARRAYS}; to prevent that, use {cure}"
    assert (warning.category, warning.filename) == (sisg.UnphysicalWarning, __file__)
    assert warnings_of(lambda: sisg.smooth(jumps(), method="reconstruction")) == []


def test_overshoot_that_breaks_no_sign_is_one_note_and_each_array_keeps_its_figures():
    assert warnings_of(lambda: sisg.smooth(jumps(DENSITY + 1000))) == []
    report = sisg.report(sisg.smooth(jumps(DENSITY + 1000)))
    (note,) = report["notes"]
    assert note.startswith("a: the result is out of") and note.endswith("b, c, d and 1 more")
    assert [array["overshoot"] > 0.1 for array in report["arrays"].values()] == [True] * 5


def test_a_smoother_warns_once_in_a_series_and_every_report_tells():
    smoother, results = sisg.Smoother(), []
    assert len(warnings_of(lambda: results.extend(smoother(jumps()) for _ in range(3)))) == 1
    assert [len(sisg.report(result)["warnings"]) for result in results] == [1, 1, 1]
    smoother.configure(method="patch")
    assert len(warnings_of(lambda: smoother(jumps()))) == 1


def test_a_note_with_other_numbers_or_arrays_is_no_news():
    smoother, log = sisg.Smoother(method="bounded"), RemarkLog()

    def news(**arrays):
        grid = add(line([0, 1, 2, 3, 4, 5]), "cell", **arrays)
        return log.news_in(smoother.run(grid).findings.notes)

    one_gap, two_gaps = [1, np.nan, 1, 1, 1], [1, np.nan, 1, np.nan, 1]
    assert news(a=one_gap, b=two_gaps) == [
        "a: 1 cells without finite values were left out. Likewise for b"
    ]
    assert news(a=two_gaps, c=two_gaps) == []


def test_arrays_that_do_not_fit_the_operation_share_a_note():
    notes = sisg.report(sisg.smooth(jumps(), operation="curl"))["notes"]
    assert [note for note in notes if "curl" in note] == [
        "cell array 'a' has no curl: it has 1 components. Likewise for b, c, d and 1 more"
    ]


def test_the_command_warns_once_in_its_own_words(tmp_path):
    pyvista.wrap(jumps()).save(tmp_path / "in.vtu")
    steps = "".join(f'<DataSet timestep="{time}" file="in.vtu"/>' for time in range(3))
    (tmp_path / "in.pvd").write_text(f"<VTKFile><Collection>{steps}</Collection></VTKFile>")
    command = ["smooth", tmp_path / "in.pvd", tmp_path / "out.pvd"]
    warning = f"{FIVE_ARRAYS}; to prevent that, use --method reconstruction\n"
    printed = sisg_command(*command)
    assert printed.err == f"sisg: warning: {warning}"
    assert "Note" not in printed.out
    assert sisg_command("info", tmp_path / "in.vtu").out.endswith(f"Warning: {warning}")
    assert sisg_command(*command, "--method", "reconstruction").err == ""
