"""Measures the accompanist against the players who really accompanied the chorales, and Live with a score."""

import random
from collections.abc import Iterable, Iterator
from pathlib import Path

import mido
import soundfile

from xtask.evaluation import metrics
from xtask.evaluation.datasets import rubato_scores
from xtask.evaluation.datasets.rubato_scores import Duet
from xtask.evaluation.paths import DEV, WORK_DIRECTORY
from xtask.evaluation.runner import LIVE, Row, run_bowline
from xtask.evaluation.suites import score_following

TOLERANCE_SECONDS = 0.1
MOVED_ONE_IN = 10
Flags = tuple[str, ...]


def list_chorales() -> list[Duet]:
    WORK_DIRECTORY.mkdir(parents=True, exist_ok=True)
    return [
        Duet(
            DEV / case["audio"],
            DEV / "accompanist" / f"{case['name']}.mid",
            metrics.read_labels(DEV, case, "notes"),
        )
        for case in metrics.read_cases(DEV, "accompanist")
    ]


def with_moved_notes(duet: Duet) -> Duet:
    """To the follower, a note that is moved in the score is one that is played wrong."""
    file, choice, path = (
        mido.MidiFile(duet.score),
        random.Random(duet.score.name),
        WORK_DIRECTORY / f"moved-{duet.score.name}",
    )
    steps, count = {}, choice.randrange(MOVED_ONE_IN)
    for message in file.tracks[1]:
        if message.type == "note_on" and message.velocity:
            count += 1
            steps[message.note] = choice.choice([-2, -1, 1, 2]) * (count % MOVED_ONE_IN == 0)
        if message.type in ("note_on", "note_off"):
            message.note += steps[message.note]
    file.save(path)
    return Duet(duet.audio, path, duet.others)


def accompany(duet: Duet, out: Path, flags: Flags) -> Path:
    run_bowline("accompany", duet.audio, duet.score, "--part", "1", "-o", out, *flags)
    return out


def get_feedback_flags(duet: Duet, flags: Flags) -> Flags:
    """The flag that brings its own sound back as loud as the violin."""
    violin = soundfile.read(duet.audio, always_2d=True)[0].mean(axis=1)
    both = soundfile.read(accompany(duet, WORK_DIRECTORY / "together.wav", flags))[0].mean(axis=1)[
        : len(violin)
    ]
    return "--feedback", str(violin.std() / (both - violin).std())


def measure_onset_f1(cases: Iterable[Duet], flags: Flags, is_fed_back: bool = False) -> float:
    hits = total = 0
    for duet in cases:
        item = flags + get_feedback_flags(duet, flags) if is_fed_back else flags
        found = metrics.as_table(metrics.read_midi(accompany(duet, WORK_DIRECTORY / "others.mid", item)))
        hits += 2 * len(metrics.match_notes(duet.others, found, TOLERANCE_SECONDS))
        total += len(duet.others) + len(found)
    return 100 * hits / total


def measure_accompanist(cases: list[Duet], flags: Flags) -> dict[str, float]:
    return {
        "onset_f1": measure_onset_f1(cases, flags),
        "moved_f1": measure_onset_f1(map(with_moved_notes, cases), flags),
        "fed_back_f1": measure_onset_f1(cases, flags, is_fed_back=True),
    }


def measure_with_score(cases: Iterable[Duet], flags: Flags) -> dict[str, float]:
    """Live's metrics on `chorales`, with these scores."""
    results = []
    for case, duet in zip(metrics.read_cases(DEV, "chorales"), cases, strict=True):
        run_bowline(
            "transcribe",
            duet.audio,
            "-o",
            WORK_DIRECTORY / "expected.mid",
            "--mpe",
            *LIVE,
            "--score",
            duet.score,
            *flags,
        )
        results.append((case, metrics.read_midi(WORK_DIRECTORY / "expected.mid")))
    return metrics.compute_metrics(DEV, results, live=True)


def report(flags: Flags) -> Iterator[Row]:
    yield Row("accompanist", "chorales", measure_accompanist(list_chorales(), flags))
    yield Row("expected", "chorales", measure_with_score(list_chorales(), flags))
    yield Row(
        "expected-wrongly", "chorales", measure_with_score(map(with_moved_notes, list_chorales()), flags)
    )
    yield from score_following.report(flags)


def report_rubato(flags: Flags) -> Iterator[Row]:
    for name, cases in (
        ("quartets", rubato_scores.generate_quartets()),
        ("tunes", rubato_scores.generate_tunes()),
    ):
        yield Row("accompanist", name, measure_accompanist(list(cases), flags))
