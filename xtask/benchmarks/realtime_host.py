"""Long recordings for the benchmarks, and the built plugin's hearing of one at the pace of the clock."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr

from xtask.evaluation import metrics
from xtask.evaluation.paths import BUNDLES, DEV, ROOT, WORK_DIRECTORY
from xtask.evaluation.runner import read_audio

RATE = 48_000
PAUSE_SECONDS = 0.5


def join_recordings(name: str, repeats: int = 1, seconds: float = np.inf) -> tuple[Path, list[float]]:
    """A set's recordings one after another, and where each starts."""
    pieces = [
        np.pad(soxr.resample(*read_audio(case), RATE), (0, int(PAUSE_SECONDS * RATE)))
        for case in metrics.read_cases(DEV, name)
    ]
    samples = np.concatenate(pieces)
    path = WORK_DIRECTORY / f"{name}-{repeats}.wav"
    soundfile.write(path, np.tile(samples[: int(min(len(samples), seconds * RATE))], repeats), RATE, "PCM_24")
    return path, list(np.cumsum([0, *map(len, pieces[:-1])]) / RATE)


def run_paced(
    path: Path, instances: int = 1, *settings: str, plugin: Path = BUNDLES / "Bowline.clap"
) -> dict[str, Any]:
    command: list[str | Path] = [
        "cargo",
        "bench",
        "--quiet",
        "--package=bowline",
        "--bench",
        "plugin",
        "--",
        str(instances),
        *settings,
        path,
    ]
    environment = os.environ | {"BOWLINE_CLAP": str(plugin)}
    return dict(
        json.loads(
            subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=ROOT, env=environment).stdout
        )
    )
