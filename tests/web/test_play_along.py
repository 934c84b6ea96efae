"""The score's other parts, from the web app."""

from pathlib import Path

import numpy as np
from helpers import create_detached_notes, create_silence
from test_playing import NOTE_ON, TUNE, left_on


def test_other_part_follows_the_microphone_on_a_channel_of_its_own(visit):
    Path("duet.abc").write_text("X:1\nM:2/4\nL:1/4\nK:D\nV:1\nDF|Ad|cB|\nV:2 name=Cello\nD,2|F,2|A,,2|")
    tab = visit(
        np.tile(np.concatenate([create_detached_notes(TUNE, 0.5), create_silence(2)]), 12), "?midi=loop"
    )
    tab.press("Start")
    tab.click("Practice")
    tab.choose("Load score", "duet.abc")
    tab.click("Play along")
    tab.wait_for_text("Cello")

    def cello():
        return [item["bytes"][1] for item in tab.get_sent_messages() if item["bytes"][0] == NOTE_ON | 1]

    tab.wait_for(
        lambda: cello()[-3:] == [50, 54, 45] and not left_on(tab.get_sent_messages()), "the cello's part"
    )
