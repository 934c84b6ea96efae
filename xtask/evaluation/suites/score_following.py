"""Measures where the follower is in the scores of `solo-bach`, and how soon it is back after a jump."""

import json
from collections.abc import Iterator
from difflib import SequenceMatcher
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from xtask.evaluation.paths import DEV_PROGRAM, WORK_DIRECTORY
from xtask.evaluation.runner import Row, run_bowline
from xtask.evaluation.suites.practice import list_pieces

LATER_SECONDS = 0.1
JUMPS, JUMP_BARS = 20, 2
PAUSES_SECONDS = (0.0, 1.0)  # before a jump, in turn
MIN_MATCH_NOTES = 3


class AlignedLabel(NamedTuple):
    seconds: float
    bar: int
    quarters: float


def align_labels(audio: Path, score: Path) -> list[AlignedLabel]:
    """Each label that is in a run of the score's notes. The rest are matched again, as a repeat."""
    written = json.loads(run_bowline("dump-score", score, program=DEV_PROGRAM).splitlines()[0])[2]["notes"]
    labels = np.loadtxt(audio.with_suffix(".notes.csv"), delimiter=",", skiprows=1).tolist()
    left = sorted(labels, key=lambda row: (row[0], row[2]))  # a chord upwards, as the score has it
    placed: list[AlignedLabel] = []
    for _ in range(2):
        matcher = SequenceMatcher(
            None, [row[2] for row in left], [item["key"] for item in written], autojunk=False
        )
        runs = (run for run in matcher.get_matching_blocks() if run.size >= MIN_MATCH_NOTES)
        pairs = {run.a + step: written[run.b + step] for run in runs for step in range(run.size)}
        placed += [AlignedLabel(left[label][0], item["bar"], item["start"]) for label, item in pairs.items()]
        left = [row for label, row in enumerate(left) if label not in pairs]
    return sorted(placed)


def check_positions(
    audio: Path, score: Path, notes: list[AlignedLabel], flags: tuple[str, ...]
) -> list[bool]:
    """Whether the follower is at each note a little after it begins, or at one that has begun since."""
    lines = run_bowline("dump-follower-positions", audio, score, *flags, program=DEV_PROGRAM).splitlines()
    seconds, _, quarters = np.array([(-1, 0, np.nan), *(line.split() for line in lines)], float).T

    def is_right(index: int, then: float) -> bool:
        position = quarters[np.searchsorted(seconds, then) - 1]
        return any(
            abs(item.quarters - position) < 1e-3 for item in notes[index : index + 8] if item.seconds <= then
        )

    return [is_right(index, note.seconds + LATER_SECONDS) for index, note in enumerate(notes)]


def splice_recording(audio: Path, notes: list[AlignedLabel]) -> tuple[Path, list[AlignedLabel], list[int]]:
    """Two bars from here and two from there. Also gives the last note of each, from the second on."""
    (samples, rate), random = soundfile.read(audio, always_2d=True), np.random.default_rng(0)
    lines = [index for index in range(1, len(notes)) if notes[index].bar != notes[index - 1].bar]
    sounds, moved, lasts, now = [], [], [], 0.0
    for count, line in enumerate(random.integers(len(lines) - JUMP_BARS, size=JUMPS + 1)):
        first, end, pause = lines[line], lines[line + JUMP_BARS], PAUSES_SECONDS[count % 2]
        cut = samples[round(notes[first].seconds * rate) : round(notes[end].seconds * rate)].mean(axis=1)
        fade = np.minimum(1, np.minimum(np.arange(len(cut)), np.arange(len(cut))[::-1]) / (0.005 * rate))
        sounds += [np.zeros(round(pause * rate)), fade * cut]
        moved += [
            item._replace(seconds=item.seconds - notes[first].seconds + now + pause)
            for item in notes[first:end]
        ]
        lasts.append(len(moved) - 2)  # the very last may be over within the time that it is given
        now += pause + len(cut) / rate
    soundfile.write(WORK_DIRECTORY / "jumps.wav", np.concatenate(sounds), rate, "FLOAT")
    return WORK_DIRECTORY / "jumps.wav", moved, lasts[1:]


def measure_following(audio: Path, score: Path, flags: tuple[str, ...] = ()) -> tuple[list[bool], list[bool]]:
    """For each note whether the follower is in place, and for each jump whether it is back."""
    notes = align_labels(audio, score)
    jumping, moved, lasts = splice_recording(audio, notes)
    after_jumps = check_positions(jumping, score, moved, flags)
    return check_positions(audio, score, notes, flags), [
        any(after_jumps[last - 1 : last + 1]) for last in lasts
    ]


def report(flags: tuple[str, ...]) -> Iterator[Row]:
    notes, jumps = zip(
        *(measure_following(audio, score, flags) for audio, score in list_pieces()), strict=True
    )
    fractions = [100 * float(np.concatenate(item).mean()) for item in (notes, jumps)]
    yield Row("follower", "solo-bach", dict(zip(("in_place", "back_in_place"), fractions, strict=True)))
