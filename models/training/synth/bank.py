"""Recorded notes, measured and levelled so that a sampler can play them at an exact pitch."""

import csv
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.fft
import soxr
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal import correlate, get_window

from .. import audio
from ..grid import RATE, Floats, Random, hertz

BANK_RATE = 2 * RATE  # oversampled, so that linear interpolation is clean
TRACK_HOP = 128  # bank samples between pitch values
LEAD_SECONDS = 0.06  # kept before the tone speaks: the scrape of the attack
# These are not one steady note. The soft ponticello notes are tremolos, though not named so.
UNSTEADY = ("col-legno", "tremolo", "glissando", "_piano_arco-sul-ponticello")
RARE_TECHNIQUES = ("arco-sul-ponticello", "natural-harmonic")
LOWEST_CELLO_KEY = 46  # the cello's upper notes stand in for a viola's C string


@dataclass
class Recording:
    samples: Floats  # the tone speaks at LEAD_SECONDS, with an RMS of 1
    track: Floats  # pitch, every TRACK_HOP samples
    pitch: float
    loop: int  # length of the seamless loop that ends the samples; 0 for a pluck
    family: str  # notes of one family sound like one player at one dynamic

    @property
    def seconds(self) -> float:
        return len(self.samples) / BANK_RATE - LEAD_SECONDS


def measure(samples: Floats, key: int) -> tuple[Floats, Floats, Floats]:
    """Pitch near `key`, the share of power in its partials, and the RMS, every TRACK_HOP / 2 samples."""
    length, size = (512, 2048) if key >= 67 else (768, 2048) if key >= 46 else (1536, 4096)
    frames = sliding_window_view(np.pad(samples, length // 2), length)[:: TRACK_HOP // 2]
    power = np.abs(scipy.fft.rfft(frames * get_window("hann", length).astype(np.float32), size)) ** 2
    candidates = key + np.linspace(-1, 1, 81)
    places = hertz(candidates)[:, None] * np.arange(1, 9) * size / RATE
    comb = np.zeros((size // 2 + 1, len(candidates)), dtype=np.float32)
    for column, partials in enumerate(places):
        partials = partials[partials < 0.45 * size]
        comb[:, column] = np.exp(-0.5 * (np.arange(len(comb))[:, None] - partials) ** 2).sum(axis=1)
    best = np.argmax(np.sqrt(power) @ comb, axis=1)
    harmonic = np.einsum("fb,bf->f", power, comb[:, best]) * (size / length) * 0.62
    lowest, highest = min(150 * size / RATE, 0.75 * places[40, 0]), min(places[40, -1] * 1.06, size / 2)
    total = power[:, int(lowest) : int(highest)].sum(axis=1) + 1e-12
    pitch = uniform_filter1d(median_filter(candidates[best], 5), 3)
    return pitch, harmonic / total, np.sqrt(total)


def looped(samples: Floats) -> tuple[Floats, int]:
    """Fades the end into an earlier place that is in phase with it."""
    fade = int(0.03 * BANK_RATE)
    first = int((LEAD_SECONDS + 0.06) * BANK_RATE)
    last = max(first + 300, (first + len(samples)) // 2 - 2 * fade)
    start = first + int(np.argmax(correlate(samples[first : last + fade], samples[-fade:], "valid")))
    ramp = np.linspace(0, 1, fade)
    samples[-fade:] = samples[-fade:] * (1 - ramp) + samples[start : start + fade] * ramp
    return samples, len(samples) - fade - start


def prepare(path: Path, key: int, family: str) -> Recording | None:
    """None for a note too short or too noisy to label exactly."""
    samples = np.pad(audio.read(path)[: 4 * RATE], (RATE // 10, 0))
    pitch, purity, level = measure(samples, key)
    step, plucked = TRACK_HOP // 2, "pizz" in family
    speaking = np.flatnonzero((level > 0.1 * level.max()) & (purity > 0.5))
    if not len(speaking):
        return None
    start, end = speaking[0], np.flatnonzero(level > (0.02 if plucked else 0.35) * level.max())[-1]
    if plucked:
        start = int(np.argmax(abs(samples) > 0.2 * abs(samples).max())) // step
    if (end - start) * step < 0.2 * RATE or (not plucked and np.median(purity[start:end]) < 0.6):
        return None
    first = start - round(LEAD_SECONDS * RATE / step)
    centre = float(np.median(pitch[start:end]))
    track = np.where(purity > 0.5, np.clip(pitch, centre - 0.7, centre + 0.7), centre)[first:end]
    envelope = uniform_filter1d(level, 25)[first:end]
    envelope[: start - first] = envelope[start - first]
    tone = samples[first * step : end * step]
    if plucked:
        tone = tone / audio.rms(tone[: RATE // 5]) * np.minimum(1, np.arange(len(tone))[::-1] / 2000)
    else:
        tone = tone / np.interp(
            np.arange(len(tone)) / step, np.arange(len(envelope)), np.maximum(envelope, 0.1 * level.max())
        )
        tone = tone / audio.rms(tone[(start - first) * step :])
    tone = soxr.resample(tone.astype(np.float32), RATE, BANK_RATE)
    tone, loop = (tone, 0) if plucked else looped(tone)
    return Recording(tone, uniform_filter1d(track, 5).astype(np.float32), centre, loop, family)


def family_of(row: dict[str, str]) -> str:
    name = Path(row["audio"]).stem
    if row["source"] != "philharmonia":
        return row["source"] + " pizz" * ("pizz" in name)
    dynamic, technique = name.split("_")[3:5]
    return dynamic if technique == "arco-normal" else technique


class Bank:
    def __init__(self, recordings: list[Recording]) -> None:
        self.recordings = recordings
        self.pitches = np.array([recording.pitch for recording in self.recordings])
        self.seconds = np.array([recording.seconds for recording in self.recordings])
        self.plucked = np.array([recording.loop == 0 for recording in self.recordings])
        self.families = np.array([recording.family for recording in self.recordings])

    def family(self, random: Random) -> str:
        """Iowa and VSCO have few notes, but are other violins, so they come up more than their share."""
        if random.random() < 0.3:
            return str(random.choice(["iowa", "iowa", "vsco"]))
        if random.random() < 0.1:
            return str(random.choice(RARE_TECHNIQUES))
        return str(random.choice(self.families[~self.plucked]))

    def choose(self, random: Random, pitch: float, seconds: float, family: str, plucked: bool) -> Recording:
        cost = (
            np.maximum(abs(self.pitches - pitch), 2.0)
            + 3.0 * (self.families != family)
            + 2.0 * (self.seconds < seconds)
            + 100.0 * (self.plucked != plucked)
            + 1.5 * random.random(len(self.pitches))
        )
        return self.recordings[int(np.argmin(cost))]


def is_held_out(row: dict[str, str]) -> bool:
    """One key in three of the plucks and of the rare techniques is kept for measuring."""
    return (
        any(word in row["audio"] for word in ("pizz", *RARE_TECHNIQUES)) and int(row["named_midi"]) % 3 == 0
    )


def is_played(row: dict[str, str]) -> bool:
    if row["instrument"] == "cello":
        return "sus" in row["audio"] and LOWEST_CELLO_KEY <= int(row["named_midi"]) < 60
    return row["instrument"] in ("violin", "erhu") and not is_held_out(row)


def rows_of(data: Path, is_wanted: Callable[[dict[str, str]], bool]) -> list[dict[str, str]]:
    """The wanted rows of `notes.csv` that sound the key by which they are named."""
    with open(data / "notes.csv", newline="") as file:
        return [
            row
            for row in csv.DictReader(file)
            if is_wanted(row)
            and abs(float(row["measured_midi"] or 0) - float(row["named_midi"])) < 0.5
            and not any(word in row["audio"] for word in UNSTEADY)
        ]


def notes_of(data: Path, is_wanted: Callable[[dict[str, str]], bool]) -> list[Recording]:
    rows = rows_of(data, is_wanted)
    prepared = (prepare(data / row["audio"], int(row["named_midi"]), family_of(row)) for row in rows)
    return [recording for recording in prepared if recording]


def violins(data: Path) -> Bank:
    return Bank(notes_of(data, is_played))
