import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile

from xtask.evaluation.paths import PROGRAM, ROOT, SHARED

RATE = 44_100
DEMO = ROOT / "assets" / "demo.flac"
DEMO_SCORE = ROOT / "assets" / "demo.mid"
RELEASED_WEIGHTS = ROOT / "tests" / "fixtures" / "weights-1.onnx"  # fewer keys, no decider and no reviser

both_modes = pytest.mark.parametrize("mode", ["studio", "live"])


def require(present, what, is_due="BOWLINE_HAS_TOOLS" in os.environ):
    """Skips visibly, unless it should be there, as a program is that `.ci/run` has installed."""
    if not present:
        (pytest.fail if is_due else pytest.skip)(f"{what} is missing")


def require_program(name):
    require(shutil.which(name), name)


def get_shared_path(name):
    require((SHARED / name).exists(), SHARED / name, is_due=SHARED.exists())
    return SHARED / name


def run_bowline(*arguments, program=PROGRAM):
    done = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done


def get_error_message(*arguments):
    """The message of a run that must fail cleanly, on Linux within 1 GB of address space."""
    limit = ["sh", "-c", 'ulimit -v 1000000; exec "$0" "$@"'] * (sys.platform == "linux")
    command = [*limit, PROGRAM, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode in (1, 2) and "panicked" not in done.stderr, done.stderr
    return done.stderr


def write_wave(samples, name="in.wav", rate=RATE, subtype="FLOAT", **options):
    soundfile.write(name, samples, rate, subtype, **options)
    return Path(name)


def transcribe_rows(recording, *flags):
    run_bowline("transcribe", recording, "-o", "notes.csv", *flags)
    with open("notes.csv") as file:
        return list(csv.DictReader(file))


def transcribe_keys(recording, *flags):
    return [int(row["key"]) for row in transcribe_rows(recording, *flags)]


def transcribe_messages(recording, *flags):
    """Each channel message, with its time in seconds."""
    run_bowline("transcribe", recording, "-o", "out.mid", *flags)
    all_messages = list(mido.MidiFile("out.mid"))
    times = np.cumsum([message.time for message in all_messages])
    return [
        message.copy(time=float(time))
        for time, message in zip(times, all_messages, strict=True)
        if not message.is_meta
    ]


def create_tone(pitch, seconds=0.6, gain=0.1, highest=19):
    """A sawtooth. `pitch` is a fractional key, or a function of time."""
    times = np.arange(round(seconds * RATE)) / RATE
    hertz = 440 * 2 ** (((pitch(times) if callable(pitch) else np.full(len(times), pitch)) - 69) / 12)
    phase = 2 * np.pi * np.cumsum(hertz) / RATE
    partials = sum(
        np.sin(number * phase) / number
        for number in range(1, highest + 1)
        if number * hertz.max() < 0.45 * RATE
    )
    return gain * partials * np.minimum(1, np.minimum(times, seconds - times) / 0.02)


def create_silence(seconds=0.3):
    return np.zeros(round(seconds * RATE))


def create_line(*sounds):
    return np.concatenate([create_silence(), *sounds, create_silence()])


def create_detached_notes(pitches, seconds=0.4):
    return create_line(
        *(
            np.concatenate([create_tone(pitch, 0.8 * seconds), create_silence(0.2 * seconds)])
            for pitch in pitches
        )
    )
