"""Measures the violin's notes, and its separated sound, with others playing."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import soundfile

from models.training.grid import Floats
from models.training.synth.compose import Note
from xtask.evaluation import metrics
from xtask.evaluation.datasets.soundfont_renderer import render_parts
from xtask.evaluation.metrics import Case, Table
from xtask.evaluation.paths import DEV, WORK_DIRECTORY
from xtask.evaluation.runner import Row, Sound, Trial, read_audio, run_bowline

ACCOMPANIED = ("--accompanied",)
REST_SECONDS, ENTRY_SECONDS, FADE_SECONDS = 3, 0.15, 0.02


def read_other_players(case: Case) -> Sound:
    (mixture, rate), (violin, _) = read_audio(case), read_audio(case, "stem")
    return mixture - violin, rate


def mix_close_microphone(case: Case) -> Sound:
    others, rate = read_other_players(case)
    return read_audio(case, "stem")[0] + others * 10 ** (-12 / 20), rate


def create_piano_part(case: Case) -> list[Note]:
    """The chorale's four voices, with the inner two raised by octaves to lie above the violin."""
    (whole,) = (row for row in metrics.read_cases(DEV, "ensemble") if row["name"] == case["name"])
    violin, notes = metrics.read_labels(DEV, case, "notes"), []
    for start, end, key in metrics.read_labels(DEV, whole, "notes"):
        melody = violin[np.argmin(abs(violin[:, 0] - start)), 2]
        raised = int(key + 12 * np.ceil((melody + 1 - key) / 12) if 55 <= key < melody else key)
        notes.append(Note(start, end, raised, 0))
    return notes


def mix_with_piano(case: Case) -> Sound:
    """The violin, and a piano as loud as it."""
    violin, rate = read_audio(case, "stem")
    piano = render_parts([(0, create_piano_part(case))], rate, len(violin))
    return violin + piano * violin.std() / piano.std(), rate


def separate_violin(case: Case) -> Sound:
    run_bowline("separate", DEV / case["audio"], "-o", WORK_DIRECTORY / "violin.wav")
    samples, rate = soundfile.read(WORK_DIRECTORY / "violin.wav", always_2d=True)
    return samples.mean(axis=1), rate


def compute_si_sdr(case: Case) -> float:
    violin, estimate = read_audio(case, "stem")[0], separate_violin(case)[0]
    explained = violin * (estimate @ violin) / (violin @ violin)
    return float(10 * np.log10(np.sum(explained**2) / np.sum((estimate - explained) ** 2)))


def write_entries(directory: Path, parts: Iterable[tuple[Sound, Floats, Table]]) -> dict[Path, float]:
    """Each note, cut out to come after a rest in which the others play; and its key.

    `parts` has each violin, the others beside it, and its notes.
    """
    expected: dict[Path, float] = {}
    directory.mkdir(parents=True, exist_ok=True)
    for (violin, rate), others, notes in parts:
        for start, end, key in notes:
            if start > REST_SECONDS:
                span = np.arange(int((start - REST_SECONDS) * rate), min(len(violin), int(end * rate)))
                gate = np.clip((span / rate - start) / FADE_SECONDS + 1, 0, 1)
                path = directory / f"{len(expected)}.wav"
                soundfile.write(path, others[span] + gate * violin[span], rate, "FLOAT")
                expected[path] = key
    return expected


def measure_entry_recall(expected: dict[Path, float], flags: tuple[str, ...]) -> float:
    """In %."""
    run_bowline("transcribe", *expected, "-o", next(iter(expected)).parent, *ACCOMPANIED, "--mpe", *flags)
    detected = ((metrics.read_midi(path.with_suffix(".mid")), key) for path, key in expected.items())
    on_time = sum(
        any(note.key == key and abs(note.onset - REST_SECONDS) < ENTRY_SECONDS for note in notes)
        for notes, key in detected
    )
    return 100 * on_time / len(expected)


def report(flags: tuple[str, ...]) -> Iterator[Row]:
    for trial in (
        Trial("accompanied", "accompanied", ACCOMPANIED),
        Trial("accompanied-live", "accompanied", (*ACCOMPANIED, "--mode", "live")),
        Trial("others-12-db-lower", "accompanied", ACCOMPANIED, mix_close_microphone),
        Trial("unseen-piano", "accompanied", ACCOMPANIED, mix_with_piano),
        *(Trial("alone-switch-on", name, ACCOMPANIED) for name in ("chorales", "solo-bach")),
    ):
        yield trial.row(flags)
    parts = (
        (read_audio(case, "stem"), read_other_players(case)[0], metrics.read_labels(DEV, case, "notes"))
        for case in metrics.read_cases(DEV, "accompanied")
    )
    entries = write_entries(WORK_DIRECTORY / "entries", parts)
    for mode in ("studio", "live"):
        item = (*flags, "--mode", mode)
        alone = Trial("no-violin", "accompanied", ACCOMPANIED, read_other_players).count_notes_per_minute(
            item
        )
        yield Row(
            f"rests-{mode}",
            "accompanied",
            {"notes_a_minute": alone, "entries": measure_entry_recall(entries, item)},
        )


def report_separation(flags: tuple[str, ...]) -> Iterator[Row]:
    cases = metrics.read_cases(DEV, "accompanied")
    yield Row(
        "separation", "accompanied", {"si_sdr_db": float(np.mean([compute_si_sdr(case) for case in cases]))}
    )
    for trial in (
        Trial("separated-first", "accompanied", alter=separate_violin),
        Trial("switch-off", "accompanied"),
    ):
        yield trial.row(flags)
