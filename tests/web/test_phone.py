"""Every view by finger, upright and on its side. `BOWLINE_SCREENSHOTS` names a directory for pictures."""

import os
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from helpers import DEMO_SCORE, create_detached_notes
from test_playing import TUNE

FINGER = 32
TABS = ["Monitor", "Practice", "Stage", "Tune"]
GIG_BAR = ["No preset", "No sound", "Hold"]
TAKE_BAR = ["Takes", "Pause", "Zoom out", "Zoom in", "MIDI file", "Save take"]


def shoot(tab, name):
    if directory := os.environ.get("BOWLINE_SCREENSHOTS"):
        tab.page.screenshot(path=Path(directory, f"page-{name}.png"))


def swipe_to(tab, label):
    """Drags the side's controls up by their margin, until the label is clear of the bar below."""
    session = tab.page.context.new_cdp_session(tab.page)
    size = tab.page.viewport_size
    x, y = size["width"] - 30, size["height"] - 70
    bottom = dict(tab.get_labels()).get("Save take", [0, size["height"]])[1]
    for _ in range(30):
        if tab.get_edges(label)[3] < bottom - 6:
            return
        for step, points in [
            ("Start", [0]),
            *(("Move", [up]) for up in (10, 30, 60, 90, 90, 90)),
            ("End", []),
        ]:
            touches = [{"x": x, "y": y - up} for up in points]
            session.send("Input.dispatchTouchEvent", {"type": f"touch{step}", "touchPoints": touches})
            tab.wait_for_frames(1)
        tab.wait_for_frames(8)
    pytest.fail(f"{label} cannot be reached")


@pytest.mark.parametrize(("width", "height"), [(390, 660), (844, 340), (667, 340)])
def test_every_view_fits_and_is_worked_by_finger(visit, width, height):
    viewport = {"width": width, "height": height}
    tab = visit(np.tile(create_detached_notes(TUNE), 20), viewport=viewport, has_touch=True, is_mobile=True)
    tab.press("Start")
    for view in TABS:
        tab.click(view, by_finger=True)
        shoot(tab, f"{width}-{view.lower()}")
        mute = "Muted" if view == "Tune" else "Mute"
        gig_bar = GIG_BAR * (width < height or view in ("Monitor", "Stage"))
        boxes = [
            tab.get_edges(label)
            for label in [*TABS, *gig_bar, "Controls", mute, *TAKE_BAR * (view in TABS[:2])]
        ]
        assert all(right - left >= FINGER and bottom - top >= FINGER for left, top, right, bottom in boxes)
        for first, second in combinations(boxes, 2):
            assert (
                min(first[2] - second[0], second[2] - first[0], first[3] - second[1], second[3] - first[1])
                <= 0
            )
        for text, (left, top, right, bottom) in tab.get_labels():
            assert left >= 0 and top >= 0 and right <= width and bottom <= height, (view, text)
    tab.click_all("Practice", "Controls", by_finger=True)
    swipe_to(tab, "Load score")
    tab.choose("Load score", DEMO_SCORE, by_finger=True)
    tab.wait_for_text("Bar ")
    assert tab.download("Save take", by_finger=True).stat().st_size > 100
    tab.click_all("Monitor", "Controls", "Sounds", by_finger=True)
    swipe_to(tab, "Load SoundFont")
    tab.click_all("No sound", "Voice", by_finger=True)
    tab.wait_for_text("headphones")
