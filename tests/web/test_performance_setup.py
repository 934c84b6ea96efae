"""Presets, pedals and SoundFonts in the web app."""

import json
from pathlib import Path

import numpy as np
from helpers import create_line, create_silence, create_tone, require
from test_playing import NOTE_OFF, TAP, hertz

from xtask.drivers.browser import MIDI_PORTS
from xtask.evaluation.paths import ROOT

PRESETS = ROOT / "tests" / "fixtures" / "presets-1.json"
FONT = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")
LONG_NOTES = np.tile(create_line(create_tone(69, 1.5)), 30)


def foot(tab, *data):
    tab.page.evaluate(
        "(data) => access.inputs.get('Foot Board').onmidimessage({ data: Uint8Array.from(data) })", data
    )


def test_set_list_is_opened_turned_by_keys_shared_and_retained(visit):
    tab = visit(create_silence(1))
    tab.press("Start")
    tab.click_all("Controls", "Set list")
    tab.choose("Open presets", PRESETS)
    tab.wait_for_text("Added 3 presets")
    assert json.loads(tab.download("Share all").read_text()) == json.loads(PRESETS.read_text())
    tab.click("Stage")
    tab.press("Stop")  # takes the keys from the canvas
    for key, following in [
        ("PageDown", "2. Reel <in D>"),
        ("ArrowRight", "3. Encore"),
        ("ArrowUp", "2. Reel"),
    ]:
        tab.page.keyboard.press(key)
        tab.wait_for_text(f"Next: {following}")
    tab.page.reload()
    tab.press("Start")
    tab.wait_for_text("Next: 2. Reel")


def test_pedals_hold_mute_and_choose_presets(visit):
    tab = visit(LONG_NOTES, "?midi=Loop")

    def note_offs():
        return sum(item["bytes"][0] & 0xF0 == NOTE_OFF for item in tab.get_sent_messages())

    tab.press("Start")
    tab.page.get_by_label("Pedals").select_option("Loop Bus 1")
    tab.wait_for_text("could go round")
    tab.page.get_by_label("Pedals").select_option("Foot Board")
    count = len(tab.note_ons())
    tab.wait_for(lambda: len(tab.note_ons()) > count, "a new note")
    foot(tab, 0xB0, 64, 127)
    tab.page.wait_for_timeout(3000)
    assert note_offs() == count and len(tab.note_ons()) == count + 1
    tab.click_all("Controls", "Pedals", "Learn a pedal for…", "Mute")
    tab.wait_for_text("Press the pedal")
    for value in (127, 0, 127):
        foot(tab, 0xB0, 81, value)
    tab.wait_for(lambda: note_offs() == count + 1, "the end of the held note")
    foot(tab, 0xC0, 3)
    tab.wait_for_text("Church organ")
    tab.page.wait_for_timeout(2500)
    assert len(tab.note_ons()) == count + 1


def test_sound_font_plays_and_is_retained_and_a_bad_one_is_named(visit):
    require(FONT.exists(), FONT)
    Path("Cut.sf2").write_bytes(FONT.read_bytes()[:100_000])
    tab = visit(LONG_NOTES, script=MIDI_PORTS + TAP)
    tab.press("Start")
    tab.click_all("Controls", "Sounds")
    tab.choose("Load SoundFont", FONT)
    tab.wait_for_text("Strings")
    tab.choose("Load SoundFont", Path("Cut.sf2"))
    tab.wait_for_text("Cut.sf2: it is cut short")
    tab.page.reload()
    tab.press("Start")
    tab.click_all("Controls", "Sounds")
    tab.wait_for_text("Strings")
    tab.wait_for(lambda: min(abs(hertz(tab) / 440 - partial) for partial in (1, 2, 3)) < 0.02, "the font")
    assert not any("voice plays instead" in text for text in tab.get_texts())
