"""Serves the web app and drives it in headless Chromium, for its tests and its benchmark."""

import json
import shutil
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, TypeVar

from playwright.sync_api import BrowserContext, Page, Playwright

from xtask.evaluation.paths import WEB_APP

SUB_PATH = "/some/where/"
TIMEOUT_SECONDS = 30
Found = TypeVar("Found")
Edges = list[float]  # left, top, right and bottom

# Chromium's own Web MIDI needs a sequencer that a headless machine lacks.
MIDI_PORTS = """
const sent = [];
const port = (name) => ({
  name,
  state: "connected",
  send(bytes) {
    sent.push({ name, bytes: [...bytes], at: performance.timeOrigin + performance.now() });
    globalThis.onSent?.();
  },
});
const ports = (...names) => new Map(names.map((name) => [name, port(name)]));
const access = { outputs: ports("Piano", "Loop Bus 1"), inputs: ports("Foot Board", "Loop Bus 1") };
Object.assign(globalThis, { sent, access });
navigator.requestMIDIAccess = async () => access;
"""
# Puts the given records in the page's store, and returns all that it has.
RECORDS = """async (records) => {
  const answer = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)));
  const opening = indexedDB.open("bowline", 1);
  opening.onupgradeneeded = () => opening.result.createObjectStore("kept");
  const database = await answer(opening);
  const store = database.transaction("kept", "readwrite").objectStore("kept");
  for (const [key, value] of Object.entries(records)) store.put(value, key);
  const [keys, values] = await Promise.all([answer(store.getAllKeys()), answer(store.getAll())]);
  database.close();
  return Object.fromEntries(keys.map((key, index) => [key, values[index]]));
}"""


@dataclass
class Site:
    """What a static server with no special headers serves, and has served."""

    directory: Path = WEB_APP
    address: str = ""
    is_down: bool = False
    served: list[Path] = field(default_factory=list)


@contextmanager
def serve_site() -> Iterator[Site]:
    site = Site()

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self) -> None:
            if not site.is_down:
                super().do_GET()

        def translate_path(self, path: str) -> str:
            self.directory = str(site.directory)
            file = Path(
                super().translate_path(path.replace(SUB_PATH, "/", 1) if SUB_PATH in path else "/none")
            )
            site.served.append(file / "index.html" if file.is_dir() else file)
            return f"{file}/" if file.is_dir() else str(file)

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        site.address = f"http://127.0.0.1:{server.server_port}{SUB_PATH}"
        try:
            yield site
        finally:
            server.shutdown()


def get_microphone_flags(recording: Path, loops: bool = False) -> list[str]:
    """Chromium's flags for hearing a WAV file, with permission granted."""
    file = f"--use-file-for-fake-audio-capture={recording.resolve()}{'' if loops else '%noloop'}"
    return ["--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream", file]


def launch_chromium(driver: Playwright, profile: Path, flags: list[str], **options: Any) -> BrowserContext:
    return driver.chromium.launch_persistent_context(
        profile,
        executable_path=shutil.which("chromium"),
        args=["--enable-unsafe-swiftshader", *flags],
        **options,
    )


class Visit:
    """One tab. The window is a canvas, so its controls are found through `bowlineLabels`."""

    def __init__(self, page: Page, address: str) -> None:
        self.page, self.errors = page, list[str]()
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.goto(address)

    def wait_for(self, find: Callable[[], Found | None], what: str) -> Found:
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while not (found := find()):
            if time.monotonic() > deadline:
                raise TimeoutError(f"{what} never came; the page says {self.get_texts()}, with {self.errors}")
            self.page.wait_for_timeout(50)
        return found

    def press(self, name: str) -> None:
        """One of the plain HTML buttons."""
        self.page.get_by_role("button", name=name, exact=True).click()

    def get_labels(self) -> list[tuple[str, Edges]]:
        """With their places in the tab."""
        found, box = self.page.evaluate(
            "[globalThis.bowlineLabels?.() ?? [], document.querySelector('canvas').getBoundingClientRect()]"
        )
        corner = 2 * [box["x"], box["y"]]
        return [(item["text"], [a + b for a, b in zip(item["edges"], corner, strict=True)]) for item in found]

    def get_texts(self) -> list[str]:
        return [*self.page.locator("#messages p").all_inner_texts(), *(text for text, _ in self.get_labels())]

    def wait_for_text(self, part: str) -> str:
        """Waits for it, and returns the whole message."""
        return self.wait_for(lambda: next((item for item in self.get_texts() if part in item), None), part)

    def wait_for_frames(self, count: int = 2) -> None:
        for _ in range(count):
            self.page.evaluate("new Promise((done) => requestAnimationFrame(done))")

    def get_edges(self, label: str) -> Edges:
        return self.wait_for(lambda: dict(self.get_labels()).get(label), label)

    def click(self, label: str, by_finger: bool = False) -> None:
        self.wait_for_frames()
        left, top, right, bottom = self.get_edges(label)
        point = ((left + right) / 2, (top + bottom) / 2)
        self.page.touchscreen.tap(*point) if by_finger else self.page.mouse.click(*point)
        self.wait_for_frames()

    def click_all(self, *labels: str, by_finger: bool = False) -> None:
        for label in labels:
            self.click(label, by_finger)

    def choose(self, label: str, file: Path, by_finger: bool = False) -> None:
        with self.page.expect_file_chooser() as chooser:
            self.click(label, by_finger)
        chooser.value.set_files(file)

    def download(self, label: str, by_finger: bool = False) -> Path:
        """Into the working directory."""
        with self.page.expect_download(timeout=1000 * TIMEOUT_SECONDS) as download:
            self.click(label, by_finger)
        path = Path(download.value.suggested_filename)
        download.value.save_as(path)
        return path

    def read_records(self) -> dict[str, Any]:
        return dict(self.page.evaluate(RECORDS, {}))

    def get_stored_keys(self) -> list[int]:
        """Those of the take's notes that the browser has stored."""
        take = json.loads(self.read_records().get("state", "{}")).get("take")
        return [note[2] for note in take["notes"]] if take else []

    def get_sent_messages(self) -> list[dict[str, Any]]:
        """What `MIDI_PORTS` have been sent."""
        return list(self.page.evaluate("sent"))

    def note_ons(self) -> list[tuple[float, int]]:
        """Each one's time in seconds on the wall's clock, and its key."""
        return [
            (item["at"] / 1000, item["bytes"][1])
            for item in self.get_sent_messages()
            if item["bytes"][0] >> 4 == 9
        ]
