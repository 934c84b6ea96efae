"""Repeats as other programs play them, and pages as a browser prints them."""

import re
import shutil
import subprocess
from pathlib import Path

import mido
import pytest
from helpers import create_detached_notes, get_error_message, require_program, run_bowline, write_wave
from playwright.sync_api import sync_playwright

STRAIN = [74, 69, 66, 69, 74, 76, 78, 76, 71, 67, 62, 67, 71, 73, 74, 71, 78, 79, 81, 78, 76, 73, 69, 73]
TUNE = [69, *STRAIN, 74, 66, 67, 69, *STRAIN, 74, 78, 74, 62]
TIME = ["--metre", "4/4", "--tempo", 120, "--pickup", "1/4"]


def test_repeat_with_endings_is_played_as_the_tune_was():
    require_program("abc2midi")
    recording = write_wave(create_detached_notes(TUNE, 0.5))
    for name in ("out.abc", "out.musicxml"):
        run_bowline("transcribe", recording, "-o", name, *TIME)
        assert "0 wrong, 0 missed" in run_bowline("practice", recording, name, "-o", "report.html").stdout
    assert "[2" in Path("out.abc").read_text() and Path("out.musicxml").read_text().count("<measure ") == 9
    subprocess.run(["abc2midi", "out.abc", "-o", "abc.mid"], check=True, capture_output=True)
    assert [
        item.note for item in mido.MidiFile("abc.mid") if item.type == "note_on" and item.velocity
    ] == TUNE
    run_bowline("transcribe", recording, "-o", "out.musicxml", "--no-repeats", *TIME)
    assert Path("out.musicxml").read_text().count("<measure ") == 15


@pytest.mark.parametrize(
    ("flags", "text"), [(["--pickup", "4/4"], "shorter than a bar"), (["--key", "H"], "F#m")]
)
def test_impossible_pickup_or_key_is_rejected(flags, text):
    assert text in get_error_message(
        "transcribe", write_wave(create_detached_notes(STRAIN)), "-o", "out.abc", "--metre", "3/4", *flags
    )


def test_long_part_is_printed_on_a_few_pages_of_either_paper():
    require_program("chromium")
    run_bowline(
        "transcribe",
        write_wave(create_detached_notes(8 * TUNE, 0.2)),
        "-o",
        "out.html",
        "--no-repeats",
        "--title",
        "<i>Air",
    )
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(Path("out.html").resolve().as_uri())
        assert page.inner_text("h1") == "<i>Air" and page.locator("use").count() > 8 * len(TUNE)
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) in (2, 3)
