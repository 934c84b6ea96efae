"""The player's own A."""

import json
from collections import Counter
from difflib import SequenceMatcher
from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile
from helpers import (
    create_detached_notes,
    get_shared_path,
    run_bowline,
    transcribe_keys,
    transcribe_rows,
    write_wave,
)

TUNE = [64, 68, 71, 76, 75, 73, 71, 69, 68, 66, 64, 63, 59, 66, 75, 76]


@pytest.fixture
def score():
    Path("tune.abc").write_text("X:1\nL:1/4\nM:4/4\nK:E\nEGBe|dcBA|GFED|B,Fde|")
    return "tune.abc"


def at(hertz, drift=0.0):
    return write_wave(
        create_detached_notes(np.array(TUNE) + 12 * np.log2(hertz / 440) + np.linspace(0, drift, len(TUNE)))
    )


@pytest.mark.parametrize("hertz", [392, 415, 428, 447, 466])
def test_score_resolves_the_a_and_playing_in_tune_with_it_has_no_fault(score, hertz):
    output = run_bowline("practice", at(hertz), score, "-o", "report.json").stdout
    report = json.loads(Path("report.json").read_text())
    assert f"Your A is {hertz} Hz" in output and "No bar needs work" in output
    assert report["reference_hz"] == pytest.approx(hertz, abs=0.4)
    assert abs(np.mean([bar["cents"] for bar in report["bars"]])) < 2
    assert report["bars"][1]["notes"][0]["played_name"] == "D#5"
    assert f"Your A is {hertz} Hz" in run_bowline("align", "in.wav", score, "-o", "out.mid").stdout
    assert [m.note for m in mido.MidiFile("out.mid") if m.type == "note_on"] == TUNE


def test_given_a_is_judged_by(score):
    assert "27 cents sharp" in run_bowline("practice", at(447), score, "--reference", 440).stdout


def test_drift_is_reported_once(score):
    output = run_bowline("practice", at(442, drift=-0.4), score).stdout
    assert output.count("drifted") == 1 and "Your A is 442 Hz" in output and "No bar needs work" in output


def test_only_sheet_music_measures_unasked():
    assert "Your A is 447 Hz" in run_bowline("transcribe", at(447), "-o", "out.abc").stdout
    assert "Your A" not in run_bowline("transcribe", "in.wav", "-o", "out.mid").stdout
    plain, measured = transcribe_rows("in.wav"), transcribe_rows("in.wav", "--reference", "auto")
    assert (float(plain[0]["cents"]), float(measured[0]["cents"])) == pytest.approx((27, 0), abs=2)
    assert Counter(row["name"] for row in measured)["D#5"] == 2


def test_real_playing_moved_45_cents_flat_keeps_its_keys():
    samples, rate = soundfile.read(get_shared_path("data/dev/solo-bach/bwv1003_mov4.flac"), frames=1_500_000)
    original = transcribe_keys(write_wave(samples, rate=rate), "--reference", "auto")
    moved = transcribe_keys(write_wave(samples, rate=round(rate * 2 ** (-45 / 1200))), "--reference", "auto")
    assert SequenceMatcher(None, original, moved, autojunk=False).ratio() >= 0.92
