"""Model-made labels for real recordings of a violin with other instruments."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np

from .. import audio
from ..labels import Clip, Label
from ..teacher import Teacher, given
from ..weak import Labeller

# An aligned onset is accepted within this distance of the data set's, which is the median of all players'.
AGREEMENT_SECONDS = 0.12


def merge_annotations(
    aligned: list[Label], annotated: list[Label]
) -> tuple[list[Label], list[tuple[float, float]]]:
    """Returns one label for each `annotated` note, and the time spans to exclude from the loss.

    A note takes the times of the `aligned` note that agrees with it. Any other note keeps its annotated
    times, which are only approximate, so both of its edges are excluded.
    """
    labels: list[Label] = []
    masked_spans: list[tuple[float, float]] = []
    unmatched = list(aligned)
    for note in annotated:
        distances = [
            abs(other.start - note.start) if other.key == note.key else np.inf for other in unmatched
        ]
        if min(distances, default=np.inf) <= AGREEMENT_SECONDS:
            labels.append(unmatched.pop(int(np.argmin(distances))))
        else:
            labels.append(note)
            masked_spans += [
                (edge - AGREEMENT_SECONDS, edge + AGREEMENT_SECONDS) for edge in (note.start, note.end)
            ]
    return sorted(labels, key=lambda label: label.start), masked_spans


def label_mixtures(directory: Path, labeller: Labeller, teacher: Teacher) -> dict[str, list[Clip]]:
    """Labels the recordings in `directory / "cases.csv"`, and returns them by set.

    A recording with a MusicXML score beside it is aligned to that. Any other has exact annotations.
    """
    clips: dict[str, list[Clip]] = {}
    with open(directory / "cases.csv", newline="") as file:
        cases = list(csv.DictReader(file))
    for case in cases:
        samples = audio.read(directory / case["audio"])
        activations = teacher.heard(samples, 0)
        rows = np.loadtxt(directory / case["notes"], delimiter=",", skiprows=1, ndmin=2)
        clip = Clip(samples, [given(activations, start, end, round(key)) for start, end, key in rows])
        score = (directory / case["audio"]).with_suffix(".musicxml")
        if score.exists():
            aligned = labeller.aligned(samples, score, "--accompanied")
            clip.labels, clip.doubtful = merge_annotations(aligned.labels, clip.labels)
        # Neither the editions' slurs nor the teacher is reliable about bowing in a mixture.
        clip.labels = [replace(label, bowed=None) for label in clip.labels]
        print(
            f"{case['audio']}: {len(clip.labels)} notes, {len(clip.doubtful) // 2} with masked edges",
            flush=True,
        )
        clips.setdefault(case["set"], []).append(clip)
    return clips
