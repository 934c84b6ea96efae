"""Reads recordings as mono samples."""

from io import BytesIO
from pathlib import Path

import numpy as np
import soundfile
import soxr

from .grid import RATE, Floats

SUFFIXES = (".flac", ".ogg", ".mp3", ".wav")


def read(path: Path | BytesIO, rate: float = RATE) -> Floats:
    samples, file_rate = soundfile.read(path, dtype="float32", always_2d=True)
    return np.asarray(soxr.resample(samples.mean(axis=1), file_rate, rate))


def in_folder(folder: Path) -> list[Path]:
    paths = sorted(path for path in folder.rglob("*") if path.suffix in SUFFIXES)
    if not paths:
        raise FileNotFoundError(f"no recordings in {folder}")
    return paths


def read_folder(folder: Path) -> list[Floats]:
    return [read(path) for path in in_folder(folder)]


def at_speed(sound: Floats, speed: float) -> Floats:
    return np.asarray(soxr.resample(sound.astype(np.float32), RATE * speed, RATE))


def rms(samples: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(samples)))) + 1e-12
