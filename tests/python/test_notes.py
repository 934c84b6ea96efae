"""What a violinist would check first."""

import itertools
import json

import numpy as np
import pytest
import soundfile
from helpers import (
    DEMO,
    RATE,
    RELEASED_WEIGHTS,
    both_modes,
    create_detached_notes,
    create_line,
    create_silence,
    create_tone,
    get_error_message,
    get_shared_path,
    run_bowline,
    transcribe_keys,
    transcribe_messages,
    transcribe_rows,
    write_wave,
)

from xtask.assets.demo_phrase import PHRASE


def test_demo_gives_its_own_notes():
    assert sorted(transcribe_keys(DEMO)) == sorted(key for chord, _, _ in PHRASE for key in chord)


@both_modes
def test_key_plus_bend_is_within_two_cents_over_the_whole_range(mode):
    pitches = np.arange(54, 112) + np.resize([-0.4, 0.07, 0.31, -0.22, 0.0, 0.42, -0.11], 58)
    sent = transcribe_messages(write_wave(create_detached_notes(pitches, 0.6)), "--mpe", "--mode", mode)
    ons = [message for message in sent if message.type == "note_on"]
    assert [on.note for on in ons] == list(np.round(pitches))
    for on, pitch in zip(ons, pitches, strict=True):
        for later in (0.15, 0.3):
            bends = [
                m.pitch
                for m in sent
                if m.type == "pitchwheel" and m.channel == on.channel and m.time < on.time + later
            ]
            assert abs(on.note + 48 * bends[-1] / 8192 - pitch) < 0.02


def vibrato_and_lives_bend(key, hertz):
    """In semitones, at each millisecond of a held note."""

    def swing(seconds):
        return 0.25 * np.sin(2 * np.pi * hertz * seconds)

    sent = transcribe_messages(
        write_wave(create_line(create_tone(lambda t: key + swing(t), 2))),
        "--mode",
        "live",
        "--instrument",
        "viola",
    )
    times, bends = np.array([(m.time, 2 * m.pitch / 8192) for m in sent if m.type == "pitchwheel"]).T
    detected = np.arange(0.6, 2.1, 0.001)
    return swing(detected - 0.3), bends[np.searchsorted(times, detected, side="right") - 1]


@pytest.mark.parametrize(("key", "hertz"), [(60, 6), (62, 7), (69, 6), (88, 5)])
def test_lives_bend_keeps_time_with_a_vibrato_from_c4_up(key, hertz):
    """Sent as it is measured, the bend would be some 20 cents behind."""
    played, sent = vibrato_and_lives_bend(key, hertz)
    assert np.percentile(abs(sent - played), 95) < 0.1


@pytest.mark.parametrize("key", [50, 55, 62, 76])
def test_lives_bend_keeps_a_vibratos_depth(key):
    played, sent = vibrato_and_lives_bend(key, 5.5)
    assert sent.std() == pytest.approx(played.std(), rel=0.15)


@both_modes
@pytest.mark.parametrize("key", [57, 69, 81, 93])
def test_wide_vibrato_is_one_note(mode, key):
    (row,) = transcribe_rows(
        write_wave(
            create_line(
                create_tone(lambda t: key + 0.6 * np.sin(2 * np.pi * 6 * t) * np.minimum(1, 5 * t), 2)
            )
        ),
        "--mode",
        mode,
    )
    assert (int(row["key"]), float(row["vibrato_hz"])) == (key, pytest.approx(6, abs=0.3))
    assert float(row["vibrato_cents"]) == pytest.approx(120, abs=20) and abs(float(row["cents"])) < 5


@both_modes
@pytest.mark.parametrize("key", [55, 56, 57])
def test_dull_steady_g_string_is_not_taken_for_a_voice(mode, key):
    sound = create_line(
        create_tone(69, 0.8, highest=8), create_silence(0.2), create_tone(key + 0.1, 0.8, highest=8)
    )
    _, low = transcribe_rows(write_wave(sound), "--mode", mode)
    assert (int(low["key"]), float(low["end_s"])) == (key, pytest.approx(2.1, abs=0.1))


@both_modes
def test_repeated_note_is_two(mode):
    assert transcribe_keys(write_wave(create_line(create_tone(69), create_tone(69))), "--mode", mode) == [
        69,
        69,
    ]


@pytest.mark.parametrize("stop", [(62, 69), (64, 72)])
def test_repeated_double_stop_is_struck_each_time(stop):
    assert sorted(
        transcribe_keys(write_wave(create_line(*[sum(create_tone(key, 0.3) for key in stop)] * 3)))
    ) == sorted(stop * 3)


@both_modes
def test_a_minute_of_noise_or_hum_gives_at_most_one_note(mode):
    random, times = np.random.default_rng(0), np.arange(60 * RATE) / RATE
    room = np.fft.irfft(
        np.fft.rfft(random.standard_normal(len(times))) / np.sqrt(np.arange(len(times) // 2 + 1) + 2000)
    )
    hum = (
        sum(np.sin(2 * np.pi * 50 * number * times + number**2) / number for number in range(1, 30))
        + 0.02 * room / room.std()
    )
    for sound in (room, hum):
        assert len(transcribe_keys(write_wave(0.01 * sound / sound.std()), "--mode", mode)) <= 1


def test_baroque_pitch_is_in_tune_with_its_reference():
    (row,) = transcribe_rows(
        write_wave(create_line(create_tone(69 + 12 * np.log2(415 / 440)))), "--reference", 415
    )
    assert row["name"] == "A4" and abs(float(row["cents"])) < 2


def test_each_note_of_a_double_stop_has_its_own_bend():
    found = sorted(
        transcribe_rows(write_wave(create_line(create_tone(62.2, 1) + create_tone(70.85, 1)))),
        key=lambda row: row["key"],
    )
    assert [float(row["cents"]) for row in found] == pytest.approx([20, -15], abs=2)
    ons = [message for message in transcribe_messages("in.wav", "--mpe") if message.type == "note_on"]
    assert len({on.channel for on in ons} - {0}) == 2


def test_slide_beyond_the_range_changes_note_without_a_jump():
    sent = transcribe_messages(
        write_wave(create_line(create_tone(lambda t: 69 + 7 * np.clip(t - 0.4, 0, 1), 2)))
    )
    key, bend, detected = None, 0, []
    for message, following in itertools.pairwise(sent):
        key = message.note if message.type == "note_on" else key
        bend = 2 * message.pitch / 8192 if message.type == "pitchwheel" else bend
        if key and following.time > message.time and message.time < 2.2:
            detected.append(key + bend)
    assert (detected[0], detected[-1]) == pytest.approx((69, 76), abs=0.1) and abs(
        np.diff(detected)
    ).max() < 0.35


@both_modes
def test_slurred_note_follows_legato_on_and_a_stroke_legato_off(mode):
    recording = write_wave(
        create_line(create_tone(lambda t: 69 + 2 * (t > 0.5), 1), create_silence(), create_tone(74))
    )
    sent = [
        m.note if m.type == "note_on" else m.value
        for m in transcribe_messages(recording, "--mode", mode)
        if m.type == "note_on" or m.is_cc(68)
    ]
    assert sent == [0, 69, 127, 71, 0, 74]


def test_slurred_notes_overlap_on_request():
    recording = write_wave(create_line(create_tone(lambda t: 69 + 2 * (t > 0.5), 1)))
    for flags, second in (([], "note_off"), (["--overlap-slurs"], "note_on")):
        assert [m.type for m in transcribe_messages(recording, *flags) if m.type.startswith("note")][
            1
        ] == second


def test_range_is_announced_and_loudness_followed():
    sent = transcribe_messages(
        write_wave(create_line(create_tone(69, gain=0.01), create_silence(), create_tone(69, gain=0.3))),
        "--bend-range",
        12,
        "--transpose",
        -12,
    )
    assert [(m.control, m.value) for m in sent if m.is_cc()][:3] == [(101, 0), (100, 0), (6, 12)]
    soft, loud = (message for message in sent if message.type == "note_on")
    assert soft.note == 57 and loud.velocity > soft.velocity + 30
    assert any(m.is_cc(11) for m in sent) and not any(
        m.type == "pitchwheel" for m in transcribe_messages("in.wav", "--no-bend")
    )


def test_live_events_depend_on_no_later_audio():
    samples, rate = soundfile.read(DEMO)
    whole, cut = (
        transcribe_messages(write_wave(audio, rate=rate), "--mode", "live")
        for audio in (samples, samples[: round(3.1 * rate)])
    )
    assert [m for m in whole if m.time <= 3.1] == [m for m in cut if m.time <= 3.1] != []


def test_json_keeps_the_fields_of_version_1(request):
    run_bowline("transcribe", DEMO, "-o", "take.json")
    with open("take.json") as ours, open(request.config.rootpath / "fixtures/take-1.json") as retained:
        now, then = json.load(ours), json.load(retained)
    assert now["version"] == then["version"] == 1
    assert then.keys() <= now.keys() and then["notes"][0].keys() <= now["notes"][0].keys()
    assert np.median(now["notes"][0]["pitch"]) == pytest.approx(62, abs=0.15)


def test_bow_handling_gives_at_most_one_note():
    noises = [
        *get_shared_path("data/train/noise/berklee").glob("*bounce*"),
        *get_shared_path("data/train/noise/berklee").glob("*scratch*"),
    ]
    assert (
        noises
        and len(
            transcribe_keys(
                write_wave(np.concatenate([soundfile.read(path, always_2d=True)[0][:, 0] for path in noises]))
            )
        )
        <= 1
    )


@both_modes
def test_weights_without_an_onset_head_are_rejected_with_the_upgrade_step(mode):
    message = get_error_message(
        "transcribe", DEMO, "-o", "out.mid", "--model", RELEASED_WEIGHTS, "--mode", mode
    )
    assert "no onset head" in message
    assert "cargo xtask train violin --resume" in message
