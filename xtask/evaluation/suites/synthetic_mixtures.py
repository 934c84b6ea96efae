"""A large synthetic test of Accompaniment, with players, a sound font and rooms that training never used.

Each solo recording of the studies and scales gets an accompaniment as loud as it, written to its labels.
The real winds are recordings that training leaves out, and play what they played.
"""

import zlib
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
import soundfile
import soxr
from pedalboard import Reverb

from models.training.grid import RATE, Floats, Random
from models.training.synth import harmony
from models.training.synth.compose import Note
from models.training.synth.wind_lines import WindLines
from xtask.evaluation import metrics
from xtask.evaluation.datasets.soundfont_renderer import render_parts
from xtask.evaluation.metrics import Case, Table
from xtask.evaluation.paths import DEV, SHARED, WORK_DIRECTORY
from xtask.evaluation.runner import Row, Sound, Trial, read_audio
from xtask.evaluation.suites.accompanied import measure_entry_recall, write_entries

SETS = ("etudes", "scales")
# For each part: the General MIDI programs that may play it, and its semitones from the violin.
BANDS = {
    "winds": (((71, 68, 73, 64), -4), ((65, 66, 60), -11), ((70, 57), -19)),
    "winds-above": (((71, 68, 73, 56), 5), ((65, 71, 69), -3), ((70, 42), -17)),
    "struck": tuple(((0, 0, 24, 25), semitones) for semitones in (5, 0, -8, -20)),
}
REAL_WINDS = "real-winds"
ENTRY_SECONDS, ENTRIES_PER_CASE = 0.25, 4  # the shortest note that is tried as an entry, and how many are


def compose_parts(random: Random, case: Case, band: str, seconds: float) -> list[tuple[int, list[Note]]]:
    melody = [Note(start, end, int(key), 0) for start, end, key in metrics.read_labels(DEV, case, "notes")]
    chords, top = harmony.chords(random, melody, seconds), min(78, np.median([note.key for note in melody]))
    choice = int(random.integers(12))
    return [
        (programs[choice % len(programs)], harmony.voice(random, chords, top + semitones, semitones < -3))
        for programs, semitones in BANDS[band]
    ]


@cache
def load_held_out_winds() -> WindLines:
    return WindLines(SHARED / "data" / "train", kept_out=True)


def render_stems(band: str, case: Case) -> tuple[Sound, Floats, Reverb]:
    """The violin and the band, equally loud, and their room."""
    (violin, rate), random = (
        read_audio(case),
        np.random.default_rng(zlib.crc32((case["name"] + band).encode())),
    )
    retained = WORK_DIRECTORY / "bands" / f"{band}-{case['set']}-{case['name']}.flac"
    room = Reverb(room_size=random.uniform(0.1, 0.7), wet_level=random.uniform(0, 0.15), dry_level=0.5)
    if not retained.exists():
        retained.parent.mkdir(parents=True, exist_ok=True)
        if band == REAL_WINDS:
            played = load_held_out_winds().play(random, int(len(violin) * RATE / rate) + RATE)
            others = soxr.resample(played, RATE, rate)[: len(violin)]
        else:
            others = render_parts(compose_parts(random, case, band, len(violin) / rate), rate, len(violin))
        soundfile.write(retained, 0.5 * others / abs(others).max(), rate)
    others = soundfile.read(retained)[0]
    return (0.03 * violin / violin.std(), rate), 0.03 * others / others.std(), room


def render_mixture(band: str, violin_gain: float, case: Case) -> Sound:
    (violin, rate), others, room = render_stems(band, case)
    return room((violin_gain * violin + others).astype(np.float32), rate).astype(np.float64), rate


def render_entries(band: str) -> Iterator[tuple[Sound, Floats, Table]]:
    for case in (case for name in SETS for case in metrics.read_cases(DEV, name)):
        notes = metrics.read_labels(DEV, case, "notes")
        long = notes[notes[:, 1] - notes[:, 0] > ENTRY_SECONDS]
        yield *render_stems(band, case)[:2], long[:: 1 + len(long) // ENTRIES_PER_CASE]


def report(flags: tuple[str, ...]) -> Iterator[Row]:
    for band in (*BANDS, REAL_WINDS):
        for mode in ("studio", "live"):
            item = ("--accompanied", "--mode", mode)
            rows = [
                Trial(f"band-{mode}", name, item, partial(render_mixture, band, 1)).compute_metrics(flags)
                for name in SETS
            ]
            names = ("live_f1" if mode == "live" else "onset_f1", "stray", "lost")
            yield Row(
                f"band-{mode}", band, {name: float(np.mean([row[name] for row in rows])) for name in names}
            )
        alone = Trial("band-no-violin", SETS[0], ("--accompanied",), partial(render_mixture, band, 0))
        yield Row(alone.condition, band, {"notes_a_minute": alone.count_notes_per_minute(flags)})
    for band in ("winds", REAL_WINDS):
        entries = write_entries(WORK_DIRECTORY / "entries", render_entries(band))
        on_time = {
            mode: measure_entry_recall(entries, (*flags, "--mode", mode)) for mode in ("studio", "live")
        }
        yield Row("band-entries", band, on_time)
    for instrument, name in (("viola", "five-string"), ("cello", "cello")):
        for mode in ("studio", "live"):
            low = ("--accompanied", "--instrument", instrument, "--mode", mode)
            trial = Trial(f"band-{instrument}-{mode}", name, low, partial(render_mixture, "struck", 1))
            if instrument == "viola" or "--model" not in flags:
                yield Row(trial.condition, "struck", trial.compute_metrics(flags))
