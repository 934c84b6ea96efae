"""Keeps the violin by deep filtering (Mack and Habets): a bin becomes a sum of itself in nearby frames.

The accompanied model's f0 stream lays combs over the violin's partials, and steers each frame's phase along
them. So the sum keeps a partial that follows the violin's pitch, and cancels one that beats against it. One
small MLP gives every bin's weights. It sees only the bin's surroundings, or it would learn what sound fonts
sound like. `src/offline/src/separation` feeds it in the same way.
"""

import itertools
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from . import audio, export, features
from .grid import F0_BINS_PER_KEY, HOP, KEYS, LOWEST_KEY, RATE, STREAMS, Random, gain_of
from .network import LOOK_AHEAD, Network
from .optimiser import Schedule, optimise
from .sources import Sources

WINDOW = 2048
STRIDE = 2  # the transcriber's frames from one of the separator's to the next
BINS = 512  # up to 5.5 kHz
F0_BINS = KEYS * F0_BINS_PER_KEY
WIDTH = 64
# In frames from a bin's own: those that are summed, and those whose combs it sees, for the room's tail.
TAPS = (0, -4, -3, -2, -1, 1, 2, 3, 4)
PAST, FUTURE = 10, max(TAPS)
CHUNK = 32  # frames that the exported graph filters at once
FIRST_COMBS, SECOND_COMBS = (-PAST, -7, -4, -2, -1, 0, 1, 2, 4), (-3, 0, 2)
# In fundamentals from each bin: the note's next partials, and those of a lower note that shares this one.
BESIDE = (-1, 1, -1 / 2, 1 / 2, -1 / 3, 1 / 3)
NEIGHBOURS = (-2, -1, 1, 2)  # bins
INPUTS = 2 * (len(TAPS) - 1) + len(FIRST_COMBS) + len(SECOND_COMBS) + len(BESIDE) + len(NEIGHBOURS) + 5
# A comb's tooth is as wide as the window's lobe, and the share by which a pitch wavers within the window.
LOBE_BINS, WAVER = 1.0, 0.01
# A note in doubt is mostly the violin's, and a hole in it is heard more than a leak.
# A second note in doubt is mostly another player's.
DOUBT_POWER = 1 / 3
GUIDE_DB = (-24.0, -6.0)
MOST_DOUBT = 4.0  # log odds taken from the guide's single notes, of which it is surer than it will be
CLIP_FRAMES, BINS_A_CLIP, CLIPS_A_BATCH, BINS_A_BATCH, STEPS_A_CLIP = 400, 2000, 32, 128, 12


def strongest(f0: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The frequency of the highest peak of `f0` [..., bin], in FFT bins; its height; and `f0` without it."""
    bins = torch.arange(F0_BINS, dtype=torch.float32)
    height = f0.amax(dim=-1, keepdim=True)
    distance = (bins - ((f0 >= height).float() * bins).amax(dim=-1, keepdim=True)).abs()
    near = f0 * (distance < 2.5).float() + 1e-12
    centre = (near * bins).sum(dim=-1, keepdim=True) / near.sum(dim=-1, keepdim=True)
    pitch = LOWEST_KEY - 0.5 + (centre + 0.5) / F0_BINS_PER_KEY
    return (
        440.0 * WINDOW / RATE * torch.exp((pitch - 69) * float(np.log(2) / 12)),
        height,
        f0 * (distance > 6.5).float(),
    )


def nearest_partial(fundamental: Tensor) -> tuple[Tensor, Tensor]:
    """For each FFT bin: that partial's number, and how many teeth's widths away it is."""
    bins = torch.arange(BINS, dtype=torch.float32)
    number = torch.floor(bins / fundamental + 0.5).clamp(min=1)
    return number, (bins - number * fundamental) / (LOBE_BINS + WAVER * bins)


def at(rows: Tensor, later: int = 0) -> Tensor:
    """`rows` [frame, ...] so many frames after each of those that have their `PAST` and their `FUTURE`."""
    return rows[PAST + later : len(rows) - FUTURE + later]


def steering(fundamental: Tensor, number: Tensor) -> Tensor:
    """[frame, bin, tap]: the phase by which the bin's partial has turned at each tap."""
    turns = (fundamental.cumsum(dim=0) - fundamental / 2) * (2 * np.pi * STRIDE * HOP / WINDOW)
    return number[..., None] * torch.stack([at(turns, tap) - at(turns) for tap in TAPS], dim=-1)


def steered(real: Tensor, imaginary: Tensor, phases: Tensor) -> tuple[Tensor, Tensor]:
    """[frame, bin, tap]: the spectrum at each tap, turned back by `phases`."""
    x, y = (torch.stack([at(part, tap) for tap in TAPS], dim=-1) for part in (real, imaginary))
    cosine, sine = phases.cos(), phases.sin()
    return x * cosine + y * sine, y * cosine - x * sine


def feature_vectors(frames: Tensor) -> tuple[Tensor, Tensor]:
    """[frame, bin, `INPUTS`] and the steering, for `frames` of real parts, imaginary parts and f0 log odds.

    The last input is how surely the violin plays at about that time.
    """
    real, imaginary, f0 = frames.split([BINS, BINS, F0_BINS], dim=-1)
    fundamental, height, rest = strongest(f0.sigmoid())
    second, second_height, _ = strongest(rest)
    height = height**DOUBT_POWER
    number, miss = nearest_partial(fundamental)
    first_comb, second_comb = (
        height / (1 + miss * miss),
        second_height / (1 + nearest_partial(second)[1] ** 2),
    )
    power = real * real + imaginary * imaginary + gain_of(-240.0)
    phases = steering(fundamental, at(number))
    x, y = steered(real, imaginary, phases)
    scale = 2 / (x * x + y * y + at(power)[..., None])
    ratios = (x * x[..., :1] + y * y[..., :1]) * scale, (y * x[..., :1] - x * y[..., :1]) * scale
    level, bins = at(power).log(), torch.arange(BINS, dtype=torch.float32)
    places = [bins + 0.5 + step * at(fundamental) for step in BESIDE] + [
        bins + step + 0 * level for step in NEIGHBOURS
    ]
    levels = [level.gather(1, place.clamp(0, BINS - 1).long()) for place in places]
    levels.append(at((power * first_comb).sum(dim=-1, keepdim=True) + gain_of(-240.0)).log())
    presence = torch.cat([at(height, later) for later in FIRST_COMBS], dim=-1).amax(dim=-1, keepdim=True)
    parts = [
        *(at(first_comb, later) for later in FIRST_COMBS),
        *(at(second_comb, later) for later in SECOND_COMBS),
        *(((other - level) / 4).clamp(-3, 3) for other in levels),
        (at(miss) / 2).clamp(-3, 3),
        1 / at(number),
        torch.log(bins + 1) / 2 - 2 + 0 * level,
        presence + 0 * level,
    ]
    return torch.cat([*(ratio[..., 1:] for ratio in ratios), torch.stack(parts, dim=-1)], dim=-1), phases


class Separator(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.hidden = nn.Sequential(nn.Linear(INPUTS, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU())
        self.taps = nn.Linear(WIDTH, len(TAPS))

    def weights(self, vectors: Tensor) -> Tensor:
        """Each tap's. They are 0 where the violin rests."""
        outputs = self.taps(self.hidden(vectors))
        share = outputs[..., :1].sigmoid() * vectors[..., -1:]
        others = 0.3 * outputs[..., 1:].tanh()
        return share * torch.cat([1.1 - others.sum(dim=-1, keepdim=True), others], dim=-1)

    def forward(self, frames: Tensor) -> Tensor:
        """[frame, bin, tap, real and imaginary part]: the factors of each bin's sum."""
        vectors, phases = feature_vectors(frames)
        return self.weights(vectors)[..., None] * torch.stack([phases.cos(), -phases.sin()], dim=-1)


def spectra(samples: Tensor) -> Tensor:
    """Centred on the end of every `STRIDE`-th frame, and scaled so that a full-scale sine has magnitude 1."""
    window = torch.hann_window(WINDOW) * 4 / WINDOW
    return torch.stft(samples[HOP:], WINDOW, STRIDE * HOP, window=window, return_complex=True)[:BINS].T


@torch.no_grad()
def examples(random: Random, transcriber: Network, violin: Tensor, mixture: Tensor) -> list[Tensor]:
    """Of some bins, mostly loud ones: the feature vectors, the steered taps, the violin, and loss weights.

    The transcriber hears the others only faintly. Given its mistakes too, the filter learns to judge
    for itself what a violin is, does it worse, and mutes real ones.
    """
    guide = violin + gain_of(random.uniform(*GUIDE_DB)) * (mixture - violin)
    seen = torch.from_numpy(features.by_key(features.spectra(guide.numpy()))).float()
    f0 = transcriber.hear(seen)["studio"][LOOK_AHEAD::STRIDE, :, len(STREAMS) :].flatten(1)
    wanted, heard = spectra(violin)[: len(f0)], spectra(mixture)[: len(f0)]
    is_single = strongest(f0.sigmoid())[2].amax(dim=-1, keepdim=True) < 0.3
    doubt = MOST_DOUBT * random.random() ** 2 * is_single
    vectors, phases = feature_vectors(torch.cat([heard.real, heard.imag, f0 - doubt], dim=-1))
    taps, level = torch.complex(*steered(heard.real, heard.imag, phases)), at(heard).abs().flatten() + 1e-9
    chosen = torch.multinomial(level, BINS_A_CLIP, replacement=True)
    # The second term speaks for the weak upper partials, which the ear weighs more than their power.
    weights = level.sum() / level.square().sum() / level[chosen] + 0.15 / level[chosen].square()
    return [vectors.flatten(0, 1)[chosen], taps.flatten(0, 1)[chosen], at(wanted).flatten()[chosen], weights]


def train(resume: Path, transcriber_path: Path, out: Path, sources: Sources, schedule: Schedule) -> None:
    separator, frames = Separator(), 0
    if resume.exists():
        weights, properties = export.read(resume)
        separator.load_state_dict({name: weights[name] for name in separator.state_dict()})
        frames = int(properties["frames_trained"])
    transcriber, stems = export.load(transcriber_path)[0].eval(), sources.stems()

    def new_examples(random: Random) -> list[Tensor]:
        violin, others = stems(random, CLIP_FRAMES * HOP)
        # A soft accompaniment teaches a filter little, but to let everything through.
        while not violin.labels or (audio.rms(others) < gain_of(-5) and random.random() < 0.8):
            violin, others = stems(random, CLIP_FRAMES * HOP)
        noise = sources.scenes.background(random, len(others)) * gain_of(-random.uniform(25, 60))
        mixture = violin.samples + others + noise
        scale = 0.3 / abs(mixture).max()
        return examples(
            random, transcriber, *(torch.from_numpy(own * scale).float() for own in (violin.samples, mixture))
        )

    def batches(random: Random) -> Iterator[list[Tensor]]:
        pool: deque[list[Tensor]] = deque(maxlen=3000)
        for step in itertools.count():
            pool.extend(new_examples(random) for _ in range(step % STEPS_A_CLIP == 0 if step else 100))
            firsts = random.integers(BINS_A_CLIP - BINS_A_BATCH, size=CLIPS_A_BATCH)
            clips = [
                [part[first:][:BINS_A_BATCH] for part in pool[random.integers(len(pool))]] for first in firsts
            ]
            yield [torch.stack(part) for part in zip(*clips, strict=True)]

    def losses(batch: list[Tensor]) -> Tensor:
        vectors, taps, wanted, weights = batch
        errors = (
            torch.view_as_real((separator.weights(vectors) * taps).sum(dim=-1) - wanted).square().sum(dim=-1)
        )
        return torch.log((errors * weights).mean(dim=1) + 0.05).mean()[None]

    def save(steps: int) -> None:
        inputs = {"chunk": torch.ones(PAST + CHUNK + FUTURE, 2 * BINS + F0_BINS)}
        export.write(
            separator,
            inputs,
            ["factors"],
            {"frames_trained": frames + steps * CLIP_FRAMES // STEPS_A_CLIP},
            out,
        )

    optimise(separator, batches, losses, schedule, save, frames)
