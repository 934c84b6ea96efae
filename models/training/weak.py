"""Model-made labels for real playing that has a score, by way of `bowline align`.

What does not align with confidence is marked as doubtful, and not learnt from.
"""

import subprocess
from dataclasses import replace
from pathlib import Path

import mido
import numpy as np
import soundfile

from . import audio
from .grid import RATE, Floats
from .labels import Clip, Label

MPE_SEMITONES = 48
LEGATO_SWITCH = 68
MARGIN_SECONDS = 0.06
SCORE_SUFFIXES = (".mxl", ".musicxml", ".xml", ".mid")


def read_track(file: mido.MidiFile, track: mido.MidiTrack) -> list[Label]:
    """The notes of a track that Bowline wrote as MPE, at 120 beats a minute."""
    now, labels = 0.0, []
    bends: dict[int, list[tuple[float, float]]] = {}
    slurred: dict[int, bool] = {}
    starts: dict[int, float] = {}
    for message in track:
        now += message.time / file.ticks_per_beat / 2
        if message.type == "pitchwheel":
            bends.setdefault(message.channel, []).append((now, message.pitch / 8192 * MPE_SEMITONES))
        elif message.is_cc(LEGATO_SWITCH):
            slurred[message.channel] = message.value >= 64
        elif message.type == "note_on":
            starts[message.channel], bends[message.channel] = now, bends[message.channel][-1:]
        elif message.type == "note_off":
            times, bend = np.array(bends[message.channel]).T
            labels.append(
                Label(
                    starts[message.channel],
                    now,
                    message.note,
                    not slurred.get(message.channel),
                    times,
                    message.note + bend,
                )
            )
    return sorted(labels, key=lambda label: label.start)


def spans(labels: list[Label]) -> list[tuple[float, float]]:
    return [(label.start - MARGIN_SECONDS, label.end + MARGIN_SECONDS) for label in labels]


class Labeller:
    def __init__(self, program: Path, model: Path, work: Path) -> None:
        self.program, self.model, self.work = program, model, work
        work.mkdir(parents=True, exist_ok=True)

    def run(self, *arguments: str | Path) -> None:
        subprocess.run(
            [self.program, *arguments, "--model", self.model], check=True, stdout=subprocess.DEVNULL
        )

    def recorded(self, samples: Floats) -> Path:
        """Decoders differ in their delay, so Bowline gets the very samples that training sees."""
        path = self.work / "recording.wav"
        soundfile.write(path, samples, RATE, "FLOAT")
        return path

    def aligned(self, samples: Floats, score: Path, *flags: str) -> Clip:
        self.run("align", self.recorded(samples), score, "-o", self.work / "aligned.mid", *flags)
        file = mido.MidiFile(self.work / "aligned.mid")
        tracks = {track.name: read_track(file, track) for track in file.tracks}
        return Clip(samples, tracks["confident"], spans(tracks["doubtful"]))

    def performances(self, folder: Path) -> list[Clip]:
        """Each recording that has a score of the same name beside it."""
        clips = []
        for score in sorted(path for path in folder.iterdir() if path.suffix in SCORE_SUFFIXES):
            for recording in (
                path for suffix in audio.SUFFIXES if (path := score.with_suffix(suffix)).exists()
            ):
                clip = self.aligned(audio.read(recording), score)
                if all(
                    label.bowed for label in clip.labels
                ):  # a score without slurs says nothing of the bowing
                    clip.labels = [replace(label, bowed=None) for label in clip.labels]
                clips.append(clip)
                print(
                    f"{recording.name}: {len(clip.labels)} notes aligned, {len(clip.doubtful)} doubtful",
                    flush=True,
                )
        return clips
