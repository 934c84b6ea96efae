"""Cuts training clips from real, model-labelled playing, at other pitches and in other scenes."""

from dataclasses import dataclass

import numpy as np
import soxr

from . import audio
from .grid import LOWEST_KEY, RATE, Random
from .labels import Clip, moved
from .synth.scene import Scenes
from .weak import spans

SPLICE_SAMPLES = 256
SPLICE_SEMITONES = 7
QUARTER_TONE_SHARE = 0.15  # of the excerpts are detuned by as much as a quarter tone


def excerpt(random: Random, source: Clip, length: int, seconds: float, semitones: float) -> Clip:
    """At most `length` samples of `source`, transposed, with labels that are `seconds` later."""
    speed = 2 ** (semitones / 12)
    needed = int(length * speed)
    first = int(random.integers(max(1, len(source.samples) - needed)))
    samples = soxr.resample(source.samples[first : first + needed], RATE * speed, RATE)[:length]
    shift, end = seconds - first / RATE / speed, seconds + len(samples) / RATE
    near = (
        label for label in source.labels if label.end * RATE > first and label.start * RATE < first + needed
    )
    labels = [moved(label, semitones, shift) for label in near]
    doubtful = [(start / speed + shift, stop / speed + shift) for start, stop in source.doubtful]
    doubtful = [
        (max(start, seconds), min(stop, end)) for start, stop in doubtful if stop > seconds and start < end
    ]
    if labels and labels[0].start < seconds:  # the cut is no onset, nor is it the middle of a note
        doubtful.append((seconds, seconds + 0.2))
    return Clip(samples, labels, doubtful)


def shuffled(random: Random, source: Clip, length: int) -> Clip:
    """Short runs of a line's notes in another order, so that a scale's next note cannot be guessed."""
    notes, fade = source.labels, np.sin(np.linspace(0, np.pi / 2, SPLICE_SAMPLES))
    keys, starts = np.array([note.key for note in notes]), [int(note.start * RATE) for note in notes]
    clip, filled, first = (
        Clip(np.zeros(length, dtype=np.float32), []),
        0,
        int(random.integers(len(notes) - 1)),
    )
    while filled < length:
        after = min(first + int(random.integers(1, 5)), len(notes) - 1)
        piece = source.samples[starts[first] - SPLICE_SAMPLES : starts[after]].copy()
        piece[:SPLICE_SAMPLES] *= fade
        piece[-SPLICE_SAMPLES:] *= fade[::-1]
        clip.samples[filled : filled + len(piece)] += piece[: length - filled]
        shift = (filled + SPLICE_SAMPLES - starts[first]) / RATE
        clip.labels += [moved(note, 0, shift) for note in notes[first:after]]
        clip.labels[first - after].bowed = None
        clip.doubtful += [
            (start + shift, end + shift)
            for start, end in source.doubtful
            if notes[first].start < end and start < notes[after].start
        ]
        filled += len(piece) - SPLICE_SAMPLES
        leaps = abs(keys[:-1] - keys[after - 1])
        first = int(
            np.argmin(np.maximum(leaps, SPLICE_SEMITONES) + 99 * (leaps == 0) + random.random(len(leaps)))
        )
    return clip


@dataclass
class Collection:
    clips: list[Clip]
    share: float
    wettest_db: float  # less, for recordings with a room of their own
    shuffled_share: float = 0.0
    # It is transposed by at least the first, and by less than the second.
    semitones: tuple[int, int] = (-2, 6)


class RealPlaying:
    """`viola_share` of the clips go down toward a viola's range. Notes below `lowest_key` are doubtful."""

    def __init__(
        self, collections: list[Collection], scenes: Scenes, viola_share: float, lowest_key: int = LOWEST_KEY
    ) -> None:
        self.collections, self.scenes = collections, scenes
        self.viola_share, self.lowest_key = viola_share, lowest_key

    def clip(self, random: Random, length: int) -> Clip:
        shares = np.array([collection.share for collection in self.collections])
        collection = self.collections[random.choice(len(shares), p=shares / shares.sum())]
        weights = np.array([len(source.samples) for source in collection.clips])
        clip, filled = Clip(np.zeros(length, dtype=np.float32), [], [], collection.wettest_db), 0
        lowest, highest = (-7, -2) if random.random() < self.viola_share else collection.semitones
        while length - filled > RATE // 2:
            source = collection.clips[random.choice(len(weights), p=weights / weights.sum())]
            if random.random() < collection.shuffled_share:
                source = shuffled(random, source, 3 * length // 2)
            detuning = 0.5 if random.random() < QUARTER_TONE_SHARE else 0.2
            semitones = int(random.integers(lowest, highest)) + random.uniform(-detuning, detuning)
            piece = excerpt(random, source, length - filled, filled / RATE, semitones)
            if filled and piece.labels and piece.labels[0].start < filled / RATE:
                break
            clip.samples[filled : filled + len(piece.samples)] = piece.samples / audio.rms(piece.samples)
            clip.labels += piece.labels
            clip.is_plucked = source.is_plucked
            clip.doubtful += piece.doubtful + spans(
                [own for own in piece.labels if own.key < self.lowest_key]
            )
            filled += len(piece.samples)
            if len(source.samples) > 0.8 * length:
                break
        clip.doubtful.append((filled / RATE - 0.15, length / RATE + 1))
        if random.random() < 0.5:
            clip.samples = self.scenes.instrument(random, clip.samples, 0.0, has_body=True)
        return clip
