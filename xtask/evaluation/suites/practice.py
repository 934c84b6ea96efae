"""Measures the practice report against the scores of `solo-bach`."""

import copy
import csv
import json
import random
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import soundfile
from scipy.signal import resample_poly

from models.training.synth.quartets import read_part, read_xml
from xtask.evaluation.metrics import read_cases
from xtask.evaluation.paths import DEV, WORK_DIRECTORY
from xtask.evaluation.runner import Row, run_bowline

CHANGED_FRACTION = 0.05
# One in so many of the notes that are held so long is moved by so many cents, up and down in turn.
MOVED_ONE_IN, HELD_SECONDS, MOVED_CENTS = 5, 0.4, 35
LETTERS = "CDEFGAB"
Change = Callable[[Element, Element, random.Random], None]  # of a note, in its bar


def list_pieces() -> list[tuple[Path, Path]]:
    WORK_DIRECTORY.mkdir(parents=True, exist_ok=True)
    return [
        (DEV / case["audio"], (DEV / case["audio"]).with_suffix(".mxl"))
        for case in read_cases(DEV, "solo-bach")
    ]


def move_by_a_letter(note: Element, choice: random.Random) -> None:
    (step,) = note.findall("pitch/step")
    index = LETTERS.index(step.text or "C")
    step.text = LETTERS[index + (1 if index == 0 else -1 if index == 6 else choice.choice([-1, 1]))]


def move_note(bar: Element, note: Element, choice: random.Random) -> None:
    move_by_a_letter(note, choice)


def add_note(bar: Element, note: Element, choice: random.Random) -> None:
    """Gives the second half of a single note to its neighbour, which the player will have left out."""
    position, (duration,) = list(bar).index(note), note.findall("duration")
    if int(duration.text or 1) % 2 == 0 and all(
        near.find("chord") is None for near in bar[position : position + 2]
    ):
        duration.text = str(int(duration.text or 1) // 2)
        bar.insert(position + 1, copy.deepcopy(note))
        move_by_a_letter(bar[position + 1], choice)


def write_changed_score(score: Path, out: Path, change: Change) -> set[tuple[float, int]]:
    """Writes the score with some notes changed. Returns the new notes' places and keys."""
    root, choice = read_xml(score), random.Random(score.name)
    part = next(root.iter("part"))
    before = {(round(note.start, 3), note.key) for note in read_part(part)}
    for bar in part:
        for note in bar.findall("note[pitch]"):
            if note.find("tie") is None and note.find("grace") is None and choice.random() < CHANGED_FRACTION:
                change(bar, note, choice)
    ElementTree.ElementTree(root).write(out, encoding="utf-8")
    return {(round(note.start, 3), note.key) for note in read_part(part)} - before


def review_recording(audio: Path, score: Path, flags: tuple[str, ...]) -> list[dict[str, Any]]:
    run_bowline("practice", audio, score, "-o", WORK_DIRECTORY / "practice.json", *flags)
    return [
        note
        for bar in json.loads((WORK_DIRECTORY / "practice.json").read_text())["bars"]
        for note in bar["notes"]
    ]


def measure_recall(audio: Path, score: Path, change: Change, flags: tuple[str, ...]) -> float:
    changes = write_changed_score(score, WORK_DIRECTORY / "changed.musicxml", change)
    faults = [
        note
        for note in review_recording(audio, WORK_DIRECTORY / "changed.musicxml", flags)
        if note["verdict"] != "right"
    ]
    return len(changes & {(round(note["quarters"], 3), note["written_key"]) for note in faults}) / len(
        changes
    )


def write_detuned(audio: Path, out: Path, spans: list[tuple[float, float, int]]) -> None:
    """Plays each span faster or slower, so that it lies so many cents higher."""
    samples, rate = soundfile.read(audio, always_2d=True)
    fine, steps = resample_poly(samples.mean(axis=1), 4, 1), np.ones(len(samples))
    for start, end, cents in spans:
        steps[round(start * rate) : round(end * rate)] = 2 ** (-cents / 1200)
    positions = np.interp(np.arange(round(steps.sum())), np.cumsum(steps), np.arange(len(samples)))
    soundfile.write(out, np.interp(4 * positions, np.arange(len(fine)), fine), rate, "FLOAT")


def measure_detuned_recall(
    audio: Path, score: Path, notes: list[dict[str, Any]], flags: tuple[str, ...]
) -> float | None:
    """The fraction of held notes that are faulted once moved. Each is moved both ways, in some run."""
    run_bowline("transcribe", audio, "-o", WORK_DIRECTORY / "notes.csv", "--reference", "auto", *flags)
    with open(WORK_DIRECTORY / "notes.csv") as file:
        ends = {
            (round(float(row["start_s"]), 3), int(row["key"])): float(row["end_s"])
            for row in csv.DictReader(file)
        }
    timed = (
        (note, ends.get((note["seconds"], note["played_key"]), 0))
        for note in notes
        if note["cents"] is not None
    )
    held = sorted(
        ((note, end) for note, end in timed if end - note["seconds"] >= HELD_SECONDS),
        key=lambda item: item[0]["seconds"],
    )
    found = 0
    for first in range(2 * MOVED_ONE_IN * (len(held) >= 2 * MOVED_ONE_IN)):
        moved = held[first // 2 :: MOVED_ONE_IN]
        spans = [
            (note["seconds"], end, MOVED_CENTS * (-1) ** (first + at)) for at, (note, end) in enumerate(moved)
        ]
        write_detuned(audio, WORK_DIRECTORY / "detuned.wav", spans)
        judged = review_recording(WORK_DIRECTORY / "detuned.wav", score, flags)
        for note, _ in moved:
            same = [
                item
                for item in judged
                if (item["quarters"], item["written_key"]) == (note["quarters"], note["written_key"])
            ]
            nearest = min(same, key=lambda item: abs(item["seconds"] - note["seconds"]), default=None)
            found += bool(nearest and (nearest["out_of_tune"] or nearest["verdict"] == "wrong"))
    return found / (2 * len(held)) if len(held) >= 2 * MOVED_ONE_IN else None


def measure_intonation(audio: Path, score: Path, flags: tuple[str, ...] = ()) -> dict[str, float]:
    notes = review_recording(audio, score, flags)
    faulted = sum(note["out_of_tune"] for note in notes) / sum(note["cents"] is not None for note in notes)
    found = measure_detuned_recall(audio, score, notes, flags)
    return {"false_pitch": 100 * faulted} | ({} if found is None else {"moved_found": 100 * found})


def measure_practice(audio: Path, score: Path, flags: tuple[str, ...] = ()) -> dict[str, float]:
    found = {
        name: 100 * measure_recall(audio, score, change, flags)
        for name, change in (("changes_found", move_note), ("omissions_found", add_note))
    }
    notes = review_recording(audio, score, flags)
    counts = Counter(note["verdict"] for note in notes) + Counter(
        bowing=sum(note["bowing_differs"] for note in notes)
    )
    alarms = {
        f"false_{kind}": 100 * counts[kind] / (len(notes) - counts["extra"])
        for kind in ("wrong", "missed", "extra", "bowing")
    }
    bars = json.loads((WORK_DIRECTORY / "practice.json").read_text())["bars"]
    out_of_time = 100 * sum(bar["rhythm"] + bar["cut_short"] > 0 for bar in bars) / len(bars)
    return {**found, **alarms, "bars_out_of_time": out_of_time}


def report_practice(flags: tuple[str, ...]) -> Iterator[Row]:
    for audio, score in list_pieces():
        yield Row(
            "practice",
            audio.stem,
            measure_practice(audio, score, flags) | measure_intonation(audio, score, flags),
        )
