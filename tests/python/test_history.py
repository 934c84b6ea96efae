"""The practice history, from the CLI."""

import json
import shutil
from pathlib import Path

import pytest
from helpers import create_detached_notes, get_error_message, run_bowline, write_wave
from test_practice import ALL

from xtask.evaluation.paths import ROOT

FIXTURE = ROOT / "tests" / "fixtures" / "history-1.json"
TUNE = "X:1\nT:<b>Study\nM:4/4\nL:1/4\nK:D\nDEFG|ABcd|edBG|AFEC|DAfd|"
SLIPS = [*ALL[:6], 72, *ALL[7:]]


def practise(keys, date, seconds=0.4, *flags):
    Path("tune.abc").write_text(TUNE)
    recording = write_wave(create_detached_notes(keys, seconds))
    return run_bowline(
        "practice", recording, "tune.abc", "--history", "h.json", "--date", date, *flags
    ).stdout


def days():
    (piece,) = json.loads(Path("h.json").read_text())["pieces"]
    return piece["days"]


def test_days_show_what_got_better_and_what_stays_hard():
    practise(SLIPS, "2026-03-01", 0.6)
    output = practise(SLIPS, "2026-03-02", 0.5)
    assert "Bars that stay hard: bar 2 (25 %)." in output and "Notes that stay hard: C#5 (100 %)." in output
    assert "stay hard" not in practise(ALL, "2026-03-09", 0.4, "-o", "report.html")
    assert [(day["tempo"], day["right"]) for day in days().values()] == [(100, 19), (120, 19), (150, 20)]
    assert days()["2026-03-01"]["seconds"] == pytest.approx(12, abs=0.3)
    run_bowline("history", "h.json", "-o", "history.html")
    for page in (Path(name).read_text() for name in ("report.html", "history.html")):
        assert page.count("<polyline") == 4 and "2026-03-02" in page and "<b>Study" not in page


def test_recording_is_not_added_twice():
    practise(ALL, "2026-03-01")
    before = days()
    assert "already" in practise(ALL, "2026-03-02") and days() == before


def test_version_1_opens_whole():
    shutil.copy(FIXTURE, "h.json")
    before = days()
    practise(ALL, "2026-04-01", 0.3)
    assert len(before) == 2 and days().items() > before.items()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[:80], "damaged"),
        (lambda text: text.replace("2026-03-01", "2026-13-01"), "damaged"),
        (lambda text: json.dumps(json.loads(text) | {"version": 2}), "another version"),
        (lambda text: text.replace("bowline-history", "bowline-take"), "no practice history"),
    ],
)
def test_history_that_cannot_be_read_is_named_and_left_as_it_is(change, words):
    Path("h.json").write_text(text := change(FIXTURE.read_text()))
    Path("tune.abc").write_text(TUNE)
    assert words in get_error_message(
        "practice", write_wave(create_detached_notes(ALL)), "tune.abc", "--history", "h.json"
    )
    assert words in get_error_message("history", "h.json") and Path("h.json").read_text() == text
