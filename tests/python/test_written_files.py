"""`--quantise`, and what other programs make of our files."""

import subprocess

import mido
import numpy as np
import pytest
from helpers import (
    DEMO,
    create_detached_notes,
    create_line,
    create_silence,
    create_tone,
    get_error_message,
    require_program,
    run_bowline,
    transcribe_rows,
    write_wave,
)


def quarters(*flags):
    """Of each note-on."""
    run_bowline("transcribe", *flags, "-o", "out.mid")
    file = mido.MidiFile("out.mid")
    merged = mido.merge_tracks(file.tracks)
    ticks = np.cumsum([message.time for message in merged])
    return ticks[[message.type == "note_on" for message in merged]] / file.ticks_per_beat


def test_notes_move_to_the_clicks_grid_by_the_strength():
    recording = write_wave(
        np.concatenate([create_silence(0.26), create_detached_notes([62, 64, 66, 67], 0.62)])
    )
    played = quarters(recording, "--tempo", 100)
    assert quarters(recording, "--tempo", 100, "--quantise", "1/8") == pytest.approx([1, 2, 3, 4], abs=1e-3)
    half = quarters(recording, "--tempo", 100, "--quantise", "1/8", "--strength", 50)
    assert half == pytest.approx((played + np.arange(1, 5)) / 2, abs=2e-3) and abs(played[0] - 1) > 0.04


def test_notes_move_to_the_beats_that_are_found():
    positions = 4 * quarters(DEMO, "--tempo", "auto", "--quantise", "1/16")
    assert len(positions) > 20 and positions == pytest.approx(positions.round(), abs=0.01)


@pytest.mark.parametrize(("flags", "text"), [(["1/16"], "--tempo"), (["16", "--tempo", 90], "like 1/16")])
def test_quantising_with_no_grid_is_rejected(flags, text):
    assert text in get_error_message("transcribe", DEMO, "-o", "out.mid", "--quantise", *flags)


@pytest.mark.parametrize("bar", [[72, 78, 65, 78], [61, 72, 60, 73], [70, 59, 71, 58]])
def test_accidental_stays_in_its_octave_for_abc2midi(bar):
    require_program("abc2midi")
    played = [60, 64, 67, 72, *bar, 65, 69, 72, 77, 76, 74, 71, 72]
    run_bowline(
        "transcribe",
        write_wave(create_detached_notes(played, 0.5)),
        "-o",
        "out.abc",
        "--metre",
        "4/4",
        "--tempo",
        120,
    )
    subprocess.run(["abc2midi", "out.abc", "-o", "abc.mid"], check=True, capture_output=True)
    assert [
        item.note for item in mido.MidiFile("abc.mid") if item.type == "note_on" and item.velocity
    ] == played


@pytest.mark.parametrize(("metre", "clocks"), [("4/4", 24), ("6/8", 36), ("2/2", 48)])
def test_midi_files_click_is_the_metres_beat(metre, clocks):
    run_bowline("transcribe", write_wave(create_detached_notes([62])), "-o", "out.mid", "--metre", metre)
    assert [item.clocks_per_click for item in mido.MidiFile("out.mid") if item.type == "time_signature"] == [
        clocks
    ]


def test_glissandos_row_names_a_key_that_it_is_near():
    found = transcribe_rows(
        write_wave(create_line(create_tone(lambda t: np.interp(t, [0.3, 2.3], [62, 69]), 2.6)))
    )
    assert found and all(abs(float(row["cents"])) < 100 for row in found)


def test_silence_has_no_metre():
    assert "4/4" not in run_bowline("transcribe", write_wave(create_silence(2)), "-o", "out.abc").stdout
