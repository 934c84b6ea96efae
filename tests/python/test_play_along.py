"""`bowline accompany`, and Live with a score."""

from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile
from helpers import (
    RATE,
    create_detached_notes,
    create_silence,
    create_tone,
    get_error_message,
    get_shared_path,
    require,
    run_bowline,
    transcribe_keys,
    write_wave,
)

from xtask.evaluation.datasets.soundfont_renderer import UNSEEN_FONT
from xtask.evaluation.metrics import read_midi
from xtask.evaluation.suites import accompanist, score_following

HEADER = "X:1\nT:Duet\nM:4/4\nL:1/4\nQ:1/4=120\nK:D\n"
TUNE = "defg|abag|fdeB|AceA|dfed|"
MELODY = [74, 76, 78, 79, 81, 83, 81, 79, 78, 74, 76, 71, 69, 73, 76, 69, 74, 78, 76, 74]
DUET = f"V:1 name=Violin\n{TUNE}\nV:2 name=Cello\nD,2F,2|A,,2C,2|D,2G,,2|A,,2E,2|D,4|"
CELLO = [50, 54, 45, 49, 50, 43, 45, 52, 50]


def score(music=DUET, header=HEADER):
    Path("score.abc").write_text(header + music)
    return "score.abc"


def others(samples, music=DUET, *flags, header=HEADER):
    run_bowline("accompany", write_wave(samples), score(music, header), "-o", "others.mid", *flags)
    return read_midi(Path("others.mid"))


def test_other_part_is_written_with_the_violin_and_knows_no_future():
    recording = create_detached_notes(MELODY, 0.6)
    whole = others(recording)
    assert [note.key for note in whole] == CELLO and all(np.isfinite(note.offset) for note in whole)
    assert [note.onset for note in whole] == pytest.approx(0.3 + 1.2 * np.arange(9), abs=0.05)
    assert [track.name for track in mido.MidiFile("others.mid").tracks[1:]] == ["Cello"]
    cut = others(recording[: int(5.5 * RATE)])
    assert [(note.onset, note.key) for note in cut[:5]] == [(note.onset, note.key) for note in whole[:5]]
    assert len(cut) <= 7


def test_part_chooses_who_is_followed():
    music = f"V:1\n{TUNE}\nV:2\nFGAB|cdcB|AFGD|CEGC|FAGF|"
    second = [66, 67, 69, 71, 73, 74, 73, 71, 69, 66, 67, 62, 61, 64, 67, 61, 66, 69, 67, 66]
    assert [note.key for note in others(create_detached_notes(second, 0.5), music, "--part", 2)] == MELODY


@pytest.mark.parametrize("hertz", [440, 415, 390])
@pytest.mark.parametrize("sound", ["pluck", "organ", UNSEEN_FONT])
def test_others_are_sent_and_sounded_at_the_players_a(hertz, sound):
    if sound == UNSEEN_FONT:
        require(UNSEEN_FONT.exists(), UNSEEN_FONT)
    shift = 12 * np.log2(hertz / 440)
    violin = create_detached_notes(np.array(MELODY[:4]) + shift, 0.5)
    first = others(violin, DUET, "--reference", hertz)[0]
    assert first.key + first.bends[0][1] == pytest.approx(50 + shift, abs=0.01)
    run_bowline("accompany", "in.wav", "score.abc", "-o", "both.wav", "--reference", hertz, "--sound", sound)
    added = soundfile.read("both.wav")[0].mean(axis=1)[: len(violin)] - violin
    spectrum = abs(np.fft.rfft(added[int(0.4 * RATE) : int(1.2 * RATE)], 16 * RATE))
    peak = 100 + np.argmax(spectrum[16 * 100 : 16 * 200]) / 16
    assert 69 + 12 * np.log2(peak / 440) == pytest.approx(50 + shift, abs=0.15)
    assert abs(added[: int(0.3 * RATE)]).max() < 1e-6 and 0.1 < added.std() / violin.std() < 1


@pytest.mark.parametrize(
    ("metre", "music", "strokes"),
    [
        (
            "3/4",
            '"D"def|"A7/C#"gab|"N.C."a3|',
            [{50}, {54, 57, 62}, {54, 57, 62}, {49}, *[{52, 55, 57, 61}] * 2],
        ),
        ("6/8", '"Em"d/e/f/"G"g/a/b/|"NC"a3|', [{40}, {52, 55, 59}, {43}, {55, 59, 62}]),
    ],
)
def test_chord_symbols_are_played_in_the_metre(metre, music, strokes):
    notes = others(
        create_detached_notes([*MELODY[:6], 81], 0.4), music, header=HEADER.replace("4/4", metre, 1)
    )
    onsets = sorted({note.onset for note in notes})
    assert [{note.key for note in notes if note.onset == onset} for onset in onsets] == strokes


def test_nothing_to_play_and_another_piece_are_rejected():
    recording = write_wave(create_detached_notes(MELODY))
    assert "nothing else to play" in get_error_message(
        "accompany", recording, score(TUNE), "-o", "others.mid"
    )
    assert "must end in .mid or .wav" in get_error_message(
        "accompany", recording, score(), "-o", "others.txt"
    )
    other = write_wave(create_detached_notes([56, 58, 60, 63, 65, 68]))
    assert "not seem to be a performance" in get_error_message(
        "accompany", other, score(), "-o", "others.mid"
    )
    assert not Path("others.mid").exists()


@pytest.mark.parametrize("sound", ["pluck", "pad", "organ"])
def test_it_does_not_follow_itself_through_loudspeakers(sound):
    doubled = f"V:1 name=Violin\n{TUNE * 3}\nV:2\n{TUNE * 3}"
    violin = np.concatenate([create_detached_notes(MELODY[:8], 0.5), create_silence(20)])
    notes = others(violin, doubled, "--feedback", 2, "--sound", sound)
    assert [note.key for note in notes[:8]] == MELODY[:8] and notes[-1].onset < 4.3 + 2


def test_expected_notes_never_stand_in_for_what_is_played():
    played = [*MELODY[:6], 82, 79, 77, 74, 76, 76, 71, *MELODY[14:]]
    recording = write_wave(
        np.concatenate([create_detached_notes(played, 0.3), create_tone(62), create_silence(3)])
    )
    assert transcribe_keys(recording, "--mode", "live", "--score", score()) == [*played, 62]
    assert "--mode live" in get_error_message("transcribe", recording, "--score", score(), "-o", "out.mid")


def test_real_players_are_accompanied_even_with_wrong_notes_or_loudspeakers():
    get_shared_path("data/dev/accompanist")
    metrics = accompanist.measure_accompanist(accompanist.list_chorales(), ())
    assert metrics["onset_f1"] >= 80
    assert (
        metrics["moved_f1"] >= metrics["onset_f1"] - 3 and metrics["fed_back_f1"] >= metrics["onset_f1"] - 6
    )


def test_follower_is_in_position_in_real_playing_and_after_jumps():
    get_shared_path("data/dev/solo-bach")
    (row,) = score_following.report(())
    assert min(row.figures.values()) >= 90
