"""Sorts the errors of the last evaluation by kind, and draws the worst passages."""

import argparse
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.signal import stft

from xtask.evaluation import metrics
from xtask.evaluation.metrics import Table
from xtask.evaluation.paths import DEV, WORK_DIRECTORY

PASSAGE_SECONDS = 4.0
PASSAGES = 6
MISPLACED_SECONDS = 0.25
LIVE_CENTRE, LIVE_TOLERANCE = 0.05, 0.1


@dataclass
class Error:
    kind: str
    seconds: float
    key: int


@dataclass
class Case:
    audio: Path
    truth: Table
    found: Table
    errors: list[Error]


def is_sounding(table: Table, seconds: float, keys: list[float]) -> bool:
    return bool(np.any(np.isin(table[:, 2], keys) & (table[:, 0] < seconds) & (table[:, 1] > seconds)))


def sort_errors(truth: Table, found: Table, tolerance: float) -> list[Error]:
    """A note at the wrong time is one error, though it costs both a miss and an extra."""
    pairs = metrics.match_notes(truth, found, tolerance)
    missed = np.delete(truth, [index for index, _ in pairs], axis=0)
    extra = np.delete(found, [index for _, index in pairs], axis=0)
    misplaced = metrics.match_notes(missed, extra, MISPLACED_SECONDS) if len(missed) else []
    errors = [
        Error("early" if extra[b, 0] < missed[a, 0] else "late", missed[a, 0], int(missed[a, 2]))
        for a, b in misplaced
    ]
    for onset, _, key in np.delete(missed, [index for index, _ in misplaced], axis=0):
        errors.append(
            Error("merged" if is_sounding(found, onset + 0.03, [key]) else "missed", onset, int(key))
        )
    for onset, offset, key in np.delete(extra, [index for _, index in misplaced], axis=0):
        middle = (onset + offset) / 2
        kind = (
            "split"
            if is_sounding(truth, middle, [key])
            else "octave"
            if is_sounding(truth, middle, [key - 12, key + 12])
            else "extra"
        )
        errors.append(Error(kind, onset, int(key)))
    return errors


def read_case(row: dict[str, str], mode: str) -> Case:
    truth = metrics.read_labels(DEV, row, "notes")
    found = metrics.as_table(metrics.read_midi(WORK_DIRECTORY / mode / row["set"] / f"{row['name']}.mid"))
    shift, tolerance = (LIVE_CENTRE, LIVE_TOLERANCE) if mode == "live" else (0.0, float(row["tolerance"]))
    return Case(
        DEV / row["audio"], truth, found, sort_errors(truth + np.array([shift, shift, 0]), found, tolerance)
    )


def find_worst_passages(cases: list[Case]) -> list[tuple[Case, float]]:
    counts = Counter(
        (index, error.seconds // PASSAGE_SECONDS) for index, case in enumerate(cases) for error in case.errors
    )
    return [(cases[index], passage * PASSAGE_SECONDS) for (index, passage), _ in counts.most_common(PASSAGES)]


def draw_passage(axes: Axes, case: Case, start: float) -> None:
    start, end = max(0.0, start - 0.3), start + PASSAGE_SECONDS + 0.3
    rate = soundfile.info(case.audio).samplerate
    samples, _ = soundfile.read(case.audio, start=int(start * rate), stop=int(end * rate), always_2d=True)
    hertz, times, spectrum = stft(
        samples.mean(axis=1), rate, nperseg=rate // 20, noverlap=rate // 20 - rate // 200, nfft=rate // 5
    )
    shown = (hertz > 170) & (hertz < 3000)
    decibels = 20 * np.log10(abs(spectrum[shown]) + 1e-9)
    axes.pcolormesh(
        start + times,
        69 + 12 * np.log2(hertz[shown] / 440),
        decibels,
        vmin=decibels.max() - 55,
        cmap="gray_r",
    )
    for table, colour, lift in ((case.truth, "tab:blue", 0.4), (case.found, "tab:orange", -0.4)):
        axes.hlines(table[:, 2] + lift, table[:, 0], table[:, 1], colour)
        axes.plot(table[:, 0], table[:, 2] + lift, "o", color=colour, markersize=4)
    for error in case.errors:
        axes.text(error.seconds, error.key + 1.5, error.kind, color="red", clip_on=True)
    axes.set(xlim=(start, end), ylabel=case.audio.stem)


def main() -> None:
    parser = argparse.ArgumentParser(prog="cargo xtask errors", description=__doc__)
    parser.add_argument("sets", nargs="*", default=["chorales", "solo-bach", "double-stops"])
    parser.add_argument("--mode", choices=["studio", "live"], default="studio")
    options = parser.parse_args()
    for name in options.sets:
        if not (WORK_DIRECTORY / options.mode / name).exists():
            raise SystemExit(
                f"{name} has not been transcribed in {options.mode} mode; run `cargo xtask evaluate` first"
            )
        cases = [read_case(row, options.mode) for row in metrics.read_cases(DEV, name) if row["notes"]]
        figure = Figure(figsize=(16, 3 * PASSAGES), layout="constrained")
        figure.suptitle(f"{name}: labels in blue, Bowline in orange")
        for axes, passage in zip(figure.subplots(PASSAGES), find_worst_passages(cases), strict=False):
            draw_passage(axes, *passage)
        figure.savefig(picture := WORK_DIRECTORY / f"{name}-{options.mode}.png")
        kinds = Counter(error.kind for case in cases for error in case.errors).most_common()
        print(
            f"{name}, {sum(len(case.truth) for case in cases)} notes:",
            ", ".join(f"{count} {kind}" for kind, count in kinds),
            f"({picture})",
        )


if __name__ == "__main__":
    main()
