"""Sounds around the playing, and ways of playing that are not one clean note after another."""

import json

import numpy as np
import pytest
from helpers import (
    RATE,
    both_modes,
    create_detached_notes,
    create_line,
    create_silence,
    create_tone,
    get_shared_path,
    run_bowline,
    transcribe_keys,
    transcribe_messages,
    transcribe_rows,
    write_wave,
)

TUNE = [62, 69, 66, 74]


@both_modes
@pytest.mark.parametrize("delay_ms", [0.6, 1.1, 1.7])
def test_spaced_microphones_cancel_no_note(mode, delay_ms):
    near = create_detached_notes(TUNE)
    assert (
        transcribe_keys(
            write_wave(np.column_stack([near, np.roll(near, round(delay_ms * RATE / 1000))])), "--mode", mode
        )
        == TUNE
    )


@both_modes
@pytest.mark.parametrize("hertz", [440, 1000, 2100])
def test_beeps_and_a_whine_beside_the_playing_are_no_notes(mode, hertz):
    played = np.concatenate([create_detached_notes(TUNE), create_silence(2)])
    times = np.arange(len(played)) / RATE
    beeps = 0.1 * (times % 0.5 < 0.04) * (times > 2.3) + 3e-4
    assert (
        transcribe_keys(write_wave(played + beeps * np.sin(2 * np.pi * hertz * times)), "--mode", mode)
        == TUNE
    )


@both_modes
def test_viola_reaches_c3_and_a_violins_take_names_the_setting(mode):
    recording = write_wave(create_detached_notes([55, 52, 48, 50], 0.7))
    assert transcribe_keys(recording, "--mode", mode, "--instrument", "viola") == [55, 52, 48, 50]
    assert (
        "--instrument viola" in run_bowline("transcribe", recording, "-o", "out.mid", "--mode", mode).stderr
    )


def short_notes(pitches, gains):
    return create_line(
        *(
            np.concatenate([create_tone(key, 0.2, gain), create_silence(0.6)])
            for key, gain in zip(pitches, gains, strict=True)
        )
    )


@both_modes
@pytest.mark.parametrize(("seconds", "decibels"), [(0.28, -17), (0.35, -20), (0.55, -26)])
def test_a_quiet_echo_is_no_note_on_request(mode, seconds, decibels):
    played = np.concatenate([short_notes(TUNE, [0.2] * 4), create_silence(1)])
    echo = np.roll(played, round(seconds * RATE)) * 10 ** (decibels / 20)
    assert transcribe_keys(write_wave(played + echo), "--mode", mode, "--ignore-echoes") == TUNE


@both_modes
def test_a_note_played_again_more_softly_is_no_echo(mode):
    assert transcribe_keys(
        write_wave(short_notes([69, 69, 69, 71], [0.3, 0.1, 0.03, 0.003])), "--mode", mode, "--ignore-echoes"
    ) == [69, 69, 69, 71]


@both_modes
@pytest.mark.parametrize("decibels", [-16, -24])
def test_a_figure_repeated_much_more_softly_is_heard_twice(mode, decibels):
    figure = np.concatenate([create_tone(key, 0.17, 0.3) for key in TUNE])
    assert (
        transcribe_keys(write_wave(create_line(figure, figure * 10 ** (decibels / 20))), "--mode", mode)
        == 2 * TUNE
    )


def with_vibrato(centres, semitones, hertz):
    """A second of each note, and a rest."""
    swung = (
        create_tone(lambda t, item=centre: item + semitones * np.sin(2 * np.pi * hertz * t), 1)
        for centre in centres
    )
    return write_wave(create_line(*(np.concatenate([sound, create_silence(0.1)]) for sound in swung)))


def assert_one_note_each(found, centres):
    assert [int(row["key"]) + float(row["cents"]) / 100 for row in found] == pytest.approx(centres, abs=0.15)
    assert min(float(row["end_s"]) - float(row["start_s"]) for row in found) > 0.8


@both_modes
@pytest.mark.parametrize("semitones", [0, 0.2])
def test_a_quarter_tone_is_one_note_with_its_bend(mode, semitones):
    centres = [57.5, 64.5, 61.5, 71.5, 68.5, 76.5, 83.5]
    assert_one_note_each(transcribe_rows(with_vibrato(centres, semitones, 5.8), "--mode", mode), centres)


@both_modes
@pytest.mark.parametrize("hertz", [5.2, 6.5])
@pytest.mark.parametrize("semitones", [0.8, -0.8], ids=["up-first", "down-first"])
def test_a_very_wide_vibrato_is_one_note_on_its_centre(mode, hertz, semitones):
    centres = [60, 67, 75, 71, 80, 88]
    found = transcribe_rows(with_vibrato(centres, semitones, hertz), "--mode", mode)
    assert [int(row["key"]) for row in found] == centres
    assert_one_note_each(found, centres)


@both_modes
@pytest.mark.parametrize("name", ["between-keys", "wide-vibrato", "soft-repeat"])
def test_reported_notes_do_not_vanish(mode, name):
    (case,) = (
        case
        for case in json.loads(get_shared_path("cases/reports/cases.json").read_text())
        if case["name"] == name
    )
    found = transcribe_keys(get_shared_path(f"cases/reports/{case['recording']}"), "--mode", mode)
    assert found == pytest.approx(case["keys"], abs=0.5)


@both_modes
@pytest.mark.parametrize(("key", "strokes_a_second"), [(62, 9), (69, 11), (81, 13)])
def test_each_stroke_of_a_tremolo_is_a_note(mode, key, strokes_a_second):
    found = transcribe_keys(
        write_wave(create_line(*[create_tone(key, 1 / strokes_a_second)] * 14)), "--mode", mode
    )
    assert set(found) == {key}
    assert abs(len(found) - 14) <= (mode == "live")


@both_modes
@pytest.mark.parametrize(("drone", "tune"), [(55, [64, 66, 67, 69, 66, 64]), (69, [76, 78, 79, 78, 74, 76])])
def test_a_drone_is_held_beside_a_slurred_tune(mode, drone, tune):
    slurred = create_tone(lambda times: np.array(tune)[(times / 0.3).astype(int)], 0.3 * len(tune))
    found = transcribe_keys(
        write_wave(create_line(slurred + create_tone(drone, 0.3 * len(tune)))), "--mode", mode
    )
    assert found.count(drone) == 1
    assert [key for key in found if key != drone] == tune


@both_modes
@pytest.mark.parametrize("ornament", [[76], [74, 76], [76, 74, 73], [74, 76] * 4])
def test_ornament_among_slow_notes_keeps_every_note(mode, ornament):
    slow, quick = [69, 71, 67, 71], np.array([*ornament, 74])
    slurred = create_tone(
        lambda t: quick[np.minimum(t // 0.085, len(ornament)).astype(int)], 0.085 * len(ornament) + 0.7
    )
    recording = write_wave(create_line(*(create_tone(key, 0.7) for key in slow), slurred))
    assert transcribe_keys(recording, "--mode", mode) == [*slow, *quick]


@pytest.mark.parametrize("key", [57, 64, 76])
def test_live_takes_up_a_note_that_a_louder_sound_has_drowned(key):
    times = np.arange(round(0.25 * RATE)) / RATE
    beep = np.sign(np.sin(2 * np.pi * 440 * 2 ** ((key + 7 - 69) / 12) * times))
    sound = create_tone(key, 2.0, gain=0.02)
    sound[RATE // 25 :][: len(beep)] += 0.7 * beep
    sent = [
        message
        for message in transcribe_messages(write_wave(create_line(sound)), "--mode", "live")
        if message.type[:4] == "note"
    ]
    assert [message.type for message in sent if message.note == key and message.time < 1.5][-1] == "note_on"
