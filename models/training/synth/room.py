"""What else sounds in a room, and must not become notes: clicks, beeps, a whine, talk, song and bumps."""

import subprocess
from pathlib import Path

import numpy as np
import soxr
from scipy.signal import butter, get_window, sosfilt

from .. import audio
from ..grid import RATE, Floats, Random, gain_of, hertz, log_uniform
from .bank import Bank, notes_of
from .compose import OPEN_STRINGS, melody
from .singer import Throat, sung
from .voices import Sampler, band_noise, mix, resonate

TALK = [
    Path("/usr/share/asterisk/sounds") / name
    for name in ("en_US_f_Allison", "es_MX_f_Allison", "it_IT_m_Carlo")
]
TALK_RATE = 16_000
TALK_BYTES = 7_000_000  # of each talker: a quarter of an hour
TAPS = Path("/usr/share/sonic-pi/samples")
TAP_NAMES = ("elec_", "perc_", "drum_cow", "drum_cymbal_c", "tabla_", "glitch_perc", "mehackit_phone")


def read_talk(folder: Path) -> Floats:
    if not folder.exists():
        raise SystemExit(f"{folder} is missing; docs/training.md names the packages to install")
    coded = b"".join(path.read_bytes() for path in sorted(folder.glob("*.g722")))[:TALK_BYTES]
    command = ["ffmpeg", "-v", "error", "-f", "g722", "-i", "-", "-f", "f32le", "-"]
    decoded = subprocess.run(command, input=coded, check=True, capture_output=True).stdout
    return np.asarray(soxr.resample(np.frombuffer(decoded, np.float32), TALK_RATE, RATE))


def oscillator(random: Random, length: int, frequency: float, shape: str) -> Floats:
    """The tones of electronics. A sawtooth is not among them: that is an electric violin's."""
    numbers = np.arange(1, min(16, int(0.48 * RATE / frequency) + 1))
    levels = {
        "sine": 1.0 * (numbers == 1),
        "square": (numbers % 2) / numbers,
        "triangle": (numbers % 2) / numbers**2,
        "buzzer": np.where(numbers == 1, 1, random.random(len(numbers)) ** 2 * 0.3 * (numbers < 4)),
    }[shape]
    phase = (np.arange(length) * (frequency / RATE) % 1 * 2 * np.pi).astype(np.float32)
    tone = np.zeros(length, dtype=np.float32)
    for number in numbers[levels > 0]:
        tone += levels[number - 1] * np.sin(int(number) * phase)
    return tone


def any_shape(random: Random) -> str:
    return str(random.choice(["sine", "sine", "sine", "square", "square", "triangle", "buzzer"]))


def beep(random: Random) -> Floats:
    seconds = log_uniform(random, 0.015, 0.2) if random.random() < 0.75 else log_uniform(random, 0.2, 1.2)
    times, frequency = np.arange(int(seconds * RATE)) / RATE, log_uniform(random, 200, 4500)
    tone = oscillator(random, len(times), frequency, any_shape(random))
    if random.random() < 0.1:
        tone = tone + oscillator(random, len(times), frequency * random.uniform(1.1, 1.9), "sine")
    edges = np.minimum(1, np.minimum(times, seconds - times) / log_uniform(random, 0.0003, 0.012))
    return np.asarray(tone * edges * np.exp(-times / seconds * random.choice([0, 0, 2, 5])))


def knock(random: Random) -> Floats:
    """A few modes that die away, as in a block of wood or a small bell."""
    decay, lowest = log_uniform(random, 0.003, 0.08), log_uniform(random, 300, 3000)
    times = np.arange(int(7 * decay * RATE)) / RATE
    sound = (
        random.standard_normal(len(times)) * np.exp(-times / random.uniform(0.0005, 0.004)) * random.random()
    )
    for mode in range(random.integers(1, 5)):
        frequency = min(lowest * random.uniform(1.2, 4.5), 0.48 * RATE) if mode else lowest
        sound += (
            np.sin(2 * np.pi * frequency * times)
            * np.exp(-times / decay * (1 + mode * random.random()))
            * (random.random() if mode else 1)
        )
    return np.asarray(sound)


def rustle(random: Random) -> Floats:
    """A page that is turned, or, with a short and rough voice in it, a cough."""
    times = np.arange(int(random.uniform(0.15, 0.8) * RATE)) / RATE
    low = log_uniform(random, 200, 2500)
    sound = band_noise(random, len(times), low, low * random.uniform(1.3, 8))
    if random.random() < 0.5:
        knots = np.linspace(0, times[-1], random.integers(5, 40))
        return np.asarray(sound * np.interp(times, knots, random.random(len(knots)) ** 3))
    frequency = random.uniform(120, 420) * (1 - 0.4 * times + 0.1 * random.standard_normal(len(times)))
    voice = np.cumsum(frequency / RATE) % 1 - 0.5
    return np.asarray(
        (sound + random.uniform(0, 5) * voice) * np.minimum(1, times / 0.008) * np.exp(-5 * times / times[-1])
    )


def scrape(random: Random) -> Floats:
    """A bow on a string that does not speak, as before a soft harmonic: noise with a hint of its partials."""
    length = int(random.uniform(0.15, 0.7) * RATE)
    noise = band_noise(random, length, random.uniform(250, 500), random.uniform(2000, 6000))
    string = hertz(random.choice(OPEN_STRINGS, 1) + random.normal(0, 0.1))
    return resonate(noise, string, random.uniform(0.2, 0.8)) * get_window(("tukey", 0.3), length)


def add(out: Floats, sound: Floats, seconds: float) -> None:
    place = out[int(seconds * RATE) :][: len(sound)]
    place += sound[: len(place)] / (abs(sound).max() + 1e-9)


def excerpt(random: Random, length: int, recordings: list[Floats], fastest: float = 1.35) -> Floats:
    recording, speed = recordings[random.integers(len(recordings))], log_uniform(random, 0.75, fastest)
    needed = int(length * speed) + 8
    first = random.integers(max(1, len(recording) - needed))
    sound = audio.at_speed(np.resize(recording[first : first + needed], needed), speed)[:length]
    if random.random() < 0.25:  # a telephone, or a small loudspeaker
        sound = sosfilt(butter(6, (random.uniform(80, 300), 3600), "band", fs=RATE, output="sos"), sound)
    return sound / audio.rms(sound)


class Room:
    def __init__(self, data: Path | None) -> None:
        self.talkers = [*map(read_talk, TALK)]
        self.talkers += [np.concatenate(audio.read_folder(data / "noise" / "speech"))] if data else []
        self.events = audio.read_folder(data / "noise" / "esc10") if data else self.talkers
        self.taps = [
            audio.read(path)[:RATE] for path in audio.in_folder(TAPS) if path.name.startswith(TAP_NAMES)
        ]
        self.singer = Bank(notes_of(data, lambda row: row["instrument"] == "voice")) if data else None

    def click(self, random: Random) -> Floats:
        choice = random.random()
        if choice < 0.2:
            return audio.at_speed(self.taps[random.integers(len(self.taps))], log_uniform(random, 0.7, 1.5))
        return beep(random) if choice < 0.65 else knock(random)

    def metronome(self, random: Random, length: int) -> Floats:
        out, click, bar = np.zeros(length), self.click(random), random.integers(2, 7)
        accent = audio.at_speed(click, random.choice([1, 1.26, 1.5, 2]))
        period = max(log_uniform(random, 0.2, 1.3), 1.2 * min(1, len(click) / RATE))
        for beat, seconds in enumerate(np.arange(random.uniform(0, period), length / RATE, period)):
            add(out, click if beat % bar else accent, seconds)
        return out

    def bumps(self, random: Random, length: int) -> Floats:
        out, bump = np.zeros(length), (rustle, scrape, self.click)[random.choice(3, p=[0.25, 0.35, 0.4])]
        for seconds in random.uniform(0, length / RATE - 0.1, random.integers(2, 10)):
            add(out, bump(random), seconds)
        return out

    def song(self, random: Random, length: int) -> Floats:
        notes = melody(random, "song", random.uniform(0.1, 1), length / RATE)
        shift = int(random.integers(52, 72)) - int(np.median([note.key for note in notes]))
        for note in notes:
            note.key, note.string = int(np.clip(note.key + shift, 43, 81)), 0
        line = sung(random, notes, random.uniform(-0.5, 0.5), random.uniform(0.4, 1))
        voice = (
            Sampler(self.singer, "", False)
            if random.random() < 0.4 and self.singer
            else Throat.invent(random)
        )
        sound = mix(random, voice, [line], length)
        return sound / audio.rms(sound)

    def sound(self, random: Random, length: int) -> tuple[Floats, float]:
        """One kind of sound, and a gain that sets it beside a violin whose RMS is 1."""
        choice = random.random()
        if choice < 0.32:
            sound, decibels = self.metronome(random, length), (-8, 16)
        elif choice < 0.52:
            sound, decibels = self.bumps(random, length), (-12, 14)
        elif choice < 0.6:
            sound, decibels = (
                oscillator(random, length, log_uniform(random, 150, 9000), any_shape(random)),
                (-55, -15),
            )
        elif choice < 0.86:
            sound, decibels = excerpt(random, length, self.talkers), (-24, -2)
        elif choice < 0.93:
            sound, decibels = excerpt(random, length, self.events), (-24, -4)
        else:
            sound, decibels = self.song(random, length), (-24, -8)
        return sound, gain_of(random.uniform(*decibels))
