"""How often a note's technique is named rightly, on recordings that its training left out."""

import csv
import itertools
from collections.abc import Iterator
from pathlib import Path

import mido
import numpy as np
import soundfile

from models.training import audio
from models.training.grid import RATE
from models.training.technique.names import TECHNIQUES, Named, named
from xtask.evaluation.metrics import read_cases
from xtask.evaluation.paths import DEV, SHARED, WORK_DIRECTORY
from xtask.evaluation.runner import Row, run_bowline

TRAIN = SHARED / "data" / "train"
DIRECTORY = WORK_DIRECTORY / "techniques"
UACC_PIZZICATO = 56
GROUP_NOTES, NOTE_SECONDS, GROUPS = 3, 0.6, 81


def transcribe_notes(recordings: list[Path], *flags: str) -> list[list[dict[str, str]]]:
    DIRECTORY.mkdir(parents=True, exist_ok=True)
    run_bowline("transcribe", *recordings, "-o", DIRECTORY, "--format", "csv", *flags)
    tables = ((DIRECTORY / recording.name).with_suffix(".csv").read_text() for recording in recordings)
    return [list(csv.DictReader(table.splitlines())) for table in tables]


def measure_recall(technique: str, recordings: list[Path], *flags: str) -> float:
    """Of a recording's notes, as the mean over those that have any."""
    found = transcribe_notes(recordings, *flags)
    return 100 * float(
        np.mean([np.mean([note["technique"] == technique for note in notes]) for notes in found if notes])
    )


def measure_technique_changes(held_out: list[Named], flags: tuple[str, ...]) -> dict[str, float]:
    """Groups of bowed notes and of plucks in turn, and whether Live's switch is right when it sends each."""
    random, length = np.random.default_rng(0), round(NOTE_SECONDS * RATE)
    pools = [
        [
            item.path
            for item in held_out
            if item.technique == kind and not item.is_phrase and "normal" in item.path.name
        ]
        for kind in ("long", "pizzicato")
    ]
    sounds = []
    for index in range(GROUPS * GROUP_NOTES):
        pool = pools[index // GROUP_NOTES % 2]
        sound = audio.read(pool[random.integers(len(pool))])
        sound = sound[max(0, int(np.argmax(abs(sound) > 0.03 * abs(sound).max())) - RATE // 100) :][:length]
        sound = np.pad(sound, (0, length - len(sound))) * np.minimum(
            1, np.arange(length)[::-1] / (0.08 * RATE)
        )
        sounds.append(0.2 * sound / abs(sound).max())
    soundfile.write(DIRECTORY / "changes.wav", np.concatenate(sounds), RATE)
    live = ("--mode", "live", "--articulations", "uacc", *flags)
    run_bowline("transcribe", DIRECTORY / "changes.wav", "-o", DIRECTORY / "changes.mid", *live)
    messages, is_plucked, right = list(mido.MidiFile(DIRECTORY / "changes.mid")), False, dict[int, bool]()
    for seconds, message in zip(itertools.accumulate(item.time for item in messages), messages, strict=True):
        if message.is_cc(32):
            is_plucked = message.value == UACC_PIZZICATO
        elif message.type == "note_on":
            index = int(seconds / NOTE_SECONDS)
            right.setdefault(index, is_plucked == bool(index // GROUP_NOTES % 2))
    return {
        name: 100 * float(np.mean([item for index, item in right.items() if index % GROUP_NOTES == position]))
        for position, name in enumerate(("first_right", "second_right"))
    }


def report(flags: tuple[str, ...]) -> Iterator[Row]:
    recordings = named(TRAIN)
    for instrument in ("violin", "cello")[: 1 if "--model" in flags else 2]:
        held_out = [
            recording
            for recording in recordings
            if recording.is_held_out and recording.instrument == instrument
        ]
        paths = {name: [item.path for item in held_out if item.technique == name] for name in TECHNIQUES}
        own_flags = (*flags, "--instrument", instrument)
        fractions = {name: measure_recall(name, item, *own_flags) for name, item in paths.items() if item}
        yield Row("technique", instrument, fractions)
    chorales, etudes = (
        [DEV / case["audio"] for case in read_cases(DEV, name)] for name in ("chorales", "etudes")
    )
    yield Row("technique", "chorales", {"long": measure_recall("long", chorales, *flags)})
    studies = {
        name: measure_recall(name, [path for path in etudes if word in path.name], *flags)
        for name, word in (("long", "Legato"), ("short", "Staccato"))
    }
    yield Row("technique", "etudes", studies)
    violins = [recording for recording in recordings if recording.instrument == "violin"]
    yield Row(
        "technique",
        "changes",
        measure_technique_changes([item for item in violins if item.is_held_out], flags),
    )
    plucks = [item for item in violins if "pizz-normal" in item.path.name]
    found = transcribe_notes([pluck.path for pluck in plucks], *flags)
    is_alone = [
        [note["key"] for note in notes] == [str(item.key)] for item, notes in zip(plucks, found, strict=True)
    ]
    held_out_alone = [alone for item, alone in zip(plucks, is_alone, strict=True) if item.is_held_out]
    yield Row(
        "technique",
        "plucks",
        {"alone": 100 * float(np.mean(is_alone)), "held_out_alone": 100 * float(np.mean(held_out_alone))},
    )
