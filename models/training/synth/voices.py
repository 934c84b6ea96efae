"""Two ways to sound a performed line: from recorded notes, and from partials."""

from dataclasses import dataclass
from typing import Protocol

import numba
import numpy as np
from scipy.signal import butter, sosfilt

from .. import audio
from ..grid import RATE, Floats, Random, hertz
from . import bank
from .compose import Note
from .perform import CONTROL_HOP, CONTROL_RATE, Line, rise

PARTIALS = 28


@numba.njit(cache=True, fastmath=True)
def resample(
    out: Floats, samples: Floats, track: Floats, loop: int, place: float, pitch: Floats, gain: Floats
) -> None:
    """Adds the recording, read at whatever speed puts its measured `track` on `pitch`."""
    for tick in range(len(pitch) - 1):
        speed = 2.0 * 2.0 ** ((pitch[tick] - track[min(int(place) // bank.TRACK_HOP, len(track) - 1)]) / 12)
        for offset in range(CONTROL_HOP):
            if place >= len(samples) - 1:
                if not loop:
                    return
                place -= loop
            whole = int(place)
            level = gain[tick] + (gain[tick + 1] - gain[tick]) * offset / CONTROL_HOP
            out[tick * CONTROL_HOP + offset] += level * (
                samples[whole] + (place - whole) * (samples[whole + 1] - samples[whole])
            )
            place += speed


@numba.njit(cache=True, fastmath=True)
def add_partials(out: Floats, frequency: Floats, amplitudes: Floats, phases: Floats) -> None:
    """Adds harmonics with `amplitudes` [tick, partial], as rotating phasors."""
    real, imaginary = np.cos(phases), np.sin(phases)
    cosine, sine = np.empty_like(real), np.empty_like(real)
    for tick in range(len(frequency) - 1):
        turn = np.exp(2j * np.pi * frequency[tick] / RATE)
        count, rotation = min(len(phases), int(0.48 * RATE / frequency[tick])), turn
        for partial in range(count):
            cosine[partial], sine[partial] = rotation.real, rotation.imag
            rotation *= turn
        now, slope = amplitudes[tick], (amplitudes[tick + 1] - amplitudes[tick]) / CONTROL_HOP
        for offset in range(CONTROL_HOP):
            total = 0.0
            for partial in range(count):
                x, y = real[partial], imaginary[partial]
                real[partial] = x * cosine[partial] - y * sine[partial]
                imaginary[partial] = x * sine[partial] + y * cosine[partial]
                total += y * (now[partial] + slope[partial] * offset)
            out[tick * CONTROL_HOP + offset] += total


@numba.njit(cache=True, fastmath=True)
def resonate(excitation: Floats, frequency: Floats, feedback: float) -> Floats:
    """What a string tuned to `frequency` (one value a tick) makes of `excitation`."""
    out = np.zeros_like(excitation)
    for index in range(len(out)):
        back = index - RATE / frequency[min(index // CONTROL_HOP, len(frequency) - 1)]
        out[index] = excitation[index]
        if back >= 0:
            whole = int(back)
            out[index] += feedback * (out[whole] + (back - whole) * (out[whole + 1] - out[whole]))
    return out


def band_noise(random: Random, length: int, low: float, high: float) -> Floats:
    filtered = sosfilt(
        butter(2, (low, min(high, 0.48 * RATE)), "band", fs=RATE, output="sos"),
        random.standard_normal(length),
    )
    return np.asarray(filtered / audio.rms(filtered))


def bow_noise(random: Random, line: Line) -> Floats:
    noise = random.standard_normal(len(line.times) * CONTROL_HOP, dtype=np.float32) * np.repeat(
        line.noise, CONTROL_HOP
    )
    noise[1:] += random.uniform(0.3, 1.0) * noise[:-1]
    feedback = random.uniform(0.0, 0.8)
    return np.asarray(resonate(noise, hertz(line.pitch), feedback) * 0.7 * np.sqrt(1 - feedback**2))


class Voice(Protocol):
    def sound(self, random: Random, line: Line) -> Floats: ...


@dataclass
class Sampler:
    recordings: bank.Bank
    family: str
    plucks: bool
    larger_semitones: float = 0.0  # notes recorded this much higher sound like a larger instrument

    def sound(self, random: Random, line: Line) -> Floats:
        """Takes a new recording at most bow strokes, and wherever a slur strays far from the old one."""
        out = np.zeros(len(line.times) * CONTROL_HOP)
        firsts = [line.notes[0]]
        for note in line.notes[1:]:
            if random.random() < (0.75 if note.bowed else 0.15) or abs(note.key - firsts[-1].key) > 4:
                firsts.append(note)
        fades = [rise(line.times, note.start - 0.016, note.start + 0.004) for note in firsts[1:]]
        ends = [note.start for note in firsts[1:]] + [line.notes[-1].end]
        ones = np.ones(len(line.times))
        for note, end, fade_in, fade_out in zip(
            firsts, ends, [ones, *fades], [*fades, 0 * ones], strict=True
        ):
            recorded = note.key + self.larger_semitones
            recording = self.recordings.choose(random, recorded, end - note.start, self.family, self.plucks)
            gain = line.gain * np.sqrt(fade_in * (1 - fade_out))
            audible = np.flatnonzero(gain > 1e-4)
            if len(audible) < 2:
                continue
            first, last = max(audible[0] - 1, 0), audible[-1] + 2
            skipped = (
                0.0 if self.plucks else random.uniform(0, 0.03) if note.bowed else random.uniform(0.08, 0.18)
            )
            place = max(0.0, bank.LEAD_SECONDS + skipped + line.times[first] - note.start) * bank.BANK_RATE
            span = slice(first, last)
            resample(
                out[first * CONTROL_HOP :],
                recording.samples,
                recording.track,
                recording.loop,
                place,
                line.pitch[span],
                gain[span],
            )
        return out + 0.6 * bow_noise(random, line)


@dataclass
class Partials:
    """A string's sawtooth, as a pickup hears it. A steep `slope` makes it nearly a sine."""

    slope: float
    scatter_db: float
    highest: int = PARTIALS  # fewer, for a pickup with its treble turned down
    resonances: tuple[tuple[float, float, float], ...] = ()  # broad ones: hertz, octaves and decibels

    def sound(self, random: Random, line: Line) -> Floats:
        numbers = np.arange(1, PARTIALS + 1)
        ticks = len(line.times)
        knots = random.standard_normal((int(ticks / CONTROL_RATE * 10) + 2, PARTIALS))
        where = np.arange(ticks) / CONTROL_RATE * 10
        whole = where.astype(int)
        shimmer = knots[whole] + (where - whole)[:, None] * (knots[whole + 1] - knots[whole])
        # A lighter bow, and a string that only rings, lose the upper partials first.
        dullness = random.uniform(0, 0.5) * np.log(np.clip(line.gain / line.gain.max(), 0.02, 1))[:, None]
        scatter = self.scatter_db / 8.7 * (random.standard_normal(PARTIALS) + 0.4 * shimmer)
        for centre, octaves, decibels in self.resonances:
            distances = np.log2(hertz(line.pitch)[:, None] * numbers / centre) / octaves
            scatter = scatter + decibels / 8.7 / (1 + distances**2)
        amplitudes = np.exp((scatter + (dullness - self.slope) * np.log(numbers)).astype(np.float32))
        amplitudes[:, self.highest :] = 0
        amplitudes *= (line.gain * np.sqrt(2 / np.square(amplitudes).sum(axis=1)))[:, None]
        out = np.zeros(ticks * CONTROL_HOP)
        add_partials(
            out, hertz(line.pitch), amplitudes, random.uniform(0, 2 * np.pi, PARTIALS).astype(np.float32)
        )
        return out + bow_noise(random, line) * min(1.0, self.scatter_db)


def mix(random: Random, voice: Voice, lines: list[Line], length: int) -> Floats:
    out = np.zeros(length)
    for line in lines:
        start = round(line.times[0] * CONTROL_RATE) * CONTROL_HOP
        sound = voice.sound(random, line)[max(0, -start) : max(0, length - start)]
        out[max(0, start) :][: len(sound)] += sound
    return out


def strike(out: Floats, recording: bank.Recording, note: Note, tuning: float, gain: float) -> None:
    """Adds a note that dies away by itself, and is damped at its end."""
    place = out[max(0, round(note.start * RATE)) :]
    times = (
        np.arange(min(len(place) // CONTROL_HOP, (note.end - note.start + 0.2) * CONTROL_RATE)) / CONTROL_RATE
    )
    gains = gain * np.exp(-np.maximum(0, times - (note.end - note.start)) / 0.04)
    first = (bank.LEAD_SECONDS - 0.004) * bank.BANK_RATE
    resample(
        place,
        recording.samples,
        recording.track,
        recording.loop,
        first,
        np.full(len(times), note.key + tuning),
        gains,
    )
