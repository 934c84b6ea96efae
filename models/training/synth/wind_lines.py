"""Real wind players' parts and phrases. They have the breath and the joins that single notes lack."""

import zlib
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, sosfilt

from .. import audio
from ..grid import RATE, Floats, Random, gain_of, log_uniform

FOLDER = Path("more/winds")
CHORALE_DIRECTORY = Path("more/wind-parts")  # names such as `Composer_Title_01_as`: voice, then instrument
CHORALE_SAXOPHONES = ("as", "bs")
# Training leaves out this one of URMP's pieces, a clarinet with a saxophone, and one phrase in so many.
KEPT_PIECE, KEPT_EVERY = "23", 8
PARTS_SHARE = 0.75  # the rest are phrases
SPEEDS = (0.72, 1.3)
# A saxophone is the most like a G string. So many of the passages are saxophones' alone, and so many of all
# the lines are made reedier.
SAXOPHONE_SHARE, REEDY_SHARE = 0.35, 0.4
SILENCE_DB, SILENCE_SECONDS = -35.0, 0.5


def piece_of(path: Path) -> str | None:
    """From a name such as `urmp_4_cl_37_rondeau`. A piece's parts were played together."""
    return path.stem.split("_")[3] if path.stem.startswith("urmp_") else None


def is_kept_out(path: Path) -> bool:
    piece = piece_of(path)
    return piece == KEPT_PIECE if piece else zlib.crc32(path.stem.encode()) % KEPT_EVERY == 0


def without_rests(parts: Floats) -> Floats:
    """[part, sample] without the time in which none of them plays."""
    size = round(SILENCE_SECONDS * RATE)
    spans = np.pad(parts, ((0, 0), (0, -parts.shape[1] % size))).reshape(len(parts), -1, size)
    peaks = abs(spans).max(axis=(0, 2))
    return spans[:, peaks > gain_of(SILENCE_DB) * peaks.max()].reshape(len(parts), -1)


def joined(random: Random, lines: list[Floats], length: int, shares: Floats | None = None) -> Floats:
    """`length` samples of some of the `lines`, one after another."""
    whole = np.zeros(0, np.float32)
    while len(whole) < length:
        whole = np.append(whole, lines[random.choice(len(lines), p=shares)])
    return whole[random.integers(len(whole) - length + 1) :][:length]


def reedier(random: Random, line: Floats) -> Floats:
    """One player's line with stronger upper partials, by a waveshaper whose drive follows the level."""
    envelope = np.sqrt(uniform_filter1d(np.square(line), RATE // 20).clip(0)) + 0.05 * audio.rms(line)
    shaped = np.tanh(log_uniform(random, 0.4, 2) * line / envelope + random.uniform(0, 1.2))
    band = (random.uniform(600, 1800), random.uniform(2500, 5500))
    added = sosfilt(butter(2, band, "bandpass", output="sos", fs=RATE), shaped) * envelope
    return np.asarray(line + added / audio.rms(added) * audio.rms(line) * log_uniform(random, 0.12, 0.8))


class WindLines:
    """Those that are `kept_out` play just as they were recorded."""

    def __init__(self, data: Path, kept_out: bool = False) -> None:
        self.is_varied = not kept_out
        self.saxophones: list[Floats] = []
        by_piece: dict[str | None, list[Floats]] = defaultdict(list)
        for path in audio.in_folder(data / FOLDER):
            if is_kept_out(path) == kept_out:
                samples = audio.read(path)
                by_piece[piece_of(path)].append(samples := samples / audio.rms(samples))
                if "sax" in path.stem:
                    self.saxophones.append(without_rests(samples[None])[0])
        if not kept_out:
            for path in audio.in_folder(data / CHORALE_DIRECTORY):
                title, _, instrument = path.stem.rsplit("_", 2)
                samples = audio.read(path)
                by_piece[title].append(samples := samples / audio.rms(samples))
                if instrument in CHORALE_SAXOPHONES:
                    self.saxophones.append(without_rests(samples[None])[0])
        self.phrases = [without_rests(phrase[None])[0] for phrase in by_piece.pop(None)]
        self.pieces = [
            without_rests(np.stack([part[: min(map(len, parts))] for part in parts]))
            for parts in by_piece.values()
        ]

    def varied(self, random: Random, line: Floats) -> Floats:
        return reedier(random, line) if self.is_varied and random.random() < REEDY_SHARE else line

    def passage(self, random: Random, length: int) -> Floats:
        """Some of one piece's parts, or one player's phrases."""
        if self.is_varied and random.random() < SAXOPHONE_SHARE:
            sizes = np.array([len(line) for line in self.saxophones])
            return self.varied(random, joined(random, self.saxophones, length, sizes / sizes.sum()))
        if random.random() < PARTS_SHARE:
            sizes = np.array([piece.size for piece in self.pieces])
            piece = self.pieces[random.choice(len(sizes), p=sizes / sizes.sum())]
            parts = random.choice(len(piece), random.integers(1, min(3, len(piece)) + 1), replace=False)
            times = random.integers(piece.shape[1]) + np.arange(length)
            sound = (self.varied(random, piece[part].take(times, mode="wrap")) for part in parts)
            return np.asarray(sum(part * gain_of(random.normal(0, 2.5)) for part in sound))
        return self.varied(random, joined(random, self.phrases, length))

    def play(self, random: Random, length: int) -> Floats:
        """Up to three passages at once, each at a pitch and a speed of its own."""
        speeds = [log_uniform(random, *SPEEDS) for _ in range(random.integers(1, 4))]
        passages = (
            audio.at_speed(self.passage(random, int(length * own) + 8), own)[:length] for own in speeds
        )
        return sum(passages, np.zeros(length))
