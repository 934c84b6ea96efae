import numpy as np
import pytest

from xtask.evaluation import baseline, metrics
from xtask.evaluation.metrics import Note


@pytest.mark.parametrize("page", baseline.PAGES, ids=lambda page: page.name)
def test_the_docs_have_the_baselines_figures(page):
    text = page.read_text()
    assert baseline.MARKED_ROW.search(text)
    assert baseline.fill_page(text, baseline.read_baseline()) == text


def test_a_marked_row_takes_its_figures_and_leaves_the_peers():
    row = "| Within 50 ms <!-- a/b/{x,y} --> | {} / {} | 64.9 |"
    filled = baseline.fill_page(
        row.replace("{}", "1.0", 1).replace("{}", "2"), {"g": {"a/b/x": 84.2, "a/b/y": 7.0}}
    )
    assert filled == "| Within 50 ms <!-- a/b/{x,y} --> | 84.2 / 7 | 64.9 |"
    with pytest.raises(ValueError, match="no a/b/y"):
        baseline.fill_page(filled, {"g": {"a/b/x": 84.2}})


@pytest.mark.parametrize(
    ("figure", "value", "falls"),
    [
        ("onset_f1", 49.0, False),
        ("onset_f1", 48.9, True),
        ("onset_f1", 70.0, False),
        ("onset_f1", np.nan, True),
        ("stray", 51.1, True),
        ("stray", 20.0, False),
        ("lost", 51.1, True),
        ("delay_90_ms", 51.1, True),
    ],
)
def test_only_a_figure_that_is_over_a_point_worse_falls(figure, value, falls):
    assert any(baseline.find_regressions({f"a/b/{figure}": 50.0}, {f"a/b/{figure}": value})) == falls


def test_a_figure_on_one_side_only_is_reported():
    assert list(baseline.find_regressions({"a/b/x": 1.0}, {"a/b/y": 1.0})) == [
        "a/b/x was not measured",
        "a/b/y is not in the baseline",
    ]


def test_the_scorer_counts_strays_losses_and_delay(tmp_path):
    (tmp_path / "notes.csv").write_text("onset_s,offset_s,midi\n1,2,60\n2,3,62\n3,4,64\n4,5,65\n")
    case = {"notes": "notes.csv", "tolerance": "0.05", "f0": "", "bowed": ""}
    sent = [(1.02, 60), (2.02, 62), (2.5, 62), (3.2, 64), (4.0, 66)]
    notes = [Note(onset, key, False, [], onset + 0.4) for onset, key in sent]
    studio, live = (metrics.compute_metrics(tmp_path, [(case, notes)], live) for live in (False, True))
    assert (studio["stray"], studio["lost"], studio["onset_f1"]) == (50, 25, pytest.approx(400 / 9))
    assert (live["live_f1"], live["delay_50_ms"]) == pytest.approx((400 / 9, 20))
