"""Turns the log of `bowline choices` into episodes, with the reward of sending at each step.

An episode is one key's run of steps as a candidate, until it is sent or the doubt is over. Never sending has
a reward of 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .grid import LOWEST_KEY, Floats, Random
from .labels import AGE_SECONDS, Clip, Label

# The columns of the log. The feature vector follows them.
STEP, SECONDS, KEY, IS_HELD, LOGIT, FEATURES = range(6)
INPUTS = 52
SENSITIVITY, EXPECTED, ACCOMPANIED, IS_SOUNDING = 0, 1, 2, 32  # places in the feature vector
HOLD_EVERY, HOLD_SECONDS = 2, 0.1

# What the policy is to want. A note that is sent at once is worth 1.
DELAY_COST = 0.65  # of a note that comes very late
STROKE_SECONDS, SLUR_SECONDS = 0.09, 0.5  # the delays at which most of that is lost
STRAY_COST = 1.0  # at the default Sensitivity
ACCOMPANIED_STRAY_SHARE = 0.6  # of that, among other players, where far more notes are in doubt
# A stray is so many times as bad where it breaks into a note that has this long to go.
INTERRUPTION_COST, INTERRUPTED_SECONDS = 1.2, 0.15
SENSITIVITY_RATIO = 4.0  # by which a stray's cost falls from the default to full Sensitivity
EARLIEST_SECONDS = -0.06  # before this, even the right key is a stray
LATEST_SECONDS = 0.25  # later than this, a note is only worth sending if it lasts as long again
BETWEEN_KEYS = 0.6  # a note may be sent on any key within so many semitones of its centre
# How often a score is at hand, and how often it is wrong about a key.
SCORE_SHARE, SCORE_ERRORS = 0.25, 0.08
CHORD_SECONDS = 0.05


@dataclass
class Episode:
    vectors: Floats  # [step, INPUTS]
    gains: Floats  # [step]: what sending there adds to the worth of the notes that were played
    strays: Floats  # [step]: 0 where sending is right, or else how many strays it is as bad as
    weight: float


def worth(delay: Floats, note: Label) -> Floats:
    """The first milliseconds are not heard, and a slur's delay is heard less than an attack's."""
    seconds = {True: STROKE_SECONDS, False: SLUR_SECONDS, None: (STROKE_SECONDS + SLUR_SECONDS) / 2}[
        note.bowed
    ]
    off = np.maximum(np.maximum(delay, AGE_SECONDS[0] - delay), 0)
    return np.asarray(1 - DELAY_COST * (1 - np.exp(-((off / seconds) ** 2))))


def stray_cost(vectors: Floats) -> Floats:
    share = np.where(vectors[:, ACCOMPANIED], ACCOMPANIED_STRAY_SHARE, 1)
    return np.asarray(share * STRAY_COST * SENSITIVITY_RATIO ** (1 - 2 * vectors[:, SENSITIVITY]))


def keys_of(label: Label) -> set[int]:
    centre = np.median(np.interp(np.linspace(label.start, label.end), label.times, label.pitches))
    return {label.key, *(key for key in (label.key - 1, label.key + 1) if abs(key - centre) < BETWEEN_KEYS)}


def is_sent(rows: Floats) -> Floats:
    return np.asarray((rows[..., LOGIT] > 0) & (rows[..., IS_HELD] == 0))


def runs(log: Floats) -> list[Floats]:
    """Each episode's rows, in the order in which the episodes end."""
    rows = log[np.lexsort((log[:, STEP], log[:, KEY]))]
    is_last = (np.diff(rows[:, KEY]) != 0) | (np.diff(rows[:, STEP]) != 1) | is_sent(rows[:-1])
    return sorted(np.split(rows, 1 + np.flatnonzero(is_last)), key=lambda run: run[-1, STEP])


@dataclass
class Played:
    """A labelled note, and how the logged run answered it."""

    label: Label
    keys: set[int]
    sent_seconds: float = np.inf
    due_seconds: float = np.inf  # earlier, if it was held back

    def is_answered_by(self, rows: Floats) -> NDArray[np.bool]:
        """[step]: whether sending there would be right."""
        times, key = rows[:, SECONDS], int(rows[0, KEY]) + LOWEST_KEY
        delays, left = times - self.label.start, self.label.end - times
        is_first = (delays > EARLIEST_SECONDS) & (left > AGE_SECONDS[0]) & (times <= self.sent_seconds)
        resumes = (rows[:, FEATURES + IS_SOUNDING] == 0) & (left > LATEST_SECONDS) & (key == self.label.key)
        return np.where(delays > LATEST_SECONDS, resumes, is_first)

    def gains(self, rows: Floats) -> Floats:
        """[step]: what sending there adds to the note's worth, over never sending in this episode."""
        times, start = rows[:, SECONDS], self.label.start
        is_left_to_another = times[-1] < self.sent_seconds < np.inf
        otherwise = worth(np.array(self.due_seconds - start), self.label) if is_left_to_another else 0.0
        # After a stray before it, a note that this episode answered would have had an episode of its own.
        anyway = worth(np.array(self.due_seconds - start), self.label) * (self.sent_seconds == times[-1])
        is_before = times - start <= EARLIEST_SECONDS
        return np.where(
            self.is_answered_by(rows), worth(times - start, self.label) - otherwise, anyway * is_before
        )


def stray_weights(spans: Floats, times: Floats) -> Floats:
    """[step]. `spans` is [note, (start, end)]."""
    interrupts = (spans[:, :1] < times) & (times < spans[:, 1:] - INTERRUPTED_SECONDS)
    return np.where(interrupts.any(axis=0), INTERRUPTION_COST, 1.0)


def is_expected(notes: list[Played], key: int, seconds: float) -> bool:
    """Whether a score that is followed would have `key` in its next chord."""
    waiting = [note.label for note in notes if min(note.label.end, note.sent_seconds) >= seconds]
    return any(
        note.key == key and note.start < max(seconds, waiting[0].start) + CHORD_SECONDS for note in waiting
    )


def episodes(random: Random, clip: Clip, log: Floats) -> Iterator[Episode]:
    """An episode in which a note was due counts only if that was held back, and then for the others too."""
    notes = [Played(label, keys_of(label)) for label in sorted(clip.labels, key=lambda label: label.start)]

    def near(rows: Floats) -> list[Played]:
        key, first, last = int(rows[0, KEY]) + LOWEST_KEY, rows[0, SECONDS], rows[-1, SECONDS]
        own = (note for note in notes if key in note.keys)
        return [
            note
            for note in own
            if note.label.start + EARLIEST_SECONDS < last and first < note.label.end - AGE_SECONDS[0]
        ]

    spans = np.array([(label.start, label.end) for label in clip.labels]).reshape(-1, 2)
    logged, has_score = runs(log) if len(log) else [], random.random() < SCORE_SHARE
    for rows in (rows for rows in logged if is_sent(rows[-1])):
        if answered := [note for note in near(rows) if note.is_answered_by(rows)[-1]]:
            note = answered[-1]
            note.sent_seconds = min(note.sent_seconds, rows[-1, SECONDS])
            note.due_seconds = min(
                note.due_seconds, max(note.label.start, rows[rows[:, LOGIT] > 0][0, SECONDS])
            )
    for rows in logged:
        first, last, is_held = rows[0, SECONDS], rows[-1, SECONDS], rows[:, IS_HELD].any()
        if (is_sent(rows[-1]) and not is_held) or any(
            start < last and first < end for start, end in clip.doubtful
        ):
            continue
        gains, is_stray, vectors = np.zeros(len(rows)), np.ones(len(rows), bool), rows[:, FEATURES:].copy()
        for note in near(rows):
            gains, is_stray = gains + note.gains(rows), is_stray & ~note.is_answered_by(rows)
        if has_score:
            expected = is_expected(notes, int(rows[0, KEY]) + LOWEST_KEY, first)
            vectors[:, EXPECTED] = expected != (random.random() < SCORE_ERRORS)
        yield Episode(
            vectors, gains, is_stray * stray_weights(spans, rows[:, SECONDS]), HOLD_EVERY if is_held else 1
        )
