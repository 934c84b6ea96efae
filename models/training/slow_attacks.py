"""Labels for a cello's attacks, which are slow enough for the choice of their first instant to matter.

A violin's clip that is slowed down stretches the faint sound before each note with it. URMP's authors put a
note's start where its partials are about 11 dB below their level of the first 0.2 s (the median of their five
violin and viola parts lies between 10 and 15 dB).
"""

from dataclasses import replace

import numpy as np

from .grid import RATE, gain_of
from .labels import Clip
from .speaking import STEP, levels

BEGUN_DB, RISE_SECONDS = -11.0, 0.2
LATEST_SECONDS, LATEST_SHARE = 0.12, 0.4  # that a label moves; the share is of its note
TOUCHING_SECONDS = 0.03


def with_starts_as_heard(clip: Clip) -> Clip:
    """`clip` is dry. A note that ended where a later one began goes on until that one's new start."""
    labels = [replace(label) for label in clip.labels]
    for label in labels:
        if label.start < 0:
            continue
        own = levels(clip.samples, label, min(label.end, label.start + RISE_SECONDS))
        seconds = int(np.argmax(own >= own.max() * gain_of(BEGUN_DB))) * STEP / RATE
        start = label.start + min(seconds, LATEST_SECONDS, LATEST_SHARE * (label.end - label.start))
        for before in labels:
            if before.start < label.start and abs(before.end - label.start) < TOUCHING_SECONDS:
                before.end = start
        label.start = start
    return replace(clip, labels=labels)
