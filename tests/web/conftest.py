from pathlib import Path

import numpy as np
import pytest
from helpers import create_detached_notes, create_silence, require, require_program, write_wave
from playwright.sync_api import sync_playwright

from xtask.drivers.browser import MIDI_PORTS, Visit, get_microphone_flags, launch_chromium, serve_site
from xtask.evaluation.paths import WEB_APP

# The window is drawn in software here, and at its full rate would take both cores of a small machine.
# A request must stay cancellable after its timer has fired: eframe frees the callback when it cancels.
FEW_FRAMES = """
const requestFrame = requestAnimationFrame;
const pendingRequests = new Set();
globalThis.requestAnimationFrame = (draw) => {
  const id = setTimeout(() => requestFrame((time) => pendingRequests.delete(id) && draw(time)), 50);
  pendingRequests.add(id);
  return id;
};
globalThis.cancelAnimationFrame = (id) => pendingRequests.delete(id);
"""


@pytest.fixture
def site():
    require_program("chromium")
    require((WEB_APP / "index.html").exists(), "the page, which `cargo xtask web` makes,")
    with serve_site() as site:
        yield site


@pytest.fixture
def visit(site):
    """Opens the web app in a new browser, whose microphone plays a sound once, after a second's silence."""
    visits, strangers = [], []

    def open_page(sound=None, query="", script=MIDI_PORTS, flags=None, **options):
        recording = write_wave(
            np.concatenate([create_silence(1), create_detached_notes([62]) if sound is None else sound]),
            subtype="PCM_16",
        )
        options = {"viewport": {"width": 800, "height": 560}} | options
        browser = launch_chromium(
            driver, Path("profile"), get_microphone_flags(recording) if flags is None else flags, **options
        )
        browser.add_init_script(FEW_FRAMES + script)
        browser.on("request", lambda sent: site.address in sent.url or strangers.append(sent.url))
        visits.append(Visit(browser.pages[0], site.address + query))
        return visits[-1]

    with sync_playwright() as driver:
        yield open_page
        for item in visits:
            item.page.context.close()
    assert not [error for item in visits for error in item.errors]
    assert not [address for address in strangers if not address.startswith("blob:")]
