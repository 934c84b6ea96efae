"""Runs one of Bowline's logging commands on clips."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from .grid import RATE, Floats


def logs_of(program: Path, arguments: list[str], clips: list[Floats], width: int) -> list[Floats]:
    """For each clip, [row, `width`]."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{index}.wav") for index in range(len(clips))]
        for path, samples in zip(paths, clips, strict=True):
            soundfile.write(path, samples, RATE, "FLOAT")
        subprocess.run([program, *arguments, *paths], check=True)
        return [np.fromfile(path.with_suffix(".log"), "<f4").reshape(-1, width) for path in paths]
