"""The web app's size, speed, delay and memory, in headless Chromium with a recording as its microphone."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np
import soundfile
from playwright.sync_api import sync_playwright

from xtask.benchmarks.realtime_host import RATE, join_recordings, run_paced
from xtask.drivers.browser import MIDI_PORTS, Visit, get_microphone_flags, launch_chromium, serve_site
from xtask.evaluation import metrics
from xtask.evaluation.paths import WORK_DIRECTORY
from xtask.evaluation.runner import LIVE, run_bowline

SECONDS, LONG_MINUTES = 90, 30
LEAD_SECONDS = 2  # of silence, in which the page starts
LAPTOP, PHONE = (1000, 690), (390, 660)
BLOCK = 128
WORK_SECONDS = 0.001  # that the plugin allows for its worker
# Linux's names for the listener's thread, and for those on which the worklet may run.
LISTENING_THREADS = (
    "DedicatedWorker",
    "Realtime AudioW",
    "AudioWorklet",
    "Semi-Realtime A",
    "AudioOutputDevi",
)

# In the listener: each batch of MIDI says when the worklet posted the block that brought it.
STAMP_MIDI = """() => {
  const { get } = Object.getOwnPropertyDescriptor(MessageEvent.prototype, "data");
  const post = postMessage;
  let at = 0;
  Object.defineProperty(MessageEvent.prototype, "data", {
    get() {
      const data = get.call(this);
      at = data.at ?? at;
      return data;
    },
  });
  globalThis.postMessage = (message, ...rest) => post(message.midi ? { ...message, at } : message, ...rest);
}"""
# In the page: the milliseconds from then until each note-on has been sent.
TIME_NOTES = """
globalThis.waits = [];
globalThis.Worker = class extends Worker {
  set onmessage(receive) {
    super.onmessage = (event) => {
      const before = sent.length;
      receive(event);
      const notes = sent.slice(before).filter(({ bytes }) => bytes[0] >> 4 === 9);
      waits.push(...notes.map(() => Date.now() - event.data.at));
    };
  }
};
"""


def find_renderer_process(profile: str) -> Path:
    """The process of the tab, in /proc: of that browser's renderers, the one with a Worker."""
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if profile in (process / "cmdline").read_text() and LISTENING_THREADS[0] in read_cpu_seconds(
                process
            ):
                return process
    raise SystemExit("the page has no listener")


def read_cpu_seconds(process: Path) -> dict[str, float]:
    """By the threads' names."""
    seconds: dict[str, float] = {}
    for task in (process / "task").iterdir():
        name = (task / "comm").read_text().strip()
        seconds[name] = seconds.get(name, 0) + int((task / "schedstat").read_text().split()[0]) / 1e9
    return seconds


def read_private_megabytes(process: Path) -> float:
    """Its private memory, which Chromium's task manager calls its footprint."""
    rows = (line.split() for line in (process / "status").read_text().splitlines())
    return sum(int(row[1]) for row in rows if row[0] in ("RssAnon:", "VmSwap:")) / 1024


def write_microphone_file(seconds: float) -> Path:
    samples, path = (
        soundfile.read(join_recordings("solo-bach", seconds=seconds)[0])[0],
        WORK_DIRECTORY / "microphone.wav",
    )
    soundfile.write(path, np.pad(samples, LEAD_SECONDS * RATE), RATE, "PCM_16")
    return path


@contextmanager
def start_listening(
    recording: Path, loops: bool, size: tuple[int, int], *scripts: str
) -> Iterator[tuple[Visit, Path]]:
    """A first visit, and its process, from just after Start."""
    with serve_site() as site, sync_playwright() as driver, tempfile.TemporaryDirectory() as profile:
        browser = launch_chromium(
            driver,
            Path(profile),
            get_microphone_flags(recording, loops),
            viewport={"width": size[0], "height": size[1]},
        )
        browser.add_init_script("\n".join(scripts))
        visit = Visit(browser.pages[0], f"{site.address}?midi={'Piano' * bool(scripts)}")
        visit.page.get_by_text("Ready").wait_for()
        visit.page.evaluate("addEventListener('click', () => performance.mark('start'), true)")
        visit.press("Start")
        marks = (
            "Object.fromEntries(performance.getEntriesByType('mark').map((own) => [own.name, own.startTime]))"
        )
        visit.wait_for(lambda: {"tracking", "microphone"} <= set(visit.page.evaluate(marks)), "listening")
        times, fetched = visit.page.evaluate(marks), {file for file in site.served if file.is_file()}
        print(f"  sent before it listens: {sum(file.stat().st_size for file in fetched) / 1e6:.1f} MB")
        print(f"  from Start to listening: {(max(times.values()) - times['start']) / 1000:.2f} s", flush=True)
        yield visit, find_renderer_process(profile)
        browser.close()


def benchmark_web_app() -> None:
    print(f"The page in Live, with {SECONDS} s of solo Bach as its microphone")
    recording = write_microphone_file(SECONDS)
    with start_listening(recording, False, LAPTOP, MIDI_PORTS, TIME_NOTES) as (visit, process):
        visit.page.workers[0].evaluate(STAMP_MIDI)
        before, began = read_cpu_seconds(process), time.monotonic()
        visit.page.wait_for_timeout(1000 * (SECONDS + 1.5 * LEAD_SECONDS))
        fractions = {
            name: (seconds - before.get(name, 0)) / (time.monotonic() - began)
            for name, seconds in read_cpu_seconds(process).items()
        }
        keys, waits = [key for _, key in visit.note_ons()], np.array(visit.page.evaluate("waits"), float)
        block_seconds = BLOCK / visit.page.evaluate("new AudioContext().sampleRate")
    run_bowline("transcribe", recording, "-o", WORK_DIRECTORY / "microphone.mid", *LIVE)
    expected = [note.key for note in metrics.read_midi(WORK_DIRECTORY / "microphone.mid")]
    same = SequenceMatcher(None, expected, keys, autojunk=False).ratio()
    print(f"  keys the same as the command's: {100 * same:.1f} %, of {len(expected)} and {len(keys)}")
    plugin = run_paced(recording)
    due, sent = (np.array([seconds for seconds, _ in notes]) for notes in (plugin["due"], plugin["sent"][0]))
    # Both from the sample that decides a note. In the page, that waits for the end of its block.
    ours, plugins = waits + 500 * block_seconds, 1000 * (sent - due + WORK_SECONDS)
    over = [np.percentile(ours, rank) - np.percentile(plugins, rank) for rank in (50, 90)]
    print(f"  delay over the plugin's, median / 90th percentile: {over[0]:.1f} / {over[1]:.1f} ms")
    fraction, native = sum(fractions.get(name, 0) for name in LISTENING_THREADS), plugin["core_share"]
    print(f"  listening: {fraction:.1%} of a core against {native:.1%}, ratio {fraction / native:.2f}")
    print(f"  the rest of the tab, which is the window: {100 * (sum(fractions.values()) - fraction):.1f} %")


def benchmark_web_memory() -> None:
    print(f"The page's tab at a phone's size, while solo Bach is played to it for {LONG_MINUTES} minutes")
    with start_listening(write_microphone_file(np.inf), True, PHONE) as (visit, process):
        sizes = []
        for _ in range(6 * LONG_MINUTES):
            visit.page.wait_for_timeout(10_000)
            sizes.append(read_private_megabytes(process))
        notes = len(visit.get_stored_keys())
        print(f"  {sizes[5]:.0f} MB after a minute, {sizes[-1]:.0f} at the end, and at most {max(sizes):.0f}")
        print(f"  the browser has kept {notes} notes")
