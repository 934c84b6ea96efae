"""Plays the demo phrase to Bowline in Ardour and to the app, and compares their notes with the command's.
The take is also dragged onto a track in Ardour. Then it plays a set of three songs through the app.

The clicks are placed for Debian 12's Ardour 7.3 under Openbox.
"""

import os
import shutil
import subprocess
import time
from collections.abc import Iterable
from pathlib import Path

import mido
import numpy as np
import soundfile

from xtask.drivers.daw.jack_session import RATE, Player, start_session
from xtask.drivers.daw.set_list_scenario import play_the_set
from xtask.drivers.virtual_display import find_window, run_process, run_xdotool, save_screenshot, wait_until
from xtask.evaluation.paths import BUNDLES, PROGRAM, ROOT
from xtask.evaluation.runner import run_bowline

HERE, WORK = Path(__file__).parent, ROOT / "target" / "daw"
NEEDED = ("ardour", "ardour7-lua", "jackd", "Xvfb", "openbox", "xdotool", "ffmpeg")
MIXER, PLUGIN, RECORD, PLAY, STOP = "1452 224", "455 366", "335 194", "283 194", "308 194"
EDITOR, NOTES_TRACK = "1452 194", "1150 580"
DRAG_HANDLE = "718 630"  # in the plugin's window, at its usual size
PLUGIN_WINDOW = "Violin:.Bowline"
SAME_SECONDS = 0.06
Notes = list[tuple[float, int]]


def read_note_ons(path: Path) -> Notes:
    messages = list(mido.MidiFile(path))
    times = np.cumsum([message.time for message in messages])
    return [
        (seconds, message.note)
        for seconds, message in zip(times, messages, strict=True)
        if message.type == "note_on" and message.velocity
    ]


def compare_notes(name: str, found: Notes, expected: Notes) -> None:
    """The two clocks start apart, and the model's frames fall differently, so a few notes may differ."""
    if not found:
        raise SystemExit(f"{name} gave no notes")
    shift = found[0][0] - expected[0][0]
    misses = [
        min((abs(seconds - shift - due) for seconds, other in found if other == key), default=np.inf)
        for due, key in expected
    ]
    same = [miss for miss in misses if miss < SAME_SECONDS]
    print(
        f"{name}: {len(found)} notes; {len(same)} of the command's {len(expected)} are among them,",
        f"a median {1000 * np.median(same):.0f} ms apart",
    )
    if len(same) < 0.9 * max(len(expected), len(found)):
        raise SystemExit(f"{name} disagrees with the command")


def click(position: str, times: int = 1) -> None:
    run_xdotool(f"mousemove {position} sleep 0.3 click --repeat {times} --delay 60 1 sleep 0.7")


def open_plugin() -> str:
    click(PLUGIN, times=2)
    return wait_until("Bowline's window", lambda: find_window(PLUGIN_WINDOW))


def close_plugin(plugin_window: str) -> None:
    run_xdotool(f"windowactivate --sync {plugin_window} key alt+F4")
    wait_until("Bowline's window to close", lambda: not find_window(PLUGIN_WINDOW))


def read_largest_file(paths: Iterable[Path]) -> Notes:
    """Ardour also keeps files with no notes."""
    return read_note_ons(max(paths, key=lambda path: path.stat().st_size))


def drag_take(session: Path) -> Notes:
    before, plugin_window = set(session.rglob("*.mid")), open_plugin()
    run_xdotool(f"windowsize {plugin_window} 1000 675 windowmove {plugin_window} 0 280 sleep 1")
    click(EDITOR)
    run_xdotool(f"mousemove --window {plugin_window} {DRAG_HANDLE} sleep 0.5 mousedown 1 sleep 0.5")
    run_xdotool(f"mousemove {NOTES_TRACK} sleep 1 mouseup 1 sleep 4")
    save_screenshot(WORK / "dragged.png")
    close_plugin(plugin_window)
    return read_largest_file(
        wait_until("Ardour to import the take", lambda: set(session.rglob("*.mid")) - before)
    )


def record_in_ardour(player_samples: np.ndarray) -> tuple[Notes, Notes]:
    """Those that Ardour recorded, and those that were dragged into it."""
    plugin, preferences, session = (
        WORK / ".vst3" / "Bowline.vst3",
        WORK / ".config" / "ardour7",
        WORK / "take",
    )
    shutil.copytree(BUNDLES / "Bowline.vst3", plugin)
    preferences.mkdir(parents=True)
    shutil.copy(HERE / "config.xml", preferences / "config")
    (preferences / ".a7").touch()  # no first-run wizard
    libraries = os.environ | {"LD_LIBRARY_PATH": "/usr/lib/ardour7"}
    subprocess.run(
        ["/usr/lib/ardour7/ardour-vst3-scanner", "-f", plugin], check=True, capture_output=True, env=libraries
    )
    subprocess.run(["ardour7-lua", HERE / "session.lua", session], check=True, capture_output=True)
    with run_process("ardour", "-n", session / "take.ardour"):
        wait_until("Ardour", lambda: find_window("take.-.Ardour"))
        player = Player(player_samples, "ardour:Violin/audio_in")
        time.sleep(5)
        for button in (MIXER, RECORD, PLAY):
            click(button)
        player.is_playing = True
        plugin_window = open_plugin()
        time.sleep(4)
        save_screenshot(WORK / "opened.png")
        run_xdotool(f"windowsize {plugin_window} 1300 820 sleep 3")
        save_screenshot(WORK / "resized.png")
        close_plugin(plugin_window)
        plugin_window = open_plugin()
        time.sleep(3)
        save_screenshot(WORK / "reopened.png")
        close_plugin(plugin_window)
        player.finish()
        click(STOP)
        run_xdotool("key ctrl+s sleep 3")
        return read_largest_file(session.rglob("*.mid")), drag_take(session)


def record_in_app(samples: np.ndarray) -> Notes:
    with run_process(PROGRAM.with_name("bowline-app"), "--input", "JACK"):
        wait_until("the app's window", lambda: find_window("^Bowline$"))
        player = Player(samples, "Bowline:in")
        time.sleep(1)
        player.is_playing = True
        time.sleep(8)
        save_screenshot(WORK / "app.png")
        return [(message.time, message.note) for message in player.finish() if message.type == "note_on"]


def main() -> None:
    if missing := [name for name in NEEDED if not shutil.which(name)]:
        raise SystemExit(f"{', '.join(missing)} must be installed; docs/development.md names the packages")
    shutil.rmtree(WORK, ignore_errors=True)
    WORK.mkdir(parents=True)
    samples = np.pad(np.tile(soundfile.read(ROOT / "assets" / "demo.flac", dtype="float32")[0], 2), (0, RATE))
    soundfile.write(WORK / "played.wav", samples, RATE)
    for mode in ("live", "studio"):
        run_bowline("transcribe", WORK / "played.wav", "-o", WORK / f"{mode}.mid", "--mode", mode)
    expected = read_note_ons(WORK / "live.mid")
    with start_session(WORK):
        recorded, dragged = record_in_ardour(samples)
    compare_notes("Ardour", recorded, expected)
    compare_notes("The take, dragged into Ardour", dragged, read_note_ons(WORK / "studio.mid"))
    with start_session(WORK):
        compare_notes("The app", record_in_app(samples), expected)
    with start_session(WORK):
        play_the_set(WORK)
    print(f"Screenshots and the set's sound are in {WORK}.")


if __name__ == "__main__":
    main()
