"""The cello, on every command that listens."""

import json
import re
from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile
from helpers import (
    RATE,
    ROOT,
    both_modes,
    create_detached_notes,
    create_line,
    create_silence,
    create_tone,
    get_error_message,
    get_shared_path,
    run_bowline,
    transcribe_keys,
    transcribe_rows,
    write_wave,
)

CELLO = ("--instrument", "cello")
SCALE = [36, 38, 40, 41, 43, 45, 47, 48]
WRITTEN = "X:1\nM:4/4\nL:1/4\nK:C clef=bass\nC,,D,,E,,F,,|G,,A,,B,,C,|]\n"


@both_modes
@pytest.mark.parametrize("flags", [(), ("--accompanied",)])
def test_it_reaches_from_c2_into_thumb_position(mode, flags):
    played = [36, 37, 43, 47, 50, 57, 64, 72, 79]
    assert (
        transcribe_keys(write_wave(create_detached_notes(played, 0.7)), "--mode", mode, *CELLO, *flags)
        == played
    )


@both_modes
def test_low_notes_have_their_times_their_cents_and_their_vibrato(mode):
    swung = create_tone(lambda t: 43 + 0.25 * np.sin(2 * np.pi * 5.5 * t), 1.5)
    flat, sung = transcribe_rows(
        write_wave(create_line(create_tone(37.8, 1), create_silence(0.2), swung)), "--mode", mode, *CELLO
    )
    assert [float(row["start_s"]) for row in (flat, sung)] == pytest.approx([0.3, 1.5], abs=0.05)
    assert (flat["key"], float(flat["cents"])) == ("38", pytest.approx(-20, abs=5))
    assert (sung["key"], float(sung["vibrato_hz"])) == ("43", pytest.approx(5.5, abs=0.3))


@both_modes
def test_a_fifth_on_the_lowest_strings_is_two_notes(mode):
    assert sorted(
        transcribe_keys(
            write_wave(create_line(create_tone(36, 1) + create_tone(43, 1))), "--mode", mode, *CELLO
        )
    ) == [36, 43]


@pytest.mark.parametrize("instrument", ["violin", "viola"])
@pytest.mark.parametrize("key", [36, 42, 47])
def test_low_playing_under_another_setting_names_the_cello(instrument, key):
    recording = write_wave(create_line(create_tone(key, 1.5), create_tone(69)))
    output = run_bowline("transcribe", recording, "-o", "out.mid", "--instrument", instrument).stderr
    assert f"below a {instrument}'s range" in output and "--instrument cello" in output
    assert "below" not in run_bowline("transcribe", recording, "-o", "out.mid", *CELLO).stderr


@pytest.mark.parametrize("hertz", [50, 60, 100, 120])
def test_the_buzz_of_the_mains_is_no_cello(hertz):
    played = np.concatenate([create_silence(2), create_detached_notes([62, 69, 66, 74]), create_silence(2)])
    buzz = create_tone(69 + 12 * np.log2(hertz / 440), len(played) / RATE, gain=0.003)
    assert "below" not in run_bowline("transcribe", write_wave(played + buzz), "-o", "out.mid").stderr


def test_a_real_cello_is_named_and_a_violins_chords_are_not():
    def is_named(recording):
        return "--instrument cello" in run_bowline("transcribe", recording, "-o", "out.mid").stderr

    assert is_named(min(get_shared_path("data/dev/cello").glob("*.flac")))
    assert not is_named(get_shared_path("data/dev/solo-bach/bwv1003_mov3.flac"))


def test_weights_for_another_range_are_rejected():
    for model, flags, name in (("violin", CELLO, "cello"), ("cello", (), "violin")):
        weights = ROOT / "models" / f"{model}.onnx"
        output = get_error_message(
            "transcribe",
            write_wave(create_detached_notes(SCALE)),
            "-o",
            "out.mid",
            "--model",
            weights,
            *flags,
        )
        assert f"not for a {name}" in output


def test_its_files_name_it_and_change_clef_with_the_register():
    recording = write_wave(create_detached_notes([*SCALE, *[64, 67, 69, 71] * 4, *SCALE], 0.5))
    for name in ("out.mid", "out.musicxml", "out.abc", "out.html"):
        run_bowline(
            "transcribe", recording, "-o", name, *CELLO, "--metre", "4/4", "--tempo", 120, "--pickup", 0
        )
    assert {message.program for message in mido.MidiFile("out.mid") if message.type == "program_change"} == {
        42
    }
    clefs = re.findall(r"<sign>(.)</sign><line>(.)", Path("out.musicxml").read_text())
    assert clefs == [("F", "4"), ("C", "4"), ("F", "4")]
    assert re.findall(r"clef=(\w+)", Path("out.abc").read_text()) == ["bass", "tenor", "bass"]


def test_practice_and_align_follow_its_score():
    Path("scale.abc").write_text(WRITTEN)
    recording = write_wave(create_detached_notes([*SCALE[:5], 44, *SCALE[6:]], 0.7))
    run_bowline("practice", recording, "scale.abc", "-o", "report.json", *CELLO)
    notes = [note for bar in json.loads(Path("report.json").read_text())["bars"] for note in bar["notes"]]
    assert [note["played_key"] for note in notes if note["verdict"] != "right"] == [44]
    run_bowline(
        "align", write_wave(create_detached_notes(SCALE, 0.7)), "scale.abc", "-o", "aligned.mid", *CELLO
    )
    assert [message.note for message in mido.MidiFile("aligned.mid") if message.type == "note_on"] == SCALE


def test_separate_keeps_it_and_leaves_the_noise():
    played = create_detached_notes(SCALE, 0.7)
    noise = 0.03 * np.random.default_rng(0).standard_normal(len(played))
    run_bowline("separate", write_wave(played + noise), "-o", "cello.wav", *CELLO)
    assert np.std(soundfile.read("cello.wav")[0] - played) < 0.85 * np.std(noise) < 0.5 * np.std(played)
