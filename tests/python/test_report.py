"""The practice report in a browser."""

import base64
import io
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import create_detached_notes, require_program, run_bowline, write_wave
from playwright.sync_api import sync_playwright

# Bar 2 is flat, bar 3 has a wrong note, and bar 4 lacks one.
PLAYED = [62, 64, 66, 67, 68.75, 70.75, 72.75, 73.75, 76, 75, 71, 67, 69, 64, 61, 62, 69, 78, 74]


@pytest.fixture(params=[1100, 360], ids=["desk", "phone"])
def page(request):
    require_program("chromium")
    Path("tune.abc").write_text(
        "X:1\nT:</title><script>x</script>\nL:1/4\nM:4/4\nK:D\nDEFG|ABcd|edBG|AFEC|DAfd|"
    )
    run_bowline(
        "practice",
        write_wave(create_detached_notes(PLAYED)),
        "tune.abc",
        "-o",
        "report.html",
        "--date",
        "2026-03-09",
    )
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page, trouble = browser.new_page(viewport={"width": request.param, "height": 800}), []
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda sent: sent.url.startswith(("data:", "file:")) or trouble.append(sent.url))
        page.goto(Path("report.html").resolve().as_uri())
        yield page
        browser.close()
    assert not trouble


def test_page_opens_with_three_tasks_and_fits_its_width(page):
    assert page.title() == "</title><script>x</script>" and page.inner_text(".date") == "9 March 2026"
    assert sorted(page.locator("ol > li > b").all_inner_texts()) == ["Bar 2", "Bar 3", "Bar 4"]
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    flat = page.locator("div use.flat:visible")
    assert flat.count() == 4 and flat.first.bounding_box()["height"] > 6
    assert page.locator("div text.flat:visible").all_text_contents() == ["−25"] * 4


def test_click_plays_that_bar_and_no_more(page):
    page.locator("div [role=button]:visible").nth(1).click()
    page.wait_for_function("audio.currentTime > 2 && !audio.paused")
    page.wait_for_function("audio.paused")
    start, end = page.evaluate("[audio.played.start(0), audio.played.end(0)]")
    assert start == pytest.approx(1.85, abs=0.06) and 3.35 < end < 4.5
    source = page.locator("audio").get_attribute("src")
    samples, rate = soundfile.read(io.BytesIO(base64.b64decode(source.split(",")[1])))
    first = samples[round((start + 0.1) * rate) :][: rate // 5]
    assert np.argmax(abs(np.fft.rfft(first, rate))) == pytest.approx(440 * 2 ** (-0.25 / 12), abs=2)


def test_bar_is_looped_slowly_at_its_pitch(page):
    page.get_by_label("Loop").check()
    page.get_by_label("Speed").select_option("0.7")
    page.locator("div [role=button]:visible").nth(1).click()
    page.wait_for_function("audio.currentTime > 3")
    page.wait_for_function("audio.currentTime < 2.5 && !audio.paused")
    assert page.evaluate("[audio.playbackRate, audio.preservesPitch]") == [0.7, True]
