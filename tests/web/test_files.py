"""Recordings and scores in, by picker and by drop; and the report out."""

from pathlib import Path

import numpy as np
import pytest
from helpers import DEMO, DEMO_SCORE, create_detached_notes, create_silence, transcribe_keys, write_wave
from test_phone import shoot
from test_playing import TUNE, saved_keys


def drop(tab, *files):
    session = tab.page.context.new_cdp_session(tab.page)
    data = {"items": [], "files": [str(Path(file).resolve()) for file in files], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": step, "x": 300, "y": 300, "data": data})


def test_picked_recording_and_score_give_midi_and_a_report(visit):
    tab = visit(create_silence(1))
    tab.press("Start")
    tab.click("Practice")
    tab.choose("Load score", DEMO_SCORE)
    tab.wait_for_text("Bar 1")
    tab.choose("Open", DEMO)
    tab.wait_for_text(f"Heard {len(transcribe_keys(DEMO))} notes in demo.flac")
    assert sorted(saved_keys(tab.download("Save take"))) == sorted(transcribe_keys(DEMO))
    report = tab.download("Save report")
    assert report.name.endswith(" report.html") and "0 wrong" in report.read_text()


def test_dropped_files_open_from_the_front_and_their_words_stay_text(visit):
    tab, name = visit(), "<img src=x>.wav"
    tab.page.get_by_text("Ready").wait_for()
    Path("tune.abc").write_text("X:1\nT:<b>Tune\nL:1/4\nK:D\nDFAd|cB|")
    # Two microphones, of which one is wired the wrong way round.
    drop(
        tab,
        "tune.abc",
        write_wave(np.column_stack([create_detached_notes(TUNE), -create_detached_notes(TUNE)]), name),
    )
    tab.wait_for_text(f"Heard 6 notes in {name}")
    tab.wait_for_text("6 right, 0 wrong")
    assert "<h1>&#60;b&#62;Tune</h1>" in tab.download("Save report").read_text()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("letter.wav", "etter.wav is no recording"),
        ("letter.abc", "Cannot read the score letter.abc"),
        ("silence.wav", "No violin can be heard in silence.wav"),
    ],
)
def test_file_that_is_no_use_is_named_and_the_take_is_retained(visit, name, text):
    tab = visit(create_detached_notes(TUNE))
    tab.press("Start")
    tab.wait_for(lambda: tab.get_stored_keys() == TUNE, "the take")
    write_wave(create_silence(2), name) if name == "silence.wav" else Path(name).write_text("Dear Sir,")
    drop(tab, name, DEMO_SCORE)
    tab.wait_for_text("Bar 1")
    tab.wait_for_text(text)
    shoot(tab, name)
    assert saved_keys(tab.download("Save take")) == TUNE


def test_long_recording_shows_progress_and_can_be_given_up(visit):
    tab = visit(create_silence(1))
    tab.press("Start")
    tab.choose(
        "Open", write_wave(np.tile(create_detached_notes(TUNE), 400)[::2], "long.wav", 22_050, "PCM_16")
    )
    tab.wait_for_text("Reading long.wav")
    tab.wait_for(lambda: len(tab.page.workers) == 2, "the clerk")
    shoot(tab, "progress")
    tab.click("Cancel")
    tab.wait_for(lambda: len(tab.page.workers) == 1, "the clerk's end")
    tab.click("Save take")
    tab.wait_for_text("there are no notes to save")
