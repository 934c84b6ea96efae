"""A seeded set that anyone can make: invented violin music, played by a sound font in a room."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from pedalboard import Reverb

from models.training.synth.compose import compose
from xtask.evaluation.datasets.soundfont_renderer import VIOLIN_PROGRAM, render_parts
from xtask.evaluation.paths import WORK_DIRECTORY
from xtask.evaluation.runner import LIVE, Row, Trial

NAME = "synthetic"
CLIPS, SECONDS, RATE = 12, 25, 44_100
HIGHEST_KEY = 100  # the sound font's violin has no higher one


def write_clip(seed: int, audio: Path, labels: Path) -> None:
    random = np.random.default_rng(seed)
    notes = [note for note in compose(random, SECONDS) if note.key <= HIGHEST_KEY]
    strings = sorted({note.string for note in notes})
    parts = [(VIOLIN_PROGRAM, [note for note in notes if note.string == string]) for string in strings]
    dry = render_parts(parts, RATE, round((max(note.end for note in notes) + 1) * RATE))
    room = Reverb(room_size=random.uniform(0.1, 0.7), wet_level=random.uniform(0, 0.15), dry_level=0.5)
    sound = room(dry.astype(np.float32), RATE)
    soundfile.write(audio, 0.5 * sound / abs(sound).max(), RATE)
    with open(labels, "w", newline="") as file:
        rows = [(f"{note.start:.4f}", f"{note.end:.4f}", note.key) for note in notes]
        csv.writer(file).writerows([("onset_s", "offset_s", "midi"), *rows])


def write_set(root: Path) -> None:
    root.mkdir(parents=True, exist_ok=True)
    with open(root / "cases.csv", "w", newline="") as file:
        cases = csv.writer(file)
        cases.writerow(("set", "name", "audio", "tolerance", "notes", "f0", "bowed", "stem"))
        for seed in range(CLIPS):
            audio, labels = f"{seed}.flac", f"{seed}.notes.csv"
            write_clip(seed, root / audio, root / labels)
            cases.writerow((NAME, seed, audio, 0.1, labels, "", "", ""))


def report(flags: tuple[str, ...]) -> Iterator[Row]:
    write_set(root := WORK_DIRECTORY / NAME)
    yield Trial("studio", NAME, root=root).row(flags)
    yield Trial("live", NAME, LIVE, root=root).row(flags)
