"""Plays a set of three songs through the app on JACK, by MIDI pedal alone."""

import json
import time
from itertools import pairwise
from pathlib import Path

import mido
import numpy as np
import soundfile
from numpy.typing import NDArray

from xtask.drivers.daw.jack_session import BLOCK, RATE, Player
from xtask.drivers.virtual_display import find_window, run_process, save_screenshot, wait_until
from xtask.evaluation.paths import PROGRAM, ROOT

HOLD, NEXT, MUTE = 64, 80, 81
D_MAJOR_PENTATONIC = {2, 4, 6, 9, 11}
IN_THE_FIRST_NOTE = 0.45  # seconds into the demo phrase
HELD_SECONDS = 4


def write_settings(home: Path) -> None:
    """The app's own file, with the fixtures' presets and pedals."""
    app, gig, shared = (
        json.loads((ROOT / "tests" / "fixtures" / f"{name}-1.json").read_text())
        for name in ("app", "gig", "presets")
    )
    app |= {"parameters": {}, "project": {"view": "stage"}}
    app["devices"] |= {"input": "JACK", "channel": None}
    app["gig"] = {"presets": shared["presets"], "pedals": gig["pedals"]}
    path = home / ".config" / "bowline" / "app.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(app))


def create_press(controller: int, seconds: float, for_seconds: float = 0.1) -> list[mido.Message]:
    return [
        mido.Message("control_change", control=controller, value=value, time=at)
        for value, at in ((127, seconds), (0, seconds + for_seconds))
    ]


def pair_notes(messages: list[mido.Message]) -> list[tuple[mido.Message, float]]:
    """Each note-on, and the time of its note-off."""
    down: dict[tuple[int, int], mido.Message] = {}
    notes = []
    for message in (item for item in messages if item.type in ("note_on", "note_off")):
        key = (message.channel, message.note)
        if (message.type == "note_on") == (key in down):
            raise SystemExit(f"in the set, {message} has no partner")
        if key in down:
            notes.append((down.pop(key), message.time))
        else:
            down[key] = message
    if down:
        raise SystemExit(f"the set left {list(down)} on")
    return sorted(notes, key=lambda note: note[0].time)


def check_performance(messages: list[mido.Message], sound: NDArray[np.float32], starts: list[float]) -> None:
    notes, spans = pair_notes(messages), list(pairwise(starts))
    air, tuning, reel, encore = ([on for on, _ in notes if start <= on.time < end] for start, end in spans)
    levels = [
        np.sqrt(np.mean(sound[int((start + 3) * RATE) : int((end - 2) * RATE)] ** 2)) for start, end in spans
    ]
    programs = [
        (message.channel, message.program) for message in messages if message.type == "program_change"
    ]
    cut = next(end for on, end in notes if on is encore[0]) - starts[3] - IN_THE_FIRST_NOTE
    checks = {
        "each song has its notes": min(map(len, (air, reel, encore))) > 0.7 * len(air) > 10,
        "the air is in MPE": len({on.channel for on in air}) > 8,
        "its first note is held": abs(notes[0][1] - starts[0] - IN_THE_FIRST_NOTE - HELD_SECONDS) < 0.06,
        "tuning up sends nothing": not tuning,
        "the reel is in its scale, on channel 3": all(
            on.note % 12 in D_MAJOR_PENTATONIC and on.channel == 2 for on in reel
        ),
        "a preset in mid-note ends the note": abs(cut) < 2 * BLOCK / RATE,
        "the encore is split": {(on.channel, on.note < 69 - 24) for on in encore[1:]}
        == {(4, True), (5, False)},
        "the programs are sent": programs == [(2, 19), (4, 32), (5, 32)],
        "only the songs sound": levels[1] < 1e-4
        and min(levels[0], *levels[2:]) > 0.01
        and abs(sound).max() < 1,
    }
    if failed := [text for text, holds in checks.items() if not holds]:
        raise SystemExit(f"in the set, it is not so that {'; '.join(failed)}")
    print(f"The set: {len(notes)} notes, each ended; {'; '.join(checks)}.")


def play_the_set(home: Path) -> None:
    """The phrase is played four times: as the air, as tuning up, as the reel and as the encore."""
    song = np.pad(soundfile.read(ROOT / "assets" / "demo.flac", dtype="float32")[0], (0, 2 * RATE))
    starts = [1 + count * len(song) / RATE for count in range(5)]
    pedals = [
        mido.Message("program_change", program=0, time=0.2),
        *create_press(HOLD, starts[0] + IN_THE_FIRST_NOTE, HELD_SECONDS),
        *create_press(MUTE, starts[1] - 0.5),
        *create_press(NEXT, starts[2] - 1),
        *create_press(MUTE, starts[2] - 0.5),
        *create_press(NEXT, starts[3] + IN_THE_FIRST_NOTE),
    ]
    write_settings(home)
    with run_process(PROGRAM.with_name("bowline-app")):
        wait_until("the app's window", lambda: find_window("^Bowline$"))
        player = Player(np.pad(np.tile(song, 4), (RATE, 0)), "Bowline:in", pedals)
        time.sleep(1)
        player.is_playing = True
        time.sleep(starts[2] + 3)
        save_screenshot(home / "set.png")
        messages = player.finish()
    soundfile.write(home / "set.wav", player.sound, RATE)
    check_performance(messages, player.sound, starts)
