"""A packed data set: a pickle of prepared sources in which all audio is Opus.

Training from one needs no recordings, sound fonts, FluidSynth, ffmpeg, npm or Bowline executable.
Reading a pickle can run code, so read only packs that you wrote.
"""

import io
import pickle
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from ..grid import Floats

# Opus has no 22.05 kHz mode, so the samples are declared to be at this rate, and are not resampled.
OPUS_RATE = 24_000
OPUS_COMPRESSION_LEVEL = 0.84  # about 44 kbit/s
OPUS_PEAK = 0.7
INDEX_NAME = "sources.pickle"


def is_audio(value: object) -> bool:
    """Distinguishes audio from pitch curves, times and impulse responses, which must be stored exactly."""
    if not isinstance(value, np.ndarray) or value.dtype.kind != "f" or value.size < OPUS_RATE // 5:
        return False
    samples = value.ravel()
    energy = np.square(samples, dtype=np.float64)
    is_oscillating = samples.min() < 0 < samples.max()
    is_impulse_response = abs(energy.sum() - 1) < 1e-3
    return bool(is_oscillating and not is_impulse_response)


def encode_opus(samples: Floats) -> bytes:
    buffer = io.BytesIO()
    with soundfile.SoundFile(
        buffer, "w", OPUS_RATE, 1, "OPUS", format="OGG", compression_level=OPUS_COMPRESSION_LEVEL
    ) as file:
        file.write(samples)
    return buffer.getvalue()


def decode_opus(stream: bytes) -> Floats:
    return np.asarray(soundfile.read(io.BytesIO(stream), dtype="float32")[0])


def write_pack(value: object, path: Path) -> None:
    arrays: list[Floats] = []  # holds a reference to each array, so that no `id` is reused
    references: dict[int, tuple[int, tuple[int, ...], float]] = {}

    class Pickler(pickle.Pickler):
        def persistent_id(self, array: Any) -> object:
            if id(array) not in references and is_audio(array):
                references[id(array)] = (len(arrays), array.shape, float(abs(array).max()) / OPUS_PEAK)
                arrays.append(array)
            return references.get(id(array))

    index = io.BytesIO()
    Pickler(index).dump(value)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive, ThreadPoolExecutor() as executor:
        archive.writestr(INDEX_NAME, index.getvalue())
        streams = executor.map(lambda array: encode_opus(array.ravel() / references[id(array)][2]), arrays)
        for number, stream in enumerate(streams):
            archive.writestr(f"{number}.opus", stream)


def read_pack(path: Path) -> Any:
    with zipfile.ZipFile(path) as archive, ThreadPoolExecutor() as executor:
        streams = [archive.read(f"{number}.opus") for number in range(len(archive.namelist()) - 1)]
        waveforms = list(executor.map(decode_opus, streams))
        index = archive.read(INDEX_NAME)

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, reference: tuple[int, tuple[int, ...], float]) -> Floats:
            number, shape, scale = reference
            return waveforms[number].reshape(shape) * np.float32(scale)

    return Unpickler(io.BytesIO(index)).load()
