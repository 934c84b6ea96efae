"""Clips in which the technique changes every few seconds. Its spans are labelled, and not its notes."""

import copy
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soxr

from .. import audio
from ..grid import RATE, Floats, Random, gain_of, hertz, log_uniform
from ..synth import band, compose
from ..synth.bank import Bank
from ..synth.compose import Note
from ..synth.phrase import Synthesiser
from ..synth.voices import Sampler, mix
from .names import named

# Of the passages. Real playing with no name is "bowed": long or short, or in a performance a trill.
SHARES = {
    "long": 0.33,
    "bowed": 0.1,
    "short": 0.17,
    "pizzicato": 0.16,
    "tremolo": 0.085,
    "trill": 0.085,
    "harmonic": 0.07,
}
# The share of each technique's passages that are synthetic.
SYNTHETIC = {"long": 0.45, "short": 0.4, "pizzicato": 0.2, "tremolo": 0.3, "trill": 0.55}
PLAIN_SHARE = 0.3  # of those have a clean tone
PARTED_SHARE = 0.35  # of the synthetic long lines
# Seconds from one recorded note to the next.
PACES = {"pizzicato": (0.13, 1.0), "short": (0.14, 0.7)}
HELD_SECONDS = (0.4, 1.6)
SPANS_SECONDS = {"trill": (0.6, 2.2), "tremolo": (0.6, 2.2), "pizzicato": (0.3, 2.5)}
# General MIDI's pizzicato and tremolo strings, and a guitar and a harp, whose plucks are other players'.
PROGRAMS = {"pizzicato": (45, 24, 46), "tremolo": (44,), "long": (40, 41, 42)}

Span = tuple[float, float, str]


@dataclass
class Sounds:
    """Recordings of one technique by one player."""

    recordings: list[Floats]
    are_phrases: bool = False
    weight: float = 1.0
    semitones: tuple[float, float] = (-3, 3)


def trimmed(samples: Floats) -> Floats:
    """From just before it is heard until it has died away, at a peak of 1."""
    heard = np.flatnonzero(abs(samples) > 0.02 * abs(samples).max())
    return np.asarray(samples[max(0, heard[0] - RATE // 100) : heard[-1]] / abs(samples).max())


def stock(data: Path, instrument: str) -> dict[str, list[Sounds]]:
    """The recorded sounds of each technique, without those that are held out."""
    groups = defaultdict(list)
    for own in named(data):
        if own.instrument == instrument and own.technique and not own.is_held_out:
            groups[own.technique, own.is_phrase].append(trimmed(audio.read(own.path)))
    found = defaultdict(list)
    for (technique, are_phrases), recordings in groups.items():
        found[technique].append(Sounds(recordings, are_phrases, min(3.0, len(recordings) / 8)))
    is_cello = instrument == "cello"
    for technique, pattern, semitones in (
        ("pizzicato", "cello/pizz*", (-2, 3) if is_cello else (10, 20)),
        ("short", "erhu/*stac*", (-12, -6) if is_cello else (-5, 5)),
    ):
        recordings = [trimmed(audio.read(path)) for path in sorted(data.glob(f"notes/{pattern}"))]
        found[technique].append(Sounds(recordings, False, 3.0 if is_cello else 1.2, semitones))
    keys = range(38, 68, 2) if is_cello else range(56, 90, 2)
    for font in band.FONTS:
        for technique, programs in PROGRAMS.items():
            for program in programs:
                rendered = band.rendered(font, [(program, key) for key in keys])
                recordings = [trimmed(sound) for sound in rendered if abs(sound).max() > 1e-4]
                found[technique].append(Sounds(recordings, False, 0.5 if program in (44, 45) else 0.2))
    return found


def faded(samples: Floats, seconds: float, decay_seconds: float) -> Floats:
    """It dies away from `seconds` on."""
    times = np.arange(min(len(samples), int((seconds + 6 * decay_seconds) * RATE))) / RATE
    return np.asarray(samples[: len(times)] * np.exp(-np.maximum(0, times - seconds) / decay_seconds))


def add(out: Floats, sound: Floats, seconds: float) -> None:
    place = out[int(seconds * RATE) :]
    place[: len(sound)] += sound[: len(place)]


def joined(random: Random, sounds: Sounds, technique: str, seconds: float) -> tuple[Floats, float]:
    """A line of its notes, or a part of a phrase, and the seconds until its last note is over."""
    out, now, semitones = np.zeros(int((seconds + 3) * RATE)), 0.0, random.uniform(*sounds.semitones)
    pace, rings = log_uniform(random, *PACES.get(technique, HELD_SECONDS)), random.random() < 0.5

    def any_recording() -> Floats:
        recording = sounds.recordings[random.integers(len(sounds.recordings))]
        speed = 2 ** ((round(semitones + random.normal(0, 0.7)) + random.normal(0, 0.08)) / 12)
        return np.asarray(soxr.resample(recording[: 8 * RATE], RATE * speed, RATE, "LQ"))

    if sounds.are_phrases:
        sound = any_recording()
        if random.random() < 0.4:
            sound = sound[random.integers(max(1, len(sound) - int(seconds * RATE))) :]
            sound = sound * np.minimum(1, np.arange(len(sound)) / (0.03 * RATE))
        return faded(sound, seconds, 0.04), min(seconds, len(sound) / RATE)
    while now < seconds:
        length = pace * random.choice([1, 1, 1, 2]) * random.uniform(0.92, 1.08)
        for _ in range(1 + (technique in PACES and random.random() < 0.1)):
            sound = any_recording() * gain_of(random.normal(0, 2.5))
            length = length if technique in PACES else min(length, 0.85 * len(sound) / RATE)
            is_damped = not (rings and technique in PACES)
            sound = faded(sound, length * (1 if is_damped else 2), log_uniform(random, 0.015, 0.08))
            add(out, sound, now + random.uniform(0, 0.02))
        now += length
    return out, now


def plucked(random: Random, lowest_key: int, seconds: float) -> tuple[Floats, float]:
    """Decaying partials, as a pickup hears a pluck."""
    out, now, times = np.zeros(int((seconds + 3) * RATE)), 0.0, np.arange(RATE) / RATE
    pace, ring = log_uniform(random, *PACES["pizzicato"]), log_uniform(random, 0.05, 0.4)
    numbers, slope, dulling = np.arange(1, 11)[:, None], random.uniform(0.8, 2), random.uniform(0, 1)
    while now < seconds:
        frequencies = numbers * hertz(np.array(lowest_key + random.integers(26) + random.normal(0, 0.08)))
        levels = numbers**-slope * np.exp(-times * numbers**dulling / ring) * (frequencies < 0.45 * RATE)
        add(out, faded((levels * np.sin(2 * np.pi * frequencies * times)).sum(axis=0), 0.7, 0.04), now)
        now += pace * random.choice([1, 1, 2])
    return out, now


def written(random: Random, technique: str, seconds: float) -> list[Note]:
    """A line whose lengths and bowing leave no doubt of the technique."""
    figures = ["song", "song", "run", "run", "flourishes", "arpeggio", "repeats", "double stops", "drone"]
    # A long note with a rest after it is the hardest to tell from a short one.
    is_parted = technique == "long" and random.random() < PARTED_SHARE
    figure = (
        technique if technique in compose.FIGURES else "song" if is_parted else str(random.choice(figures))
    )
    notes = compose.melody(random, figure, 0.0, seconds)
    pace = notes[-1].end / len(notes)
    fastest, slowest = {"tremolo": (0.06, 0.1), "trill": (0.055, 0.125)}.get(technique, (pace, pace))
    is_repeating = figure == "repeats" or technique == "short"
    stretch = max(log_uniform(random, fastest, slowest), 0.12 * is_repeating) / pace
    starts, sounding = [stretch * note.start for note in notes], log_uniform(random, 0.05, 0.16)
    for note, start, end in zip(notes, starts, [*starts[1:], stretch * notes[-1].end], strict=True):
        note.start, note.end = start, max(start + 0.3, start + stretch * (note.end - note.start))
        note.end = min(note.end, end)
        if is_parted:
            note.bowed, note.end = True, min(note.end, start + max(0.3, 0.75 * (end - start)))
        if technique == "short":
            note.bowed, note.end = True, start + min(sounding, random.uniform(0.4, 0.65) * (end - start))
    return notes + (compose.SECOND_PARTS[figure](random, notes) if figure == "double stops" else [])


class Passages:
    """One instrument's. `playing` has longer recordings, of long notes and of bowed ones."""

    def __init__(
        self, sounds: dict[str, list[Sounds]], playing: dict[str, Sounds], synthesiser: Synthesiser
    ) -> None:
        self.sounds = {
            name: sounds.get(name, []) + ([playing[name]] if name in playing else []) for name in SHARES
        }
        self.synthesiser = copy.copy(synthesiser)
        kept = [own for own in synthesiser.bank.recordings if round(own.pitch) % 3 or own.family == "iowa"]
        self.synthesiser.bank = Bank([own for own in kept if "harmonic" not in own.family])

    def synthetic(self, random: Random, technique: str, seconds: float) -> tuple[Floats, float]:
        synthesiser = self.synthesiser
        if technique == "pizzicato":
            return plucked(random, synthesiser.scenes.open_strings[0], seconds)
        player = replace(synthesiser.player(random), plucks=False)
        voice = synthesiser.voice(random, player)
        if random.random() < PLAIN_SHARE:
            player = player.plain(random.choice([0, 0, 0.2]))
            voice = synthesiser.plain_tone(random, [1.0, 1.0, 1.5, 2.0])
        if isinstance(voice, Sampler):
            player = replace(player, attack_seconds=min(player.attack_seconds, 0.06))
        lines = synthesiser.lines(random, player, lambda *_: written(random, technique, seconds), seconds)
        end = max((line.notes[-1].end for line in lines), default=0.0)
        return mix(random, voice, lines, int((end + 1) * RATE)), end

    def passage(self, random: Random, technique: str) -> tuple[Floats, float]:
        seconds = log_uniform(random, *SPANS_SECONDS.get(technique, (0.4, 4.0)))
        if random.random() < SYNTHETIC.get(technique, 0):
            return self.synthetic(random, technique, seconds)
        weights = np.array([own.weight for own in self.sounds[technique]])
        sounds = self.sounds[technique][random.choice(len(weights), p=weights / weights.sum())]
        return joined(random, sounds, technique, seconds)

    def clip(self, random: Random, length: int) -> tuple[Floats, list[Span]]:
        """In a room."""
        out, spans, now = np.zeros(length), list[Span](), random.uniform(0.1, 0.5)
        while now < length / RATE - 0.5:
            if not spans or random.random() < 0.85:
                technique = str(random.choice(list(SHARES), p=list(SHARES.values())))
            sound, seconds = self.passage(random, technique)
            add(out, sound / (abs(sound).max(initial=0) + 1e-9) * gain_of(random.normal(0, 4)), now)
            spans.append((now, now + seconds, technique))
            now += seconds + (log_uniform(random, 0.1, 2.0) if random.random() < 0.5 else 0.02)
        scenes = self.synthesiser.scenes
        dry = scenes.instrument(random, out, 0.0, has_body=True) if random.random() < 0.5 else out
        return scenes.converted(random, scenes.heard(random, dry, 5.0)), spans
