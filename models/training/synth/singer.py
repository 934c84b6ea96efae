"""A singer: syllables, and a pitch that scoops, overshoots and drifts.

A note starts with its vowel, or where the pitch is half way to it, and has the key on which it settles.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.signal import lfilter

from ..grid import RATE, Floats, Random, gain_of, hertz, log_uniform
from .compose import Note
from .perform import CONTROL_HOP, CONTROL_RATE, LEAD_SECONDS, Line, bump, rise, wander
from .voices import add_partials, band_noise

PARTIALS = 40
FORMANT_TICKS = 8  # the vocal tract moves slowly, so it is worked out only this often
# For each formant: its lowest and highest centre, its width, and its level.
FORMANTS = ((260, 850, 90, 1.0), (750, 2400, 130, 0.6), (2400, 3300, 200, 0.3))
BREATH_SECONDS = 0.15  # after a longer silence, a note is no longer reached from the last
GLIDING_SHARE = 0.25  # of the notes never settle, but pass through their pitch


def worded(random: Random, notes: list[Note]) -> list[Note]:
    """Most notes get a syllable, and many of those an unvoiced consonant, which shortens the last note."""
    syllabic, hard = random.uniform(0.4, 1), random.uniform(0.1, 0.6)
    notes = [replace(note, slide_seconds=0.0) for note in notes]
    for last, note in pairwise(notes):
        note.bowed = note.key == last.key or note.start > last.end + 0.02 or random.random() < syllabic
        if note.bowed and random.random() < hard:
            last.end = max(last.start + 0.07, min(last.end, note.start - random.uniform(0.04, 0.15)))
    return notes


def pitch_of(random: Random, notes: list[Note], times: Floats, tuning: float, freedom: float) -> Floats:
    centres = [
        note.key + np.clip(tuning + random.normal(0, 0.06 + 0.17 * freedom), -0.44, 0.44) for note in notes
    ]
    pitch, sway = np.full(len(times), centres[0]), np.zeros(len(times))
    drift = freedom * (0.11 * wander(random, times, random.uniform(6, 18)) + 0.12 * wander(random, times, 3))
    drift *= random.uniform(0.7, 1.8)
    for index, note in enumerate(notes):
        length, last = note.end - note.start, notes[index - 1] if index else None
        near = slice(*np.searchsorted(times, [note.start - 0.3, note.end + 0.1]))
        now, step = times[near], centres[index] - centres[max(0, index - 1)]
        silence = note.start - last.end if last else np.inf
        half = min(
            log_uniform(random, 0.02, 0.1), 0.35 * length, 0.35 * (last.end - last.start if last else 1)
        )
        middle = note.start - min(silence, BREATH_SECONDS) / 2
        pitch[near] += step * rise(now, middle - half, middle + half)
        pitch[near.stop :] += step
        if silence < BREATH_SECONDS:
            overshoot = np.clip(step, -3, 3) * random.uniform(0, 0.2) * freedom
            pitch[near] += overshoot * bump(now, note.start + 1.8 * half, half)
        if note.bowed and random.random() < 0.8 * freedom:
            settled = note.start + min(log_uniform(random, 0.05, 0.35), 0.5 * length)
            scoop = rise(now, note.start - 0.06, note.start) * (1 - rise(now, note.start - 0.03, settled))
            pitch[near] -= scoop * random.uniform(-0.5, 1.2 + (silence > 0.02))
        if index + 1 == len(notes) or notes[index + 1].start > note.end + 0.03:
            falling = rise(now, note.end - min(0.08, 0.3 * length), note.end + 0.04) * (now < note.end + 0.03)
            pitch[near] -= falling * freedom * random.uniform(-0.7, 2.2)
        during = (now >= note.start) & (now < note.end)
        if random.random() < GLIDING_SHARE:
            glide = np.interp(now, [note.start - 0.04, note.start, note.end, note.end + 0.04], [0, -1, 1, 0])
            pitch[near] += glide * freedom * random.uniform(-0.4, 0.5)
        pitch[near] -= (
            drift[near][during].mean() * rise(now, note.start - 0.02, note.start) * (now < note.end)
            if during.any()
            else 0
        )
        sway[near] += rise(now, note.start + 0.05, note.start + random.uniform(0.15, 0.6)) * (
            1 - rise(now, note.end - 0.05, note.end)
        )
    turns = np.cumsum(random.uniform(4.5, 7) * (1 + 0.1 * wander(random, times, 3))) / CONTROL_RATE
    vibrato = random.choice([0.03, 0.1, 0.25, 0.5, 0.8], p=[0.25, 0.3, 0.2, 0.17, 0.08]) * np.sin(
        2 * np.pi * turns
    )
    return np.asarray(pitch + drift + sway * vibrato + random.uniform(0, 0.06) * wander(random, times, 90))


def sung(random: Random, notes: list[Note], tuning: float, freedom: float) -> Line:
    """`freedom` runs from a chorister's 0.2 to 1 for someone who sings to themselves."""
    notes = worded(random, notes)
    ticks = np.floor((notes[0].start - LEAD_SECONDS) * CONTROL_RATE), (notes[-1].end + 0.2) * CONTROL_RATE
    times = np.arange(*ticks) / CONTROL_RATE
    gain, decibels = np.zeros(len(times)), random.uniform(1, 3.5) * wander(random, times, 3)
    for last, note, following in zip([None, *notes], notes, [*notes[1:], None], strict=False):
        near, length = (
            slice(*np.searchsorted(times, [note.start - 0.15, note.end + 0.15])),
            note.end - note.start,
        )
        now, attack = times[near], min(log_uniform(random, 0.015, 0.1), 0.4 * length)
        is_joined, joins = (
            a is not None and b is not None and b.start - a.end < 0.02
            for a, b in ((last, note), (note, following))
        )
        end = following.start if following and joins else note.end
        before, after = (0.02, 0.02) if is_joined else (0.4 * attack, 0.6 * attack)
        fade = 0.02 if joins else min(log_uniform(random, 0.02, 0.2), 0.5 * length)
        shape = rise(now, note.start - before, note.start + after) * (1 - rise(now, end - fade, end + 0.02))
        gain[near] += shape * gain_of(random.normal(0, 2))
        if is_joined and note.bowed:  # a voiced consonant
            width = min(random.uniform(0.015, 0.045), 0.3 * length)
            decibels[near] -= random.uniform(4, 20) * bump(now, note.start - width, width)
        if length > 0.3 and random.random() < 0.3:  # the mouth narrows between a diphthong's vowels
            middle = note.start + random.uniform(0.3, 0.8) * length
            decibels[near] -= random.uniform(1, 6) * bump(now, middle, random.uniform(0.03, 0.08))
    gain *= 10 ** ((decibels + random.uniform(0, 1) * wander(random, times, 25)) / 20)
    pitch = pitch_of(random, notes, times, tuning, freedom)
    return Line(notes, times, pitch, gain, gain * gain_of(random.uniform(-48, -20)))


@dataclass
class Throat:
    slope: float  # of the source's partials
    size: float  # of the formants' frequencies

    @staticmethod
    def invent(random: Random) -> "Throat":
        return Throat(random.uniform(0.5, 1.9), random.uniform(0.88, 1.18))

    def tract(self, random: Random, line: Line, times: Floats) -> tuple[Floats, Floats]:
        """[time, formant] in hertz, and how far the mouth is shut, as for an m. Both move within notes."""
        knots: list[float] = []
        closed = np.zeros(len(times))
        for note in line.notes:
            length = note.end - note.start
            if note.bowed or not knots:
                knots.append(note.start + 0.1 * length)
            if random.random() < 0.5:
                knots.append(note.start + random.uniform(0.5, 0.95) * length)
            if note.bowed and random.random() < 0.5:
                closed += rise(times, note.start - 0.1, note.start - 0.07) * (
                    1 - rise(times, note.start - 0.015, note.start + 0.015)
                )
            if random.random() < 0.25:
                shut = note.start + random.uniform(0.4, 0.85) * length
                closed += rise(times, shut, shut + 0.04) * (1 - rise(times, note.end - 0.01, note.end + 0.01))
        lowest, highest = np.array(FORMANTS).T[:2]
        vowels = random.uniform(lowest, highest, (len(knots), len(FORMANTS))) * self.size
        glide = np.exp(-FORMANT_TICKS / CONTROL_RATE / random.uniform(0.015, 0.06))
        aimed = vowels[np.maximum(0, np.searchsorted(knots, times + 0.06) - 1)]
        return lfilter([1 - glide], [1, -glide], aimed - aimed[0], axis=0) + aimed[0], np.minimum(closed, 1)

    def sound(self, random: Random, line: Line) -> Floats:
        numbers, (formants, closed) = (
            np.arange(1, PARTIALS + 1),
            self.tract(random, line, line.times[::FORMANT_TICKS]),
        )
        frequencies = hertz(line.pitch[::FORMANT_TICKS])[:, None] * numbers
        response = sum(
            level / np.sqrt(1 + np.square((frequencies - centres[:, None]) / width))
            for centres, (_, _, width, level) in zip(formants.T, FORMANTS, strict=True)
        )
        levels = (response + 0.3 * (numbers == 1) * random.random()) * numbers**-self.slope
        levels *= np.sqrt(2 / np.square(levels).sum(axis=1, keepdims=True))
        levels *= (0.7 / (1 + np.square(frequencies / 450))) ** closed[:, None]
        amplitudes = np.repeat(levels.astype(np.float32), FORMANT_TICKS, axis=0)[: len(line.times)]
        out, phases = np.zeros(len(line.times) * CONTROL_HOP), random.uniform(0, 2 * np.pi, PARTIALS)
        add_partials(
            out,
            hertz(line.pitch),
            amplitudes * line.gain[:, None].astype(np.float32),
            phases.astype(np.float32),
        )
        out += band_noise(random, len(out), 500, 5000) * np.repeat(line.noise, CONTROL_HOP)
        for last, note in pairwise(line.notes):
            if (seconds := min(note.start - last.end, log_uniform(random, 0.02, 0.3))) > 0.015:
                # A consonant without voice, or a breath.
                place, low = (
                    out[: round((note.start - line.times[0]) * RATE)][-round(seconds * RATE) :],
                    log_uniform(random, 300, 5000),
                )
                place += (
                    band_noise(random, len(place), low, 3 * low)
                    * np.hanning(len(place))
                    * gain_of(random.uniform(-30, -6))
                )
        return out
