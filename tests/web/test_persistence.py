"""What the browser keeps: the settings, the take, and the web app itself."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import create_detached_notes, create_silence
from test_playing import TUNE, saved_keys

from xtask.drivers.browser import RECORDS, Visit
from xtask.evaluation.paths import ROOT

FIXTURE = ROOT / "tests" / "fixtures" / "web-1.json"
KEPT_FILES = """async () => {
  const all = await Promise.all((await caches.keys()).map(async (name) => (await caches.open(name)).keys()));
  return all.flat().map(({ url }) => url);
}"""


def with_records(visit, site, records):
    tab = visit(create_silence(1), "LICENSE.txt")
    tab.page.evaluate(RECORDS, records)
    tab.page.goto(site.address)
    return tab


def test_take_and_settings_come_back_after_the_browser_has_closed(visit):
    tab = visit(create_detached_notes(TUNE))
    tab.press("Start")
    tab.click_all("Controls", "Lower Reference A")
    tab.wait_for(lambda: tab.get_stored_keys() == TUNE and "439.5" in tab.read_records()["state"], "the take")
    tab.page.context.close()
    tab = visit(create_detached_notes([57]))
    tab.press("Start")
    tab.click("Controls")
    tab.wait_for_text("439.5 Hz")
    tab.wait_for(lambda: len(tab.get_stored_keys()) > len(TUNE), "the new note")
    assert saved_keys(tab.download("Save take")) == [57]
    tab.click("Takes")
    tab.click(tab.wait_for_text("#1  6 notes"))
    assert saved_keys(tab.download("Save take")) == TUNE


def test_history_comes_back_and_the_report_has_the_sound(visit):
    Path("tune.abc").write_text("X:1\nT:Tune\nL:1/4\nK:D\nDFAd|cB|")
    tab = visit(np.concatenate([create_silence(5), create_detached_notes(TUNE)]))
    tab.press("Start")
    tab.click("Practice")
    tab.choose("Load score", "tune.abc")
    tab.wait_for_text("6 right, 0 wrong")
    assert "Click a bar to hear it." in tab.download("Save report").read_text()
    tab.wait_for(lambda: "days" in tab.read_records()["state"], "the history")
    tab.page.context.close()
    tab = visit(create_silence(1))
    tab.press("Start")
    tab.click("History")
    tab.wait_for_text("1 min on 1 day.")
    assert "<h2>Tune</h2>" in tab.download("Export").read_text()


def test_version_1_opens_whole(visit, site):
    records = json.loads(FIXTURE.read_text())
    tab, old = with_records(visit, site, records), json.loads(records["state"])
    tab.press("Start")
    assert tab.page.get_by_label("MIDI port").input_value() == records["devices"]["midi"]
    tab.click("Stage")
    new = tab.wait_for(
        lambda: "stage" in (text := tab.read_records()["state"]) and json.loads(text), "the state"
    )
    assert new["take"].items() >= old["take"].items() and len(old["take"]["notes"]) == len(TUNE)
    assert new["settings"]["parameters"].items() >= old["settings"]["parameters"].items()
    assert new["settings"]["project"].items() >= (old["settings"]["project"] | {"view": "stage"}).items()


@pytest.mark.parametrize(
    ("change", "words"),
    [(lambda text: text[:200], "damaged"), (lambda text: text.replace(":1,", ":2,", 1), "another version")],
    ids=["damaged", "later"],
)
def test_state_that_cannot_be_read_is_put_aside(visit, site, change, words):
    state = change(json.loads(FIXTURE.read_text())["state"])
    tab = with_records(visit, site, {"state": state})
    assert words in tab.wait_for_text("put aside")
    tab.wait_for(lambda: tab.read_records()["state"] != state, "a new state")
    assert state in tab.read_records().values()


def test_second_tab_does_not_write_over_the_firsts_take(visit, site):
    first = visit(create_detached_notes(TUNE))
    first.page.get_by_text("Ready").wait_for()
    second = Visit(first.page.context.new_page(), site.address)
    second.wait_for_text("another tab")
    first.press("Start")
    first.wait_for(lambda: first.get_stored_keys() == TUNE, "the take")
    second.page.goto(f"{site.address}LICENSE.txt")
    assert first.get_stored_keys() == TUNE


def test_full_storage_is_named_and_the_take_is_stored_once_there_is_room(visit, site):
    tab = visit(create_detached_notes(TUNE), service_workers="block", query="LICENSE.txt")
    session, origin = tab.page.context.new_cdp_session(tab.page), tab.page.evaluate("origin")
    tab.page.evaluate(RECORDS, {})
    session.send("Storage.overrideQuotaForOrigin", {"origin": origin, "quotaSize": 1})
    tab.page.goto(site.address + "?midi=Piano")
    tab.press("Start")
    tab.wait_for_text("storage is full")
    tab.wait_for(lambda: len(tab.note_ons()) == len(TUNE), "the notes")
    tab.page.wait_for_timeout(1000)
    assert saved_keys(tab.download("Save take")) == TUNE
    session.send("Storage.overrideQuotaForOrigin", {"origin": origin})
    tab.wait_for(lambda: tab.get_stored_keys() == TUNE, "the take")
    tab.wait_for(lambda: not tab.page.inner_text("#messages"), "the message's end")


def test_page_can_be_installed_and_works_with_no_network(visit, site):
    tab = visit(create_detached_notes(TUNE))
    tab.press("Start")
    tab.wait_for(lambda: any("metre" in file for file in tab.page.evaluate(KEPT_FILES)), "the other models")
    session = tab.page.context.new_cdp_session(tab.page)
    assert session.send("Page.getInstallabilityErrors")["installabilityErrors"] == []
    tab.wait_for(lambda: tab.get_stored_keys() == TUNE, "the take")
    tab.page.context.close()
    site.is_down = True
    tab = visit(create_detached_notes([57]), "index.html?midi=Piano")
    tab.press("Start")
    assert tab.wait_for(tab.note_ons, "a note")[0][1] == 57
    tab.click_all("MIDI file", "ABC")
    assert "K:" in tab.download("Save take").read_text()


def test_new_version_replaces_the_old_one_whole_or_not_at_all(visit, site):
    (old,) = (path.name for path in site.directory.iterdir() if path.is_dir())
    tab, new = visit(), Path(shutil.copytree(site.directory, "new")).resolve()
    tab.wait_for(
        lambda: tab.page.evaluate("navigator.serviceWorker.controller !== null"), "the service worker"
    )
    (new / old).rename(new / "newer")
    for name in ("index.html", "service-worker.js"):
        (new / name).write_text((new / name).read_text().replace(old, "newer"))
    update = """async () => {
      const registration = await navigator.serviceWorker.ready;
      await registration.update();
      const worker = registration.installing;
      if (worker) await new Promise((done) => worker.addEventListener("statechange", done));
    }"""
    # The upload is not over.
    site.directory, lacking = new, (new / "newer" / "metre.onnx.gzip").rename("lacking")
    tab.page.evaluate(update)
    tab.page.reload()
    tab.page.get_by_text("Ready").wait_for()
    assert old in tab.page.content()
    tab.page.evaluate(update)
    lacking.rename(new / "newer" / "metre.onnx.gzip")
    tab.page.evaluate("navigator.serviceWorker.ready.then((registration) => void registration.update())")
    tab.page.wait_for_selector("script[src='newer/main.js']", state="attached")
    tab.page.get_by_text("Ready").wait_for()
    files = tab.page.evaluate(KEPT_FILES)
    assert not [file for file in files if old in file] and any("newer/metre" in file for file in files)
