"""How each note is played: in the tables, in the MIDI, on the web app and in practice."""

import json
import re
from itertools import compress
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    RATE,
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

from models.training.technique.names import named

TUNE = [62, 66, 69, 67, 64, 62]


def plucks(pitches, seconds=0.5):
    times = np.arange(round(seconds * RATE)) / RATE
    numbers = np.arange(1, 9)[:, None]
    levels = 0.3 * numbers**-1.3 * np.exp(-times * np.sqrt(numbers) / 0.12)
    return np.concatenate(
        [
            (levels * np.sin(2 * np.pi * numbers * 440 * 2 ** ((key - 69) / 12) * times)).sum(0)
            for key in pitches
        ]
    )


def bowed(pitches):
    return np.concatenate([create_tone(key, 0.5) for key in pitches])


def trill(lower, upper):
    return create_tone(lambda times: np.where(times // 0.08 % 2, upper, lower), 0.08 * 15)


def tremolo(key):
    return np.concatenate([create_tone(key, 1 / 13)] * 16)


def techniques(samples, *flags):
    return [row["technique"] for row in transcribe_rows(write_wave(samples), *flags)]


def sent(samples, *flags):
    """The note-ons' keys, and the switches as text."""
    words = {"note_on": lambda item: item.note, "program_change": lambda item: f"program {item.program}"}
    return [
        f"uacc {item.value}" if item.is_cc(32) else words[item.type](item)
        for item in transcribe_messages(write_wave(samples), *flags)
        if item.is_cc(32) or item.type in words
    ]


@both_modes
def test_plucks_are_told_from_the_bow(mode):
    found = techniques(create_line(bowed(TUNE), create_silence(), plucks(TUNE), bowed(TUNE)), "--mode", mode)
    is_due = [mode == "studio" or index not in (6, 12) for index in range(18)]  # Live may need a second note
    expected = 6 * ["long"] + 6 * ["pizzicato"] + 6 * ["long"]
    assert len(found) == 18 and list(compress(found, is_due)) == list(compress(expected, is_due))


def test_short_notes_tremolos_and_trills_are_named():
    assert set(
        techniques(create_line(*(np.append(create_tone(key, 0.09), create_silence(0.2)) for key in TUNE)))
    ) == {"short"}
    assert set(techniques(create_line(tremolo(69)))) == {"tremolo"}
    assert set(techniques(create_line(trill(74, 76)))) == {"trill"}
    assert set(techniques(create_detached_notes(TUNE, 0.7))) == {"long"}


def test_the_technique_is_the_last_column_and_a_field():
    recording = write_wave(create_line(plucks([62])))
    assert list(transcribe_rows(recording)[0])[-2:] == ["slurred", "technique"]
    run_bowline("transcribe", recording, "-o", "out.json")
    assert [note["technique"] for note in json.loads(Path("out.json").read_text())["notes"]] == ["pizzicato"]


def test_a_tremolo_and_a_trill_are_one_note_each_under_their_switches():
    played = create_line(tremolo(69), create_silence(), trill(74, 76), create_silence(), trill(71, 72))
    assert sent(played, "--articulations", "uacc")[1:] == ["uacc 11", 69, "uacc 71", 74, "uacc 70", 71]
    assert len(sent(played)) > 40


def test_key_switches_and_programs_come_before_their_notes():
    played = create_line(bowed([62, 64]), create_silence(), plucks([69, 67]), bowed([62]))
    assert sent(played, "--key-switches", "long=C0,pizzicato=17")[1:] == [12, 62, 64, 17, 69, 67, 12, 62]
    found = sent(played, "--articulations", "gm", "--instrument", "viola")
    assert found[1:] == ["program 41", 62, 64, "program 45", 69, 67, "program 41", 62]


def test_live_sends_its_notes_no_later_for_them():
    recording, live = write_wave(create_line(bowed(TUNE), create_silence(), plucks(TUNE))), ("--mode", "live")
    plain, told = (
        [
            (item.note, item.time)
            for item in transcribe_messages(recording, *live, *flags)
            if item.type == "note_on"
        ]
        for flags in ((), ("--articulations", "uacc"))
    )
    assert len(plain) == 12 and np.array(told) == pytest.approx(np.array(plain))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("long", "must be like"),
        ("lang=C0", "none of long"),
        ("long=200", "no MIDI key"),
        ("short=1", "for long"),
    ],
)
def test_a_wrong_table_of_key_switches_is_rejected(keys, cause):
    assert cause in get_error_message(
        "transcribe", write_wave(create_silence()), "-o", "out.mid", "--key-switches", keys
    )


def test_sheet_music_says_pizz_and_arco_and_puts_no_dots_on_plucks():
    recording = write_wave(create_line(bowed(TUNE[:4]), plucks(TUNE + TUNE[1:3]), bowed(TUNE[:4])))
    for name in ("out.musicxml", "out.abc", "out.html"):
        run_bowline("transcribe", recording, "-o", name, "--metre", "4/4", "--tempo", 120, "--pickup", 0)
        assert re.findall(r"pizz\.|arco", Path(name).read_text()) == ["pizz.", "arco"], name
    assert "staccato" not in Path("out.musicxml").read_text()


def test_practice_says_when_a_marked_pizzicato_is_bowed():
    Path("tune.abc").write_text('X:1\nM:3/4\nL:1/4\nK:D\nDFA|"^pizz."GED|"^arco"DFA|]\n')
    for middle, counts in ((plucks, [0, 0, 0]), (bowed, [0, 3, 0])):
        recording = write_wave(create_line(bowed(TUNE[:3]), middle(TUNE[3:]), bowed(TUNE[:3])))
        output = run_bowline("practice", recording, "tune.abc", "-o", "report.json").stdout
        assert [bar["not_plucked"] for bar in json.loads(Path("report.json").read_text())["bars"]] == counts
        assert ("3 not plucked" in output) == (middle is bowed)


def test_a_recorded_pluck_is_its_own_note_and_no_open_string():
    violins = (item for item in named(get_shared_path("data/train")) if item.instrument == "violin")
    is_alone = [
        transcribe_keys(item.path) == [item.key] for item in violins if "pizz-normal" in item.path.name
    ]
    assert len(is_alone) > 40 and np.mean(is_alone) > 0.9


def test_the_scrape_before_a_soft_harmonic_is_no_note():
    assert transcribe_keys(
        get_shared_path("data/train/notes/philharmonia/violin_A6_1_piano_natural-harmonic.mp3")
    ) == [93]
