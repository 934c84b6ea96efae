"""A take is heard, quantised and engraved in the web app, with no microphone."""

from helpers import DEMO, transcribe_keys
from test_files import drop
from test_playing import saved_keys


def test_dropped_recording_is_played_and_quantised(visit):
    tab = visit(query="?midi=Piano", viewport={"width": 800, "height": 760})
    tab.page.get_by_text("Ready").wait_for()
    drop(tab, DEMO)
    tab.wait_for_text("which is now a take")
    tab.click_all("Takes", "Play")
    tab.wait_for(lambda: len(tab.note_ons()) >= 5, "five notes")
    tab.click("Stop")
    tab.wait_for_text("Play")
    assert [key for _, key in tab.note_ons()[:5]] == transcribe_keys(DEMO)[:5]
    tab.wait_for(
        lambda: sum(item["bytes"][0] >> 4 == 8 for item in tab.get_sent_messages()) == len(tab.note_ons()),
        "their ends",
    )
    tab.click("Quantise")
    tab.wait_for_text("Quantised to the beats that were found")
    file = tab.download("Save take")
    assert file.name == "demo from bar 1.mid" and sorted(saved_keys(file)) == sorted(transcribe_keys(DEMO))
    tab.click("Sheet music")
    tab.wait_for_text("Brackets show what Bowline has found")
