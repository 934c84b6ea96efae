"""Held notes in unusual ways of playing, on the keys that training leaves out."""

import csv
from collections.abc import Iterator

from xtask.evaluation.paths import SHARED, WORK_DIRECTORY
from xtask.evaluation.runner import Row, run_bowline

TRAIN = SHARED / "data" / "train"
# The soft ponticello notes are played tremolo, so it is no fault to strike them again.
TECHNIQUES = ("forte_arco-sul-ponticello", "piano_arco-sul-ponticello", "natural-harmonic")


def report(flags: tuple[str, ...]) -> Iterator[Row]:
    with open(TRAIN / "notes.csv") as file:
        held_out = [
            row
            for row in csv.DictReader(file)
            if int(row["named_midi"]) % 3 == 0
            and abs(float(row["measured_midi"] or 0) - int(row["named_midi"])) < 0.5
        ]
    WORK_DIRECTORY.mkdir(parents=True, exist_ok=True)
    for technique in TECHNIQUES:
        for mode in ("studio", "live"):
            found = []
            for row in (row for row in held_out if technique in row["audio"]):
                run_bowline(
                    "transcribe",
                    TRAIN / row["audio"],
                    "-o",
                    WORK_DIRECTORY / "held.csv",
                    "--mode",
                    mode,
                    *flags,
                )
                with open(WORK_DIRECTORY / "held.csv") as file:
                    found.append([note["key"] == row["named_midi"] for note in csv.DictReader(file)])
            counts = {
                "notes": len(found),
                "right": found.count([True]),
                "struck_again": sum(sum(notes) > 1 for notes in found),
            }
            yield Row(mode, technique, dict(counts))
