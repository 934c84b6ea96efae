"""Runs the `bowline` command on a labelled set, perhaps after altering its audio, and scores the notes."""

import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from numpy.typing import NDArray

from xtask.evaluation import metrics
from xtask.evaluation.metrics import Case, Note
from xtask.evaluation.paths import DEV, PROGRAM, WORK_DIRECTORY

Sound = tuple[NDArray[np.float64], int]  # samples and their rate
LIVE = ("--mode", "live")


class Row(NamedTuple):
    condition: str
    set: str
    figures: dict[str, float]

    def __str__(self) -> str:
        metrics = "  ".join(f"{figure} {value:.1f}" for figure, value in self.figures.items())
        return f"{self.condition:22} {self.set:16} {metrics}"


def read_audio(case: Case, column: str = "audio") -> Sound:
    samples, rate = soundfile.read(DEV / case[column], always_2d=True)
    return samples.mean(axis=1), rate


def run_bowline(*arguments: str | Path, program: Path = PROGRAM) -> str:
    return subprocess.run([program, *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout


@dataclass
class Trial:
    condition: str
    set: str
    flags: tuple[str, ...] = ()
    alter: Callable[[Case], Sound] | None = None
    slowing: float = 1.0  # how much longer than the original the altered audio is
    root: Path = DEV

    def recording(self, case: Case) -> Path:
        if self.alter is None:
            return self.root / case["audio"]
        path = WORK_DIRECTORY / f"{case['name']}.wav"
        soundfile.write(path, *self.alter(case), "FLOAT")
        return path

    def transcribe(self, extra_flags: tuple[str, ...] = ()) -> list[tuple[Case, list[Note]]]:
        directory = WORK_DIRECTORY / self.condition / self.set
        directory.mkdir(parents=True, exist_ok=True)
        cases, results = metrics.read_cases(self.root, self.set), []
        recordings = [self.recording(case) for case in cases]
        run_bowline("transcribe", *recordings, "-o", directory, "--mpe", *self.flags, *extra_flags)
        for case, recording in zip(cases, recordings, strict=True):
            midi = (directory / recording.name).with_suffix(".mid").replace(directory / f"{case['name']}.mid")
            notes = metrics.read_midi(midi)
            for note in notes:
                note.onset, note.offset = note.onset / self.slowing, note.offset / self.slowing
                note.bends = [(seconds / self.slowing, bend) for seconds, bend in note.bends]
            results.append((case, notes))
        return results

    def compute_metrics(self, extra_flags: tuple[str, ...] = ()) -> dict[str, float]:
        return metrics.compute_metrics(self.root, self.transcribe(extra_flags), live="live" in self.flags)

    def row(self, extra_flags: tuple[str, ...] = ()) -> Row:
        return Row(self.condition, self.set, self.compute_metrics(extra_flags))

    def count_notes_per_minute(self, extra_flags: tuple[str, ...] = ()) -> float:
        results = self.transcribe(extra_flags)
        minutes = sum(soundfile.info(self.root / case["audio"]).duration for case, _ in results) / 60
        return float(sum(len(notes) for _, notes in results) / minutes)
