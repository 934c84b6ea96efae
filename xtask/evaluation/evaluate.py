"""Prints Bowline's accuracy, and checks it against the committed baseline."""

import argparse
from collections.abc import Callable, Iterator

import numpy as np
from pedalboard import Reverb

from xtask.evaluation import baseline
from xtask.evaluation.datasets import synthetic
from xtask.evaluation.metrics import Case
from xtask.evaluation.paths import NO_RECORDINGS, has_recordings
from xtask.evaluation.runner import LIVE, Row, Sound, Trial, read_audio
from xtask.evaluation.suites import (
    accompanied,
    accompanist,
    extended_techniques,
    notation,
    practice,
    sensitivity_sweep,
    synthetic_mixtures,
    technique_classifier,
)

Report = Callable[[tuple[str, ...]], Iterator[Row]]  # of further flags for the command

VIOLA = ("--instrument", "viola")
SOLO_SETS = ("chorales", "etudes", "solo-bach", "scales", "bowing")
BAROQUE_HZ = 415


def attenuate(case: Case) -> Sound:
    samples, rate = read_audio(case)
    return samples * 10 ** (-30 / 20), rate


def detune_to_baroque(case: Case) -> Sound:
    samples, rate = read_audio(case)
    return samples, round(rate * BAROQUE_HZ / 440)


def add_hall(case: Case) -> Sound:
    samples, rate = read_audio(case)
    return Reverb(room_size=1.0)(samples.astype(np.float32), rate).astype(np.float64), rate


def create_report(*chosen: Trial) -> Report:
    return lambda flags: (trial.row(flags) for trial in chosen)


def create_mode_trials(name: str, *flags: str) -> tuple[Trial, Trial]:
    return Trial("studio", name, flags), Trial("live", name, (*LIVE, *flags))


def create_ensemble_trials(condition: str, *more: str) -> tuple[Trial, ...]:
    flags = ("--ensemble", *more)
    dry = (Trial(condition, name, flags) for name in ("ensemble", "voice"))
    return *dry, Trial(f"{condition}-in-hall", "ensemble", flags, add_hall)


GROUPS: dict[str, Report] = {
    synthetic.NAME: synthetic.report,
    "studio": create_report(
        *(Trial("studio", name) for name in (*SOLO_SETS, "chorales-tapped", "double-stops")),
    ),
    "live": create_report(*(Trial("live", name, LIVE) for name in SOLO_SETS)),
    "room": create_report(*create_mode_trials("metronome"), *create_mode_trials("no-violin")),
    "viola": create_report(*create_mode_trials("five-string", *VIOLA), *create_mode_trials("viola", *VIOLA)),
    "cello": create_report(*create_mode_trials("cello", "--instrument", "cello")),
    "playing": extended_techniques.report,
    "technique": technique_classifier.report,
    "curve": sensitivity_sweep.report,
    "conditions": create_report(
        *(Trial("30-db-quieter", name, alter=attenuate) for name in ("chorales", "solo-bach")),
        *(
            Trial("a-415", name, ("--reference", str(BAROQUE_HZ)), detune_to_baroque, 440 / BAROQUE_HZ)
            for name in ("chorales", "solo-bach")
        ),
    ),
    "sheet": notation.report,
    "practice": practice.report_practice,
    "play-along": accompanist.report,
    "play-along-rubato": accompanist.report_rubato,
    "accompanied": accompanied.report,
    "band": synthetic_mixtures.report,
    "separation": accompanied.report_separation,
    "ensemble": create_report(*create_ensemble_trials("ensemble")),
    "decoder": create_report(*create_ensemble_trials("decoder", "--note-decoder")),
}


def measure_group(group: str, flags: tuple[str, ...]) -> baseline.Metrics:
    """Prints each row as it comes."""
    metrics: baseline.Metrics = {}
    for row in GROUPS[group](flags):
        print(row, flush=True)
        metrics |= {f"{row.condition}/{row.set}/{name}": value for name, value in row.figures.items()}
    return metrics


def main() -> None:
    parser = argparse.ArgumentParser(prog="cargo xtask evaluate", description=__doc__)
    parser.add_argument(
        "groups", nargs="*", metavar="GROUP", help=f"any of {', '.join(GROUPS)} (default: all)"
    )
    parser.add_argument("--model", help="weights to measure in place of the built-in ones")
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--check", action="store_true", help="fail if a figure falls by more than a point")
    action.add_argument("--write", action="store_true", help="put the figures in the baseline and the docs")
    options = parser.parse_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"there is no group {unknown.pop()}; choose from {', '.join(GROUPS)}")
    if options.write and options.model:
        parser.error("the baseline is of the built-in weights, so --write does not go with --model")
    groups = options.groups or list(GROUPS)
    if not has_recordings() and (skipped := [group for group in groups if group != synthetic.NAME]):
        if skipped == groups:
            raise SystemExit(NO_RECORDINGS)
        print(f"SKIPPED {', '.join(skipped)}: {NO_RECORDINGS}")
        groups = [synthetic.NAME]
    run = {
        group: measure_group(group, ("--model", options.model) if options.model else ()) for group in groups
    }
    if options.write:
        baseline.write_baseline(baseline.read_baseline() | run)
    if options.check:
        if falls := [
            line
            for group in run
            for line in baseline.find_regressions(baseline.read_baseline().get(group, {}), run[group])
        ]:
            raise SystemExit("\n".join(["Against xtask/evaluation/baseline.csv:", *falls]))
        print(
            f"None of the {sum(map(len, run.values()))} figures is more than a point worse than the baseline."
        )


if __name__ == "__main__":
    main()
