"""What a synthesiser makes of our MIDI, and the state in which it is left."""

import subprocess
from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile
from helpers import (
    DEMO,
    DEMO_SCORE,
    RATE,
    create_line,
    create_silence,
    create_tone,
    require,
    require_program,
    run_bowline,
    transcribe_messages,
    write_wave,
)
from scipy import signal

FONT = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")
both_outputs = pytest.mark.parametrize("output", [[], ["--mpe"]], ids=["one channel", "mpe"])


def rendered(samples, *flags):
    require_program("fluidsynth")
    require(FONT.exists(), FONT)
    run_bowline("transcribe", write_wave(samples), "-o", "out.mid", *flags)
    quiet = ["-niq", "-R", "0", "-C", "0", "-r", str(RATE), "-F", "synth.wav"]
    subprocess.run(["fluidsynth", *quiet, FONT, "out.mid"], check=True, capture_output=True)
    return soundfile.read("synth.wav")[0].mean(axis=1)


def around(sound, start, end, pitch):
    """The power within a semitone of `pitch` between those seconds, and its centre as a fractional key."""
    hertz, power = signal.periodogram(sound[int(start * RATE) : int(end * RATE)], RATE, "hann", 2**17)
    keys = 69 + 12 * np.log2(hertz[1:] / 440)
    near = power[1:] * (abs(keys - pitch) < 1)
    return near.sum(), keys @ near / near.sum()


@both_outputs
@pytest.mark.parametrize("mode", ["studio", "live"])
def test_synthesiser_follows_the_violins_pitch(output, mode):
    def pitch(t):
        return np.interp(t, [0, 1, 1.2, 2.2, 2.201, 3.2], [68.7, 68.7, 69.35, 69.35, 74.2, 74.2])

    sound = rendered(create_line(create_tone(pitch, 3.2)), "--mode", mode, *output)
    for start in (0.2, 1.4, 2.4):
        detected = around(sound, 0.3 + start, 1.0 + start, pitch(start))[1]
        assert detected == pytest.approx(pitch(start), abs=0.1)


@both_outputs
@pytest.mark.parametrize("flags", [[], ["--overlap-slurs"]])
def test_both_notes_of_a_double_stop_sound_while_one_moves_under_a_slur(output, flags):
    tune = np.concatenate([create_silence(0.8), create_tone(lambda t: 71 + 2 * (t > 0.8), 1.6)])
    sound = rendered(create_line(create_tone(62, 2.4) + tune), *output, *flags)
    alone = around(sound, 0.6, 1.0, 62)[0]
    for start, upper in ((1.4, 71), (2.2, 73)):
        assert around(sound, start, start + 0.4, 62)[0] > 0.1 * alone
        assert around(sound, start, start + 0.4, upper)[0] > 0.05 * alone


def left_behind(sent):
    """The values that differ from a fresh receiver's, by channel and name."""
    fresh = {1: 0, 2: 127, 11: 127, 68: 0, 74: 64, 100: 127, 101: 127, "bend": 0}
    last = {(m.channel, m.control): m.value for m in sent if m.type == "control_change"}
    last |= {(m.channel, "bend"): m.pitch for m in sent if m.type == "pitchwheel"}
    return {position: value for position, value in last.items() if value != fresh.get(position[1], value)}


@both_outputs
def test_file_names_the_violin_and_leaves_the_receiver_as_it_was(output):
    ends_in_a_slur = np.concatenate([create_silence(), create_tone(lambda t: 69.3 + 2 * (t > 0.5), 1, 0.02)])
    sent = transcribe_messages(write_wave(ends_in_a_slur), *output)
    programs = {m.channel: m.program for m in sent if m.type == "program_change"}
    assert {programs[m.channel] for m in sent if m.type == "note_on"} == {40}
    assert left_behind([m for m in sent if m.time < 1.1]) and not left_behind(sent)


def test_aligned_tracks_never_share_a_channel_at_once():
    run_bowline("align", DEMO, DEMO_SCORE, "-o", "out.mid")
    sent, down = [m for m in mido.MidiFile("out.mid") if not m.is_meta], set()
    for message in sent:
        if message.type == "note_on":
            assert message.channel not in down
            down.add(message.channel)
        elif message.type == "note_off":
            down.remove(message.channel)
    assert sum(m.is_cc(100) and m.value == 6 for m in sent) == 1 and not left_behind(sent)


def brightness(key, gain, slope):
    """CC 74 throughout a note whose partials fall by so many decibels an octave."""
    times = np.arange(RATE) / RATE
    hertz = 440 * 2 ** ((key - 69) / 12)
    partials = sum(
        np.sin(2 * np.pi * n * hertz * times) * n ** (-slope / 6) for n in range(1, int(10_000 / hertz))
    )
    sent = transcribe_messages(
        write_wave(create_line(gain * partials * np.minimum(1, np.minimum(times, 1 - times) / 0.02))), "--mpe"
    )
    on = next(m for m in sent if m.type == "note_on")
    assert any(m.is_cc(74) and m.channel == on.channel for m in sent[: sent.index(on)])
    return [m.value for m in sent if m.is_cc(74) and m.channel == on.channel and m.time < 1.1]


def test_brightness_follows_the_tone_smoothly_and_neither_pitch_nor_level():
    dull, bright = (
        [brightness(key, gain, slope) for key, gain in ((57, 0.05), (69, 0.05), (69, 0.002), (81, 0.05))]
        for slope in (10, 4)
    )
    for notes in (dull, bright):
        low, loud, quiet, high = (values[-1] for values in notes)
        # A wooden body dulls high notes and these tones have none, so they get a little brighter.
        assert abs(loud - quiet) <= 1 and abs(high - loud) <= 8 and abs(low - loud) <= 8
        assert max(abs(np.diff(values)).max(initial=0) for values in notes) <= 10
    assert all(at_bridge[-1] > tasto[-1] + 25 for tasto, at_bridge in zip(dull, bright, strict=True))


@pytest.mark.parametrize(
    ("name", "expected"), [("cc1", {1}), ("cc2", {2}), ("pressure", {"pressure"}), ("none", set())]
)
def test_loudness_goes_only_where_it_is_sent(name, expected):
    sent = transcribe_messages(write_wave(create_line(create_tone(69))), "--loudness", name, "--no-legato")
    found = {m.control if m.is_cc() else "pressure" for m in sent if m.is_cc() or m.type == "aftertouch"}
    assert found - {6, 38, 100, 101} == expected


def test_trim_gives_a_quiet_microphone_the_velocity_of_a_loud_one():
    def velocity(gain, *flags):
        return next(
            m.velocity
            for m in transcribe_messages(write_wave(create_line(create_tone(69, gain=gain))), *flags)
            if m.type == "note_on"
        )

    assert velocity(0.0001) == 1
    assert velocity(0.0001, "--velocity-trim", 60) == pytest.approx(velocity(0.1), abs=2)


@pytest.mark.parametrize("mode", ["studio", "live"])
def test_quick_shift_leaves_no_note_between_on_one_channel(mode):
    recording = write_wave(create_line(create_tone(lambda t: 69 + 5 * np.clip((t - 0.6) / 0.12, 0, 1), 1.4)))
    assert [m.note for m in transcribe_messages(recording, "--mode", mode) if m.type == "note_on"] == [69, 74]
