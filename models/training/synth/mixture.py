"""The violin among other players, as one microphone hears them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import audio
from ..grid import RATE, Floats, Random, gain_of, log_uniform
from ..labels import Clip
from .accompany import PERCUSSIVE_GROUPS, Accompanist
from .perform import rise
from .scene import Scenes

VIOLIN_ALONE_SHARE = 0.14
# So many of the mixtures have a violin that rests, mostly more than once. With few entries, it learns
# to stay silent by distrusting each first note.
RESTING_SHARE = 0.6
REST_SECONDS, PHRASE_SECONDS = (0.7, 1.8), (0.3, 1.6)
# So many are followed by the same accompaniment alone, which shows just what the violin added.
# Struck notes are soon told from it, and so need fewer.
WITHOUT_VIOLIN_SHARE, STRUCK_WITHOUT_VIOLIN_SHARE = 0.48, 0.12
WITHOUT_VIOLIN_WEIGHT = 2.0  # on stage, a note in a rest is worse than one that is lost in a tutti


def with_rest(clip: Clip, first: float, last: float, fade_seconds: float) -> Clip:
    """Without what is played between those two times."""
    times = np.arange(len(clip.samples)) / RATE
    gate = (
        1
        - rise(times, first - 0.08, first)
        + rise(times, last - 0.6 * fade_seconds, last + 0.4 * fade_seconds)
    )
    before = [replace(own, end=min(own.end, first - 0.03)) for own in clip.labels if own.start < first - 0.08]
    after = [replace(own, start=max(own.start, last)) for own in clip.labels if own.end > last + 0.04]
    return replace(clip, samples=clip.samples * gate, labels=before + after, entries=[*clip.entries, last])


def rested(random: Random, clip: Clip) -> Clip:
    """With long rests, which begin and end where a note starts."""
    seconds = len(clip.samples) / RATE
    starts = [label.start for label in clip.labels]

    def start_after(time: float) -> float:
        return min((start for start in starts if start > time), default=seconds + 1)

    first = -1.0 if random.random() < 0.6 else start_after(random.uniform(*PHRASE_SECONDS))
    while first < seconds:
        last = start_after(max(first, 0) + random.uniform(*REST_SECONDS))
        clip = with_rest(clip, first, last, log_uniform(random, 0.015, 0.08))
        first = start_after(last + random.uniform(*PHRASE_SECONDS))
    return clip


class Mixtures:
    def __init__(
        self, violin: Callable[[Random, int], Clip], accompanist: Accompanist, scenes: Scenes
    ) -> None:
        self.violin, self.accompanist, self.scenes = violin, accompanist, scenes
        self.next_alone: Floats | None = None

    def stems(self, random: Random, length: int) -> tuple[Clip, Floats]:
        """The violin and its accompaniment, apart."""
        if self.next_alone is not None:
            alone, self.next_alone = self.scenes.heard(random, self.next_alone, 4.0), None
            return Clip(np.zeros(length), [], weight=WITHOUT_VIOLIN_WEIGHT), alone
        played = self.violin(random, length)
        # Against other players a violin mostly has one line, so chords get less of the time.
        if sum(label.end - label.start for label in played.labels) > length / RATE and random.random() < 0.6:
            played = self.violin(random, length)
        if random.random() < VIOLIN_ALONE_SHARE:
            return replace(
                played, samples=self.scenes.heard(random, played.samples, played.wettest_db)
            ), np.zeros(length)
        group = self.accompanist.group(random)
        others = self.accompanist.play(random, group, played.labels, length)
        share = STRUCK_WITHOUT_VIOLIN_SHARE if group in PERCUSSIVE_GROUPS else WITHOUT_VIOLIN_SHARE
        self.next_alone = others if random.random() < share else None
        sound = replace(played, samples=played.samples / audio.rms(played.samples))
        sound = rested(random, sound) if random.random() < RESTING_SHARE else sound
        # Players who stand apart are heard through different reflections.
        scene = int(random.integers(2**62))
        violin, others = (
            self.scenes.heard(np.random.default_rng(seed), samples, played.wettest_db - 4)
            for seed, samples in ((scene, sound.samples), (scene + int(random.integers(2)), others))
        )
        level = gain_of(6 - 26 * random.random() ** 2)
        return replace(sound, samples=violin * audio.rms(sound.samples)), others * level
