"""Clips of several sustained voices, or of one singer, as the ensemble model hears them."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import soxr

from .. import audio
from ..grid import ENSEMBLE_SEMITONES, KEYS, LOWEST_KEY, RATE, Floats, Random, gain_of, log_uniform
from ..labels import Clip, Label, moved
from ..real import excerpt
from . import harmony
from .band import Band
from .compose import Note, melody
from .perform import Line, Player, perform
from .phrase import Synthesiser, labels_of
from .players import played
from .quartets import Quartets
from .voices import Partials, mix

SPEED = 2 ** (ENSEMBLE_SEMITONES / 12)
LOWEST = LOWEST_KEY - ENSEMBLE_SEMITONES
STRINGS = ("low string", "high string")
REAL_SHARE = 0.15
HALL_SHARE = 0.45  # of the clips with several parts
PEDAL_SHARE = 0.1  # of the parts
HUMMED_SHARE = 0.2  # of the lone singers have a plain tone, so that a scoop is known by its pitch alone
BRIGHT_BASS_SHARE = 0.25  # whose strong partials are no notes
# So many choirs and groups of strings have several players to a part. Each is a little early or late.
SECTION_SHARE, MOST_TO_A_PART, LOOSEST_SECONDS = 0.45, 4, 0.035
ORGAN = ("organ",)  # steady and exactly in tune, so that only the level tells an octave from a partial
GROUPS = (
    (STRINGS, 0.2),
    (("wind",), 0.12),
    (("wind", "wind", *STRINGS), 0.3),
    (("voice",), 0.18),
    (ORGAN, 0.2),
)


def tune(random: Random, seconds: float, centre: float, figures: list[str]) -> list[Note]:
    """Phrases around `centre`, with breaths between them."""
    notes: list[Note] = []
    now = random.uniform(0, 0.6)
    while now < seconds - 0.3:
        phrase = melody(random, str(random.choice(figures)), now, min(seconds, now + random.uniform(1.5, 5)))
        keys = np.array([note.key for note in phrase])
        keys += round(centre + random.normal(0, 2) - keys.mean())
        keys -= 12 * np.trunc((keys - centre) / 9).astype(int)
        notes += [replace(note, key=int(key), string=0) for note, key in zip(phrase, keys, strict=True)]
        now = phrase[-1].end + log_uniform(random, 0.08, 0.7)
    return notes


def four_parts(random: Random, seconds: float) -> list[list[Note]]:
    top = random.uniform(64, 77) if random.random() < 0.85 else random.uniform(58, 93)
    soprano = tune(random, seconds, top, ["song"])
    chords = harmony.chords(random, soprano, soprano[-1].end)
    drops = (
        [5, 11, 21]
        if random.random() < 0.8
        else random.choice([4, 8, 12, 16, 22], random.integers(1, 4), replace=False)
    )
    return [
        soprano,
        *(harmony.voice(random, chords, min(top, 76) - drop, below_melody=True) for drop in drops),
    ]


def with_pedal_point(random: Random, notes: list[Note]) -> list[Note]:
    """One note is held through those after it, or the decoder would end a note for its age alone."""
    index = int(random.integers(len(notes) // 2 + 1))
    release = notes[index].start + random.uniform(3, 14)
    later = [note for note in notes[index:] if note.start > release]
    end = later[0].start if later else notes[-1].end
    return [*notes[:index], replace(notes[index], end=max(end, notes[index].end)), *later]


def without_unisons(clip: Clip) -> Clip:
    """A voice that joins another on its key starts a new note there."""
    latest: dict[int, Label] = {}
    for label in sorted(clip.labels, key=lambda label: label.start):
        before = latest.get(label.key)
        if before and before.end > label.start:
            before.end, label.end = label.start, max(before.end, label.end)
        latest[label.key] = label
    return replace(clip, labels=[label for label in clip.labels if label.end - label.start > 0.05])


class Ensembles:
    """`lines` are real, labelled playing of one part each."""

    def __init__(self, data: Path, violin: Synthesiser, band: Band, lines: list[Clip]) -> None:
        self.violin, self.band, self.quartets, self.lines = violin, band, Quartets(data), lines

    def part(
        self,
        random: Random,
        notes: list[Note],
        kinds: tuple[str, ...],
        tuning: float,
        length: int,
        is_solo: bool,
    ) -> tuple[Floats, list[Line]]:
        keys = [note.key for note in notes]
        if kinds == ORGAN:
            player = replace(Player.invent(random).plain(), tuning=tuning, intonation=0.01)
            pipes, lines = Partials(random.uniform(0.15, 1.2), 0.0), perform(random, player, notes)
            return mix(random, pipes, lines, length), lines
        instrument = self.band.choose(random, kinds, min(keys), max(keys))
        freedom = random.uniform(0.4, 1.0) if is_solo else random.uniform(0.1, 0.4)
        voice, lines = played(random, instrument, notes, tuning, freedom)
        if "high string" in kinds and min(keys) >= 55 and random.random() < 0.6:
            player = replace(Player.invent(random), tuning=tuning)
            voice, lines = self.violin.voice(random, player), perform(random, player, notes)
        elif instrument.kind == "voice":
            voice = (
                Partials(random.uniform(0.7, 2), 0.0) if is_solo and random.random() < HUMMED_SHARE else voice
            )
        elif min(keys) < 52 and random.random() < BRIGHT_BASS_SHARE:
            voice = Partials(slope=random.uniform(0.2, 1.1), scatter_db=random.choice([0, 2, 4]))
        return mix(random, voice, lines, length), lines

    def section(
        self, random: Random, notes: list[Note], kinds: tuple[str, ...], tuning: float, length: int
    ) -> Floats:
        """The others who play a part beside its leader, whose notes are the labelled ones."""
        sound, looseness = np.zeros(length), random.uniform(0.01, LOOSEST_SECONDS)
        for _ in range(random.integers(1, MOST_TO_A_PART)):
            lag = partial(np.interp, xp=np.linspace(0, length / RATE, 30), fp=random.normal(0, looseness, 30))
            own = [
                replace(note, start=note.start + lag(note.start), end=note.end + lag(note.end))
                for note in notes
            ]
            sound += self.part(random, own, kinds, tuning + random.normal(0, 0.06), length, is_solo=False)[0]
        return sound

    def recorded(self, random: Random, length: int) -> Clip:
        """Real lines that have nothing to do with one another, each lower than the last."""
        clip, sizes = Clip(np.zeros(length), []), np.array([len(line.samples) for line in self.lines])
        for place in range(random.integers(1, 5)):
            line = self.lines[random.choice(len(sizes), p=sizes / sizes.sum())]
            lowest = LOWEST - min(label.key for label in line.labels)
            semitones = max(lowest, int(random.integers(-4, 4)) - 3 * place) + random.normal(0, 0.06)
            part = excerpt(random, line, length, 0.0, semitones)
            clip.samples[: len(part.samples)] += (
                part.samples / audio.rms(part.samples) * gain_of(random.normal(0, 2))
            )
            clip.labels += part.labels
            clip.doubtful += part.doubtful
        return clip

    def synthetic(self, random: Random, length: int) -> tuple[Clip, bool]:
        """And whether it has several parts."""
        seconds, choice = length / RATE, random.random()
        kinds = GROUPS[random.choice(len(GROUPS), p=[share for _, share in GROUPS])][0]
        if choice < 0.38:
            kinds = ("voice",) if choice < 0.27 else ORGAN if choice < 0.345 else kinds
            # Parts seldom reach the ends of the range, so a lone player's line is often there.
            centre = LOWEST + KEYS * random.beta(0.6, 0.6) if kinds != ("voice",) else random.uniform(46, 72)
            parts = [tune(random, seconds, centre, ["song", "song", "syllables", "syllables", "repeats"])]
        else:
            parts = self.quartets.passage(random, seconds) if choice < 0.53 else four_parts(random, seconds)
        tuning = random.uniform(-0.35, 0.35) if random.random() < 0.2 else random.normal(0.02, 0.06)
        clip = Clip(np.zeros(length), [])
        has_sections = len(parts) > 1 and kinds in (STRINGS, ("voice",)) and random.random() < SECTION_SHARE
        for part in parts if random.random() > 0.02 else []:
            if notes := [
                note for note in part if LOWEST <= note.key < LOWEST + KEYS and note.start < seconds
            ]:
                notes = with_pedal_point(random, notes) if random.random() < PEDAL_SHARE else notes
                others = self.section(random, notes, kinds, tuning, length) if has_sections else 0
                sound, lines = self.part(random, notes, kinds, tuning, length, len(parts) == 1)
                clip.samples += (sound + others) * gain_of(random.normal(0, 2))
                clip.labels += labels_of(lines)
        return clip, len(parts) > 1

    def clip(self, random: Random, length: int) -> Clip:
        """`length` samples that hold `SPEED` times as much playing, at pitches as much higher."""
        real_length, scenes = int(length * SPEED) + 8, self.violin.scenes
        is_real = random.random() < REAL_SHARE
        clip, has_parts = (
            (self.recorded(random, real_length), True) if is_real else self.synthetic(random, real_length)
        )
        heard = (
            scenes.in_hall(random, clip.samples)
            if has_parts and random.random() < HALL_SHARE
            else clip.samples
        )
        heard = soxr.resample(
            scenes.heard(random, heard / audio.rms(heard), wettest_db=4.0), RATE * SPEED, RATE
        )[:length]
        labels = [
            replace(moved(label, ENSEMBLE_SEMITONES), bowed=None) for label in without_unisons(clip).labels
        ]
        return Clip(
            scenes.converted(random, heard), labels, [(a / SPEED, b / SPEED) for a, b in clip.doubtful]
        )
