"""Synthetic wind instruments. Two sound fonts are too few to learn from what a wind is in general."""

from dataclasses import dataclass

import numpy as np

from ..grid import Floats, Random, gain_of, hertz, log_uniform
from .perform import CONTROL_HOP, Line, wander
from .voices import add_partials, bow_noise

PARTIALS = 24


@dataclass
class Wind:
    """Its partials rise to a cut-off and fall beyond it (Benade), and the louder, the less steeply."""

    cut_off_hz: float
    rise_db: float  # an octave, below the cut-off
    fall_db: float
    even_db: float  # below the cut-off; far down in a clarinet
    formants: Floats  # [formant, (hertz, octaves wide, decibels)]
    breath: float

    @staticmethod
    def invent(random: Random, key: float) -> "Wind":
        """For a part around `key`."""
        kind = random.choice(["clarinet", "reed", "brass", "flute"], p=[0.33, 0.37, 0.18, 0.12])
        size = 2 ** ((key - 64) / 22)
        cut_off, rise, fall = {
            "clarinet": (random.uniform(1200, 2000), (-6, 0), (10, 24)),
            "reed": (log_uniform(random, 500, 1500) * size, (-5, 7), (9, 22)),
            "brass": (log_uniform(random, 450, 1400) * size, (0, 6), (13, 28)),
            "flute": (log_uniform(random, 400, 1100), (-4, 2), (10, 20)),
        }[kind]
        formants = random.uniform((600, 0.15, -7), (4500, 0.5, 10 if kind == "reed" else 6), (3, 3))
        even = -random.uniform(12, 34) if kind == "clarinet" else random.normal(0, 1)
        breath = gain_of(random.uniform(-55, -24 if kind == "flute" else -32))
        return Wind(cut_off, random.uniform(*rise), random.uniform(*fall), even, formants, breath)

    def decibels(self, random: Random, key: float) -> Floats:
        """Each partial of one fingering."""
        numbers = np.arange(1, PARTIALS + 1)
        frequencies = hertz(np.array(key)) * numbers
        octaves = np.log2(frequencies / self.cut_off_hz)
        levels = np.where(octaves < 0, self.rise_db, -self.fall_db) * octaves
        levels += self.even_db * (numbers % 2 == 0) * np.clip(0.25 - octaves, 0, 1)
        for centre, width, height in self.formants:
            levels += height * np.exp(-np.square(np.log2(frequencies / centre) / width))
        return np.asarray(levels + random.normal(0, 2.5, PARTIALS))

    def sound(self, random: Random, line: Line) -> Floats:
        fingerings = (
            np.array([self.decibels(random, note.key) for note in line.notes], dtype=np.float32) / 8.7
        )
        edges = np.array([(note.start + 0.012, note.end - 0.012) for note in line.notes]).ravel()
        place = np.interp(line.times, edges, np.repeat(np.arange(len(line.notes)), 2)).astype(np.float32)
        whole = place.astype(int)
        changes = np.diff(fingerings, axis=0, append=fingerings[-1:])
        force = np.log(np.clip(line.gain / line.gain.max(), 0.03, 1)) * random.uniform(0.2, 0.9)
        force += random.uniform(0.02, 0.15) * wander(random, line.times, 8)
        amplitudes = np.exp(
            fingerings[whole]
            + (place % 1)[:, None] * changes[whole]
            + np.outer(force, np.log(np.arange(1, PARTIALS + 1))).astype(np.float32)
        )
        amplitudes *= (line.gain * np.sqrt(2 / np.square(amplitudes).sum(axis=1)))[:, None]
        out, phases = np.zeros(len(line.times) * CONTROL_HOP), random.uniform(0, 2 * np.pi, PARTIALS)
        add_partials(out, hertz(line.pitch), amplitudes, phases.astype(np.float32))
        line.noise = 0.5 * line.noise + self.breath * line.gain
        return out + bow_noise(random, line)
