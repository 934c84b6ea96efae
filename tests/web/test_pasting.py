"""A tune from the clipboard."""

import pytest

TUNE = "> T:The Pasted Reel\n> K:E (dorian)\n> “Em”EFGA B?cde|"


@pytest.mark.parametrize("by_keys", [False, True])
def test_tune_is_pasted_and_what_was_not_understood_is_reported(visit, by_keys):
    tab = visit(permissions=["microphone", "clipboard-read", "clipboard-write"])
    tab.press("Start")
    tab.click("Practice")
    tab.page.evaluate("text => navigator.clipboard.writeText(text)", TUNE)
    if by_keys:
        tab.page.keyboard.press("Control+V")
    else:
        tab.click("Paste")
    tab.wait_for_text("The Pasted Reel")
    tab.wait_for_text("In line 3, '?cde|'")
