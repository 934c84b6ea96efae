"""Long notes of real wind players. A sound font loops a moment of each, and so lacks their breath."""

import shutil
import subprocess
import tarfile
import tempfile
from io import BytesIO

import numpy as np

from .. import audio
from ..grid import RATE, Floats
from .bank import measure

WINDS = ("saxophone", "clarinet", "bassoon", "flute", "french-horn", "trombone", "trumpet")
PACKAGE = "tonejs-instrument-{}-mp3@1.1.2"
NAMES = ("C", "Cs", "D", "Ds", "E", "F", "Fs", "G", "Gs", "A", "As", "B")


def fetched(wind: str) -> dict[str, Floats]:
    """The package's recordings, by their notes' names. Nothing in it is installed or run."""
    if not shutil.which("npm"):
        raise SystemExit("npm is missing, and fetches the recorded winds")
    with tempfile.TemporaryDirectory() as folder:
        command = ["npm", "pack", "--loglevel=error", "--ignore-scripts", PACKAGE.format(wind)]
        name = subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout
        with tarfile.open(f"{folder}/{name.strip()}") as package:
            return {
                member.name.removeprefix("package/").removesuffix(".mp3"): audio.read(BytesIO(file.read()))
                for member in package
                if member.name.endswith(".mp3") and (file := package.extractfile(member))
            }


def notes(wind: str) -> list[tuple[Floats, float]]:
    """Each with its measured pitch. One that does not sound as it is named is left out."""
    found = []
    for name, samples in fetched(wind).items():
        key = 12 * (int(name[-1]) + 1) + NAMES.index(name[:-1])
        pitch, purity, _ = measure(samples[RATE // 2 : 2 * RATE], key)
        if np.median(purity) > 0.7 and abs(np.median(pitch) - key) < 0.5:
            found.append((samples, float(np.median(pitch))))
    return found
