"""Makes assets/demo.mid, a phrase of our own, and assets/demo.flac, the same on FluidR3's violin."""

import subprocess
import tempfile
from pathlib import Path

import mido
import soundfile

from xtask.evaluation.paths import ROOT

FONT = Path("/usr/share/sounds/sf2/FluidR3_GM.sf2")
TICKS = 480
SECONDS_PER_BEAT = 0.6
RATE = 44_100

# Each chord's keys, its beats, and by how many cents the recording misses it.
PHRASE = [
    *(([62], 1, 0), ([66], 0.5, -14), ([69], 0.5, 0), ([74], 1.5, 3), ([73], 0.5, -18)),
    *(([71], 0.5, 0), ([69], 0.5, 2), ([67], 0.5, 16), ([66], 0.5, -12), ([64], 1, 0), ([69], 1, 0)),
    *(([71], 0.5, 4), ([73], 0.5, -17), ([74], 0.5, 0), ([76], 0.5, 0), ([69, 78], 1, 12), ([67, 76], 1, 0)),
    ([66, 74], 3, 0),
]


def create_midi(detuned: bool) -> mido.MidiFile:
    track = mido.MidiTrack(
        [
            mido.MetaMessage("set_tempo", tempo=round(1e6 * SECONDS_PER_BEAT)),
            mido.Message("program_change", program=40),
        ]
    )
    for keys, beats, cents in PHRASE:
        track.append(mido.Message("pitchwheel", pitch=round(cents * detuned * 8192 / 200)))
        track.extend(mido.Message("note_on", note=key, velocity=96) for key in keys)
        track.extend(
            mido.Message("note_off", note=key, time=round(beats * TICKS) * (key == keys[0])) for key in keys
        )
    return mido.MidiFile(tracks=[track], ticks_per_beat=TICKS)


def main() -> None:
    create_midi(detuned=False).save(ROOT / "assets" / "demo.mid")
    with tempfile.TemporaryDirectory() as directory:
        played, wave = Path(directory, "demo.mid"), Path(directory, "demo.wav")
        create_midi(detuned=True).save(played)
        subprocess.run(
            ["fluidsynth", "-niq", "-C", "0", "-r", str(RATE), "-O", "float", "-F", wave, FONT, played],
            check=True,
        )
        samples = soundfile.read(wave)[0].mean(axis=1)[
            : round(RATE * (SECONDS_PER_BEAT * sum(beats for _, beats, _ in PHRASE) + 1))
        ]
    soundfile.write(ROOT / "assets" / "demo.flac", 0.5 * samples / abs(samples).max(), RATE, "PCM_16")


if __name__ == "__main__":
    main()
