"""Ensembles and singers."""

from pathlib import Path

import mido
import numpy as np
import pytest
from helpers import (
    RATE,
    create_line,
    create_tone,
    get_error_message,
    run_bowline,
    transcribe_keys,
    transcribe_rows,
    write_wave,
)

from models.training.synth.quartets import read_score
from xtask.evaluation.paths import ROOT

CHORDS = [(72, 67, 64, 48), (69, 65, 60, 50), (71, 67, 62, 52), (72, 64, 57, 53)]
CHORALE = create_line(*(sum(create_tone(key, 1.0, 0.05) for key in chord) for chord in CHORDS))
DECODING = ("--ensemble", "--note-decoder")
both_methods = pytest.mark.parametrize("flags", [("--ensemble",), DECODING], ids=["tracker", "decoder"])


@both_methods
def test_each_voice_gets_its_track_and_its_staff(flags):
    for out in ("out.mid", "out.musicxml"):
        run_bowline("transcribe", write_wave(CHORALE), "-o", out, *flags, "--voices")
    voices = [list(voice) for voice in zip(*CHORDS, strict=True)]
    assert [
        [m.note for m in track if m.type == "note_on"] for track in mido.MidiFile("out.mid").tracks[1:]
    ] == voices
    assert [[note.key for note in part] for part in read_score(Path("out.musicxml"))] == voices


@both_methods
def test_the_range_is_the_documented_one(flags):
    assert "G#1 to C7" in run_bowline("transcribe", "--help").stdout
    found = transcribe_keys(
        write_wave(create_line(*(create_tone(key, 1.2) for key in (30, 32, 33, 60, 95, 98)))), *flags
    )
    assert {32, 33, 60, 95} <= set(found) <= set(range(32, 97))


@both_methods
@pytest.mark.parametrize(("key", "below", "seconds"), [(50, 0.8, 0.3), (57, 1.0, 0.25), (66, 0.7, 0.4)])
def test_scooped_note_is_named_by_where_it_settles(key, below, seconds, flags):
    sung = create_tone(lambda times: key - 0.15 - below * np.maximum(0, 1 - times / seconds), 1.2)
    (row,) = transcribe_rows(write_wave(create_line(sung)), *flags)
    assert (int(row["key"]), float(row["start_s"])) == (key, pytest.approx(0.3, abs=0.1))


@both_methods
@pytest.mark.parametrize("slope", [0.3, 0.7])
def test_bright_bass_has_no_ghost_an_octave_up(slope, flags):
    def bright(key):
        times = np.arange(round(0.9 * RATE)) / RATE
        phase = 2 * np.pi * 440 * 2 ** ((key - 69) / 12) * times
        partials = sum(np.sin(number * phase + number**2) / number**slope for number in range(1, 30))
        return 0.03 * partials * np.minimum(1, np.minimum(times, 0.9 - times) / 0.03)

    bass = [38, 43, 45, 41, 48, 40]
    assert transcribe_keys(write_wave(create_line(*map(bright, bass))), *flags) == bass


@both_methods
def test_long_ensemble_note_is_neither_cut_nor_doubled(flags):
    (row,) = transcribe_rows(write_wave(create_line(create_tone(48.1, 20))), *flags)
    assert (row["name"], float(row["cents"])) == ("C3", pytest.approx(10, abs=3))
    assert (float(row["start_s"]), float(row["end_s"])) == pytest.approx((0.3, 20.3), abs=0.1)


def test_decoder_gives_each_note_once_wherever_its_windows_join():
    """The notes' starts fall on every part of a window, over a bass that outlasts many."""
    tune = 30 * [67, 71, 74, 69]
    upper = np.concatenate([create_tone(key, 0.37) for key in tune])
    found = transcribe_rows(
        write_wave(create_line(upper + np.resize(create_tone(46, len(upper) / RATE), len(upper)))), *DECODING
    )
    assert [int(row["key"]) for row in found if row["key"] != "46"] == tune
    (bass,) = (row for row in found if row["key"] == "46")
    assert float(bass["end_s"]) == pytest.approx(0.3 + len(upper) / RATE, abs=0.15)


@pytest.mark.parametrize("seconds", [0.001, 0.5])
def test_decoder_ends_a_note_that_the_file_cuts_off(seconds):
    found = transcribe_rows(write_wave(create_tone(60, 2)[: round(seconds * RATE)]), *DECODING)
    assert [float(row["end_s"]) for row in found] == pytest.approx([seconds] * (seconds > 0.1), abs=0.1)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--note-decoder"], "--ensemble"),
        ([*DECODING, "--model", ROOT / "models/ensemble.onnx"], "only the built-in weights"),
        (["--ensemble", f"--note-decoder={ROOT}/models/bend.onnx"], "not a note decoder"),
        (["--ensemble", "--note-decoder=none.onnx"], "none.onnx"),
        (
            [
                "--ensemble",
                f"--note-decoder={ROOT}/models/decoder.onnx",
                "--model",
                ROOT / "models/bend.onnx",
            ],
            "not a Bowline network",
        ),
    ],
)
def test_decoder_refuses_what_does_not_fit(flags, cause):
    assert cause in get_error_message("transcribe", write_wave(CHORALE), *flags)


@pytest.mark.parametrize(
    ("extension", "mark"), [("abc", b"clef=bass"), ("json", b'"name":"C3"'), ("png", b"PNG")]
)
def test_ensemble_is_written_in_the_other_formats(extension, mark):
    run_bowline("transcribe", write_wave(CHORALE), "-o", f"out.{extension}", "--ensemble")
    assert mark in Path(f"out.{extension}").read_bytes()
