"""The player is not blamed for what the score asks, and still is for what it does not."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    create_detached_notes,
    create_line,
    create_silence,
    create_tone,
    get_error_message,
    get_shared_path,
    run_bowline,
    write_wave,
)
from test_practice import BARS, note

from xtask.evaluation.suites import practice

FAULTLESS = [
    "tempo-mark",
    "ritardando",
    "hornpipe",
    "swing-mark",
    "tuning-first",
    "quarter-tones-xml",
    "quarter-tones-abc",
    "written-glissando",
    "ossia",
    "divisi",
    "keyswitches",
    "octave-clef",
    "grace-left-out",
]
LONG = BARS[:4] * 2
LONG_ABC = "DEFG|ABcd|edBG|AFEC|"


def practise(*arguments):
    output = run_bowline("practice", *arguments, "-o", "report.json").stdout
    return output, json.loads(Path("report.json").read_text())


def run_case(name):
    directory = get_shared_path("cases/reports")
    (case,) = (case for case in json.loads((directory / "cases.json").read_text()) if case["name"] == name)
    return case, *practise(directory / case["recording"], directory / case["score"])


def notes_of(report):
    return [item for bar in report["bars"] for item in bar["notes"]]


def timed(keys, seconds):
    pairs = zip(keys, seconds, strict=True)
    return write_wave(
        create_line(
            *(
                np.concatenate([create_tone(key, 0.85 * item), create_silence(0.15 * item)])
                for key, item in pairs
            )
        )
    )


@pytest.mark.parametrize("name", FAULTLESS)
def test_case_of_obeying_the_score(name):
    case, output, report = run_case(name)
    assert (
        f"{case['notes']} right, 0 wrong, 0 missed and 0 extra" in output and "No bar needs work." in output
    )
    assert all(abs(item["cents"] or 0) < 15 for item in notes_of(report))


def test_case_of_two_movements():
    _, output, _ = run_case("two-movements")
    assert "30 right, 2 wrong" in output
    assert "bar 2 of movement 1: 1 wrong" in output and "bar 2 of movement 2: 1 wrong" in output


def test_case_of_a_pickup_in_midi():
    case, output, _ = run_case("midi-pickup")
    assert case["said"] in output


def test_case_of_attempts():
    case, output, report = run_case("tries")
    assert [item["wrong"] for item in report["tries"]] == case["wrong"]
    assert "rushing" not in output and "dragging" not in output
    assert output.index("Try 4") < output.index("Try 1") and "Better than try 1" in output
    assert report["tries"][0].keys() >= report["bars"][0].keys() - {"number", "notes", "tempo_percent"}


def marked(marks, kind):
    """Eight bars, with words at the start of some."""
    if kind == "abc":
        bars = (LONG_ABC * 2).split("|")[:8]
        music = "|".join(f'"^{marks[n]}"{bar}' if n in marks else bar for n, bar in enumerate(bars, 1))
        Path("score").write_text(f"X:1\nM:4/4\nL:1/4\nK:D\n{music}|")
    else:
        text = "<direction><direction-type><words>{}</words></direction-type></direction>"
        start = "<attributes><divisions>1</divisions></attributes>"
        measures = "".join(
            f'<measure number="{n}">{start}{text.format(marks[n]) if n in marks else ""}'
            f"{''.join(map(note, bar))}</measure>"
            for n, bar in enumerate(LONG, 1)
        )
        listed = '<part-list><score-part id="1"/></part-list>'
        Path("score").write_text(f'<score-partwise>{listed}<part id="1">{measures}</part></score-partwise>')
    return Path("score").rename(f"score.{kind}")


@pytest.mark.parametrize("kind", ["abc", "musicxml"])
@pytest.mark.parametrize(
    ("marks", "seconds"),
    [
        ({6: "accel."}, [0.5] * 20 + list(np.linspace(0.45, 0.2, 12))),
        ({3: "molto rall.", 5: "a tempo"}, [0.3] * 8 + list(np.linspace(0.35, 0.7, 8)) + [0.3] * 16),
        ({3: "rubato", 6: "Tempo I"}, [0.4] * 8 + [0.7, 0.2, 0.2, 0.7] + [0.25] * 4 + [0.6] * 4 + [0.4] * 12),
        ({5: "Più mosso"}, [0.5] * 16 + [0.28] * 16),
    ],
    ids=["accel", "a-tempo", "rubato", "piu-mosso"],
)
def test_change_of_tempo_is_a_fault_only_where_it_is_not_marked(marks, seconds, kind):
    recording = timed(np.ravel(LONG), seconds)
    assert "No bar needs work." in practise(recording, marked(marks, kind))[0]
    assert "No bar needs work." not in practise(recording, marked({}, kind))[0]


def test_after_a_tempo_rushing_is_found_again():
    recording = timed(np.ravel(LONG), [0.4] * 4 + [0.6] * 4 + [0.4] * 16 + [0.28] * 4 + [0.4] * 4)
    output = practise(recording, marked({2: "rit.", 3: "a tempo"}, "abc"))[0]
    assert "bar 7: rushing" in output and output.count("  bar ") == 1


def test_fermata_may_be_held_and_slowed_into():
    recording = timed(np.ravel(LONG), [0.35] * 13 + [0.5, 0.6, 1.8] + [0.35] * 16)
    for sign, is_free in (("H", True), ("", False)):
        Path("tune.abc").write_text(f"X:1\nM:4/4\nL:1/4\nK:D\nDEFG|ABcd|edBG|AFE{sign}C|{LONG_ABC}")
        assert ("No bar needs work." in practise(recording, "tune.abc")[0]) == is_free


def out_of_tune(cents, *flags, key="B", seconds=0.6, sixth=0):
    """Of a major scale's third and seventh, played so many cents from equal temperament."""
    root = {"B": 59, "Eb": 63, "D": 62}[key]
    pitches = root + np.array([0, 2, 4 + cents[0] / 100, 5, 7, 9 + sixth / 100, 11 + cents[1] / 100, 12])
    letters = {"B": "B,CDE|FGAB|", "Eb": "EFGA|Bcde|", "D": "DEFG|ABcd|"}[key]
    Path("scale.abc").write_text(f"X:1\nM:4/4\nL:1/4\nK:{key}\n{letters}")
    report = practise(
        write_wave(create_detached_notes(pitches, seconds)), "scale.abc", "--reference", 440, *flags
    )[1]
    return [position for position, item in enumerate(notes_of(report)) if item["out_of_tune"]]


@pytest.mark.parametrize("key", ["B", "Eb"])
def test_pure_third_and_high_leading_note_are_in_tune_unless_a_temperament_is_given(key):
    assert out_of_tune([-17, 14], key=key) == []
    assert out_of_tune([-14, 14], "--temperament", "just", key=key, sixth=-16) == [6]
    assert out_of_tune([-21, 10], "--temperament", "pythagorean", key=key) == [2]
    assert out_of_tune([-35, 35], key=key) == [2, 6]


def test_strictness_and_a_notes_length_give_room():
    levels = [
        out_of_tune([-26, 22], "--strictness", level, key="D") for level in ("gentle", "normal", "strict")
    ]
    assert levels == [[2], [2, 6], [2, 6]]
    assert [out_of_tune([13, 0], "--strictness", level, key="D") for level in ("normal", "strict")] == [
        [],
        [2],
    ]
    assert out_of_tune([0, 28]) == [6] and out_of_tune([0, 28], seconds=0.15) == []


def test_bowings_come_last_and_can_be_turned_off():
    Path("tune.abc").write_text("X:1\nM:4/4\nL:1/4\nK:D\n(DEFG)|ABcd|edBG|AFEC|")
    recording = write_wave(create_detached_notes([*BARS[0], *BARS[1], 76, 75, 71, 67, *BARS[3]]))
    output = practise(recording, "tune.abc")[0]
    assert output.index("bar 3: 1 wrong") < output.index("bar 1: 3 bowed otherwise")
    output, report = practise(recording, "tune.abc", "--no-bowings")
    assert "bowed" not in output and not any(bar["bowings"] for bar in report["bars"])


def test_scale_needs_no_score():
    up = [57, 60, 64, 69, 72, 76]
    recording = write_wave(create_detached_notes([*up, 81, *up[::-1]]))
    output, report = practise(recording, "--scale", "A minor arpeggio")
    assert report["title"] == "A minor arpeggio, 2 octaves" and "13 right, 0 wrong, 0 missed" in output
    assert "9 right, 4 wrong" in practise(recording, "--scale", "A major arpeggio", "--octaves", 2)[0]
    assert "The kinds are major" in get_error_message("practice", recording, "--scale", "H bebop")


def test_real_playing_is_seldom_faulted_for_pitch_and_moved_notes_are():
    get_shared_path("data/dev/solo-bach")
    for audio, score in practice.list_pieces():
        metrics = practice.measure_intonation(audio, score)
        assert metrics["false_pitch"] <= 8 and metrics.get("moved_found", 90) >= 90
