"""`--scale`, in the notes and in the MIDI."""

import numpy as np
import pytest
from helpers import (
    both_modes,
    create_detached_notes,
    create_line,
    create_tone,
    get_error_message,
    run_bowline,
    transcribe_keys,
    transcribe_messages,
    transcribe_rows,
    write_wave,
)


@both_modes
def test_notes_move_to_the_scale_in_every_format(mode):
    recording, flags = (
        write_wave(create_detached_notes([62, 64.8, 65.2, 67, 73])),
        ["--scale", "D major pentatonic", "--mode", mode],
    )
    sent = [item.note for item in transcribe_messages(recording, *flags) if item.type == "note_on"]
    assert sent == transcribe_keys(recording, *flags) == [62, 64, 66, 66, 74]


def test_centre_is_put_in_tune_and_the_vibrato_stays():
    recording = write_wave(create_line(create_tone(lambda t: 69.3 + 0.25 * np.sin(2 * np.pi * 5.5 * t), 1.5)))
    [played], [tuned] = transcribe_rows(recording), transcribe_rows(recording, "--scale", "chromatic")
    assert float(played["cents"]) > 25 and abs(float(tuned["cents"])) < 0.2
    assert float(tuned["vibrato_cents"]) == pytest.approx(float(played["vibrato_cents"]), abs=1)
    cents = [
        200 * item.pitch / 8192
        for item in transcribe_messages(recording, "--scale", "chromatic")
        if item.type == "pitchwheel"
    ]
    assert abs(np.mean(cents)) < 3 and np.ptp(cents) > 40


def test_scale_is_taken_from_the_playing():
    recording = write_wave(create_detached_notes([64, 66, 67, 69, 71, 72, 75, 76]))
    assert (
        "E harmonic minor" in run_bowline("transcribe", recording, "-o", "out.mid", "--scale", "auto").stdout
    )


def test_unknown_scale_is_rejected_with_the_known_ones():
    assert "major pentatonic" in get_error_message(
        "transcribe", write_wave(create_detached_notes([69])), "--scale", "D bebop"
    )
