"""Everything between the string and the converter: body, room, microphone, noise and level."""

from pathlib import Path

import numpy as np
import scipy.fft
from scipy.signal import fftconvolve, lfilter

from .. import audio
from ..grid import RATE, Floats, Random, gain_of, hertz, log_uniform
from .compose import OPEN_STRINGS
from .voices import resonate

ROOM_SECONDS = 1.8
DIRECT_SAMPLES = 44  # 2 ms


def from_peak(response: Floats, seconds: float) -> Floats:
    """An impulse response that starts with its direct sound, so that it moves no onset."""
    start = max(0, int(np.argmax(abs(response) > 0.4 * abs(response).max())) - 4)
    cut = response[start : start + int(seconds * RATE)]
    return np.asarray(cut * np.minimum(1, np.arange(len(cut))[::-1] / (0.2 * len(cut))), dtype=np.float32)


def whitened(response: Floats) -> Floats:
    """Keeps the fine structure, and flattens the colour, which for a clap is not the room's."""
    size = 2 * scipy.fft.next_fast_len(len(response), real=True)
    spectrum = scipy.fft.rfft(response, size)
    total = np.concatenate([[0], np.cumsum(np.abs(spectrum).astype(np.float64) ** 2)])
    bins = np.arange(len(spectrum))
    low, high = (bins / 1.4).astype(int), np.minimum(len(bins), (bins * 1.4).astype(int) + 8)
    colour = np.sqrt((total[high] - total[low]) / (high - low))
    flat = scipy.fft.irfft(spectrum / np.maximum(colour, 0.03 * colour.max()), size)[: len(response)]
    return np.asarray(flat / np.linalg.norm(flat), dtype=np.float32)


def stretched(random: Random, response: Floats) -> Floats:
    """A larger or smaller body or room."""
    places = np.arange(0, len(response) - 1, log_uniform(random, 0.8, 1.25))
    result = np.interp(places, np.arange(len(response)), response)
    return np.asarray(result / np.linalg.norm(result), dtype=np.float32)


def equaliser(random: Random, size: int, depth_db: float) -> Floats:
    """A random smooth response with a low cut and, as in a phone or a codec, often a high one."""
    frequencies = np.arange(1, size // 2 + 2, dtype=np.float32) * RATE / size
    octaves = np.log2(frequencies / 1000)
    knots = np.linspace(-4, 3.5, 12)
    decibels = np.interp(
        octaves,
        knots,
        depth_db * (random.standard_normal(len(knots)) + 0.4 * random.standard_normal() * knots),
    )
    response = 10 ** (decibels / 20) / np.sqrt(1 + (log_uniform(random, 25, 420) / frequencies) ** 4)
    if random.random() < 0.3:
        cut = random.choice([7700, 7700, random.uniform(3700, 9000)])
        response *= np.clip((cut - frequencies) / 300, 0, 1)
    return np.asarray(response, dtype=np.float32)


def decaying_noises(shortest: float, longest: float) -> list[Floats]:
    """Impulse responses that fall by 60 dB in from `shortest` to `longest` seconds."""
    random = np.random.default_rng(0)
    lengths = np.geomspace(shortest * RATE, longest * RATE, 24).astype(int)
    return [random.standard_normal(length) * np.geomspace(1, 1e-3, length) for length in lengths]


class Scenes:
    """Without `data`, the bodies and the rooms are decaying noise, and no noise is recorded."""

    open_strings: tuple[int, ...] = OPEN_STRINGS

    def __init__(self, data: Path | None) -> None:
        bodies = audio.read_folder(data / "bodies") if data else decaying_noises(0.02, 0.08)
        rooms = audio.read_folder(data / "rooms") if data else decaying_noises(0.2, ROOM_SECONDS)
        self.bodies = [from_peak(body, 0.1) for body in bodies]
        self.flat_bodies = [whitened(body) for body in self.bodies]
        self.rooms = [whitened(from_peak(room, ROOM_SECONDS)) for room in rooms]
        self.noises = audio.read_folder(data / "noise") if data else []

    def instrument(self, random: Random, strings: Floats, tuning: float, has_body: bool) -> Floats:
        """Adds open strings that ring in sympathy, and another body's resonances."""
        if random.random() < 0.5:
            for frequency in hertz(
                np.array(self.open_strings) + tuning + random.normal(0, 0.03, len(OPEN_STRINGS))
            ):
                feedback = float(np.exp(-1 / (frequency * random.uniform(0.15, 0.6))))
                ringing = resonate(strings, np.array([frequency]), feedback) - strings
                strings = strings + ringing * (1 - feedback) * random.uniform(0, 0.35)
        if random.random() < (0.45 if has_body else 0.25):
            return strings
        bodies = self.flat_bodies if has_body or random.random() < 0.4 else self.bodies
        body = stretched(random, bodies[random.integers(len(bodies))])
        size = scipy.fft.next_fast_len(len(strings) + len(body), real=True)
        spectrum = scipy.fft.rfft(strings.astype(np.float32), size) * scipy.fft.rfft(body, size)
        return np.asarray(scipy.fft.irfft(spectrum, size)[: len(strings)])

    def thumps(self, random: Random, strings: Floats, starts: list[float]) -> Floats:
        """What a pluck sets ringing besides its own string: the body, and the open strings."""
        out, times = np.zeros(len(strings)), np.arange(RATE // 2) / RATE
        pitches = np.append(
            self.open_strings, self.open_strings[0] + random.uniform([4, 11, 15], [8, 15, 18])
        )
        decays = np.append(random.uniform(0.04, 0.15, len(OPEN_STRINGS)), random.uniform(0.015, 0.06, 3))
        modes = np.sin(2 * np.pi * hertz(pitches)[:, None] * times) * np.exp(-times / decays[:, None])
        levels = random.random(len(pitches)) ** 4 * gain_of(-random.uniform(4, 20))
        for first in (max(0, round(start * RATE)) for start in starts):
            peak = abs(strings[first:][: RATE // 20]).max(initial=0)
            thump = peak * (levels * random.uniform(0.5, 1.2, len(levels))) @ modes
            out[first : first + len(thump)] += thump[: len(out[first:])]
        return out

    def room(self, random: Random, wettest_db: float) -> Floats:
        tail = stretched(random, self.rooms[random.integers(len(self.rooms))])
        tail[:DIRECT_SAMPLES] = 0
        tail *= gain_of(wettest_db - 24 * random.random() ** 1.4) / np.linalg.norm(tail)
        tail[0] = 1
        return tail

    def background(self, random: Random, length: int) -> Floats:
        """Hiss and rumble, often with mains hum or a recorded noise, at an RMS of 1."""
        bins = length // 2 + 1
        spectrum = random.standard_normal(2 * bins, dtype=np.float32).view(np.complex64)
        noise = scipy.fft.irfft(
            spectrum * (np.arange(bins, dtype=np.float32) + 100) ** -random.uniform(0, 1.1), length
        )
        noise /= audio.rms(noise)
        if random.random() < 0.25:
            cycle = np.arange(round(RATE / random.choice([50, 60, 100, 120])))
            numbers = np.arange(1, 30)[:, None]
            levels = random.random(numbers.shape) ** 2 * numbers ** -random.uniform(0.3, 2)
            hum = (
                levels * np.sin(2 * np.pi * (numbers * cycle / len(cycle) + random.random(numbers.shape)))
            ).sum(axis=0)
            noise += np.resize(hum, length) / audio.rms(hum) * log_uniform(random, 0.5, 30)
        if random.random() < 0.4 and self.noises:
            recorded = self.noises[random.integers(len(self.noises))]
            piece = np.resize(np.roll(recorded, -random.integers(len(recorded))), length)
            noise += piece / audio.rms(piece) * log_uniform(random, 0.5, 30)
        return np.asarray(noise / audio.rms(noise))

    def in_hall(self, random: Random, sound: Floats) -> Floats:
        """Adds a tail of decaying noise, longer than any of the measured rooms'."""
        decay_seconds = random.uniform(2, 13)
        times = np.arange(int(0.6 * decay_seconds * RATE), dtype=np.float32) / RATE
        tail = (
            random.standard_normal(len(times), dtype=np.float32)
            * 1000 ** (-times / decay_seconds)
            * (times > 0.02)
        )
        # The air takes the highs first.
        dull = lfilter([0.25], [1, -0.75], tail).astype(np.float32)
        tail = dull + (tail - dull) * np.exp(-times * random.uniform(0, 2))
        tail *= gain_of(random.uniform(-5, 7)) / np.linalg.norm(tail)
        return np.asarray(sound + fftconvolve(sound.astype(np.float32), tail)[: len(sound)])

    def heard(self, random: Random, sound: Floats, wettest_db: float) -> Floats:
        """Through a room and a microphone, at an RMS of 1 unless it is silent."""
        size = scipy.fft.next_fast_len(len(sound) + int(1.25 * ROOM_SECONDS * RATE), real=True)
        spectrum = scipy.fft.rfft(sound.astype(np.float32), size) * equaliser(
            random, size, random.uniform(0.5, 5)
        )
        if random.random() < 0.8:
            spectrum *= scipy.fft.rfft(self.room(random, wettest_db), size)
        heard = scipy.fft.irfft(spectrum, size)[: len(sound)]
        return np.asarray(heard / audio.rms(heard))

    def amplified(self, random: Random, sound: Floats) -> Floats:
        """Now and then: loud and soft passages, or a second microphone further away."""
        if random.random() < 0.2:
            knots = np.cumsum(random.uniform(0.1, 1.5, 20)) * RATE
            sound = sound * np.interp(np.arange(len(sound)), knots, 10 ** -random.uniform(0, 1.2, len(knots)))
        if random.random() < 0.08:
            delay, gain = round(log_uniform(random, 0.0002, 0.004) * RATE), gain_of(random.uniform(-10, -2))
            sound = sound + gain * np.pad(sound, (delay, 0))[: len(sound)]
        return sound

    def converted(self, random: Random, heard: Floats) -> Floats:
        """With noise, at any level, and sometimes clipped. Silence gives the noise alone."""
        if not heard.any() or random.random() < 0.9:
            heard = heard + self.background(random, len(heard)) * gain_of(-random.uniform(14, 60))
        heard = heard / abs(heard).max()
        if random.random() < 0.06:
            heard = np.clip(heard * random.uniform(1, 3), -1, 1)
        return np.asarray(heard * gain_of(-random.uniform(0, 45)), dtype=np.float32)
