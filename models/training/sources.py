"""What each model learns from."""

import hashlib
import os
import pickle
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from . import audio, export
from .batches import Source
from .data.mixtures import label_mixtures
from .grid import RATE, Floats, Random
from .labels import Clip
from .real import Collection, RealPlaying
from .slow_attacks import with_starts_as_heard
from .synth import cello, wind_lines
from .synth.accompany import Accompanist
from .synth.band import Band
from .synth.bank import Bank
from .synth.ensemble import Ensembles
from .synth.expressive import ExpressiveSynthesiser
from .synth.held import held_notes, plucked_notes
from .synth.mixture import Mixtures
from .synth.phrase import Synthesiser
from .synth.room import Room
from .synth.wind_lines import WindLines
from .teacher import Teacher, is_cello
from .technique.clips import Passages, Sounds, stock
from .weak import Labeller

ROOT = Path(__file__).resolve().parents[2]
WORK = ROOT / "target" / "training"
DATA = Path(os.environ.get("BOWLINE_SHARED", ROOT.parent / "shared")) / "data" / "train"
Result = TypeVar("Result")
Stems = Callable[[Random, int], tuple[Clip, Floats]]  # the player, and the others
# The shares of the violin's clips with only other sounds in them, and of the rest with one over the playing.
ROOM_ALONE_SHARE = 0.1
ROOM_OVER_SHARE = 0.27
VIOLA_SETTING_SHARE = 0.22  # of the accompanied model's clips
LOWEST_VIOLIN_KEY = 54
LOW_TRIES = 4  # at a clip that goes below it
EXPRESSIVE_FRACTION = 0.35  # of the synthetic violin clips


def fingerprint(recordings: list[Path], files: list[Path]) -> str:
    """Of the names, sizes and times of all in the `recordings` folders, and of the `files`' contents."""
    found = sorted(path for folder in recordings for path in folder.rglob("*") if path.is_file())
    listing = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in found]
    return hashlib.sha256(b"".join([repr(listing).encode(), *map(Path.read_bytes, files)])).hexdigest()


def cached(name: str, make: Callable[[], Result], recordings: list[Path], files: list[Path]) -> Result:
    """Measuring and labelling are slow, so a result is kept while all that it came from stays the same."""
    cache = WORK / f"{name}-{fingerprint(recordings, files)[:12]}.pickle"
    if not cache.exists():
        WORK.mkdir(parents=True, exist_ok=True)
        partial = cache.with_suffix(f".{os.getpid()}")
        partial.write_bytes(pickle.dumps(make()))
        partial.replace(cache)
    result: Result = pickle.loads(cache.read_bytes())
    return result


def code(*modules: str) -> list[Path]:
    return [Path(__file__).parent / f"{module}.py" for module in modules]


def is_low(clip: Clip) -> bool:
    return any(label.key < LOWEST_VIOLIN_KEY for label in clip.labels)


def mostly_low(source: Source) -> Source:
    """Among others, keys on which the soloist seldom plays would always be taken for another player's."""

    def clip(random: Random, length: int) -> Clip:
        tries = (source(random, length) for _ in range(LOW_TRIES - 1))
        return next(filter(is_low, tries), None) or source(random, length)

    return clip


def choose_source(*weighted_sources: tuple[float, Source]) -> Source:
    """Returns a source that draws each clip from one of `weighted_sources`, in proportion to its weight."""
    weights = np.array([weight for weight, _ in weighted_sources])

    def generate_clip(random: Random, length: int) -> Clip:
        _, source = weighted_sources[random.choice(len(weights), p=weights / weights.sum())]
        return source(random, length)

    return generate_clip


class Sources:
    """`real_share` of the violin's clips are real playing, labelled by `labeller`.

    Without `data`, only `violin` can be had, and all of its clips are synthetic.
    """

    def __init__(self, data: Path | None, labeller: Labeller, real_share: float) -> None:
        self.folder, self.labeller, self.real_share = data, labeller, real_share if data else 0.0
        self.loaded: dict[str, Any] = {}
        self.synthesiser = self.prepared(lambda: Synthesiser(data), "bank", "scene", "phrase")
        self.scenes = self.synthesiser.scenes

    @property
    def data(self) -> Path:
        if self.folder is None:
            raise ValueError("these clips need recordings")
        return self.folder

    def load_once(self, name: str, load: Callable[[], Result]) -> Result:
        """Memoises `load`. A pickle of this object therefore needs none of the files that were read."""
        if name not in self.loaded:
            self.loaded[name] = load()
        result: Result = self.loaded[name]
        return result

    def prepared(self, make: Callable[[], Result], *modules: str) -> Result:
        """What the `modules` of `synth` make of the recordings."""
        sources = code(*(f"synth/{module}" for module in modules))
        directories = [self.folder] if self.folder else []
        return self.load_once(modules[0], lambda: cached(modules[0], make, directories, sources))

    def labelled(self) -> dict[str, list[Clip]]:
        """The real playing, by its folder."""
        corrected = self.data.parent / "labels"

        def label() -> dict[str, list[Clip]]:
            teacher = Teacher(export.load(self.labeller.model)[0], corrected)
            return {
                "scales": teacher.lines(self.data / "scales"),
                "parts": teacher.lines(self.data / "parts"),
                "phrases": teacher.phrases(self.data / "phrases"),
                "performances": self.labeller.performances(self.data / "performances"),
            }

        makers = [self.labeller.model, *code("teacher", "weak", "speaking")]
        return self.load_once("labels", lambda: cached("labels", label, [self.data, corrected], makers))

    def load_mixtures(self) -> dict[str, list[Clip]]:
        """Returns the labelled recordings of a violin with other instruments, by set."""
        labeller = Labeller(self.labeller.program, ROOT / "models" / "accompanied.onnx", WORK / "mixtures")

        def label() -> dict[str, list[Clip]]:
            teacher = Teacher(export.load(labeller.model)[0], self.data.parent / "labels")
            return label_mixtures(self.data / "mixtures", labeller, teacher)

        inputs = [labeller.model, *code("teacher", "weak", "data/mixtures")]
        return self.load_once("mixtures", lambda: cached("mixtures", label, [self.data], inputs))

    def load_accompanist(self, soloist: str) -> Accompanist:
        winds = self.load_once("winds", lambda: WindLines(self.data))
        return self.load_once(
            f"accompanist-{soloist}", lambda: Accompanist(self.data, self.band(), winds, soloist)
        )

    def collections(self, is_among_others: bool) -> list[Collection]:
        if not self.real_share:
            return []
        labelled = self.labelled()
        # Among others it matters most how a violin sings, and the scales are played with no vibrato.
        scales, parts = (0.25, 0.3) if is_among_others else (0.35, 0.2)
        return [
            Collection(labelled["scales"], scales, 3.0, shuffled_share=0.6),
            Collection(labelled["parts"], parts, 7.0, shuffled_share=0.2),
            Collection(labelled["phrases"], 0.12, 7.0),
            Collection(labelled["performances"], 0.19, -3.0),
            Collection(self.prepared(lambda: held_notes(self.data), "held", "bank"), 0.13, 7.0),
            Collection(
                self.load_once("plucks", lambda: plucked_notes(self.data)),
                self.synthesiser.plucked_share,
                7.0,
            ),
        ]

    def room(self) -> Room:
        return self.prepared(lambda: Room(self.folder), "room")

    def band(self) -> Band:
        return self.prepared(lambda: Band(self.data), "band", "recorded_winds")

    def cello_notes(self) -> tuple[Bank, list[Clip]]:
        return cached(
            "cello",
            lambda: cello.recorded(self.data),
            [self.data],
            code("synth/cello", "synth/bank", "synth/held"),
        )

    def dry_violin(self, synthesiser: Synthesiser, collections: list[Collection]) -> Source:
        if not collections:
            return synthesiser.clip
        real = RealPlaying(collections, self.scenes, synthesiser.viola_share)
        expressive = ExpressiveSynthesiser(synthesiser, self.load_mixtures()["duo"])
        synthetic = choose_source(
            (EXPRESSIVE_FRACTION, expressive.generate_clip), (1 - EXPRESSIVE_FRACTION, synthesiser.clip)
        )
        return self.either(real.clip, synthetic)

    def either(self, real: Source, synthetic: Source) -> Source:
        return choose_source((self.real_share, real), (1 - self.real_share, synthetic))

    def beside(self, random: Random, room: Room, length: int) -> Floats:
        """A sound that is no instrument's, at a level to go with a violin whose RMS is 1."""
        other, level = room.sound(random, length)
        if random.random() < 0.6:
            other = self.scenes.heard(random, other, 0.0) * audio.rms(other)
        return other * level

    def dry_cello(self) -> Source:
        """There is little real cello playing, so most of what is real is the violin's, slowed down."""

        def label() -> list[list[Clip]]:
            teacher = Teacher(export.load(self.labeller.model)[0], self.data.parent / "labels")
            return [
                teacher.lines(self.data / "parts", of_cello=True),
                teacher.phrases(self.data / cello.FOLDER),
            ]

        makers = [self.labeller.model, *code("teacher", "speaking")]
        (parts, phrases), violins = cached("cello-labels", label, [self.data], makers), self.labelled()
        bank, held = self.cello_notes()
        cellist = cello.Cellist(self.synthesiser, bank)
        collections = [
            Collection(parts, 0.14, 7.0, shuffled_share=0.5, semitones=(-5, 5)),
            Collection(phrases, 0.16, 7.0, semitones=(-4, 5)),
            Collection(held, 0.14, 7.0, semitones=(-2, 4)),
            Collection(violins["scales"], 0.15, 3.0, shuffled_share=0.6, semitones=(-19, -7)),
            Collection(violins["parts"], 0.3, 7.0, shuffled_share=0.2, semitones=(-17, -5)),
            Collection(violins["phrases"], 0.08, 7.0, semitones=(-19, -7)),
            Collection(violins["performances"], 0.13, -3.0, semitones=(-19, -7)),
        ]
        real = RealPlaying(collections, cellist.scenes, 0.0, cello.OPEN_STRINGS[0])
        return self.either(lambda *wanted: with_starts_as_heard(real.clip(*wanted)), cellist.clip)

    def violin(self) -> Source:
        return self.alone(self.dry_violin(self.synthesiser, self.collections(is_among_others=False)))

    def cello(self) -> Source:
        return self.alone(self.dry_cello())

    def alone(self, dry: Source) -> Source:
        """In a room, with no other player."""
        room = self.room()

        def clip(random: Random, length: int) -> Clip:
            is_alone = random.random() < ROOM_ALONE_SHARE
            played = Clip(np.zeros(length), []) if is_alone else dry(random, length)
            sound = self.scenes.heard(
                random, self.scenes.amplified(random, played.samples), played.wettest_db
            )
            for _ in range(random.choice([1, 1, 2]) if is_alone else random.random() < ROOM_OVER_SHARE):
                sound = sound + self.beside(random, room, length)
            return replace(played, samples=self.scenes.converted(random, sound))

        return clip

    def stems(self) -> Stems:
        band, collections = self.band(), self.collections(is_among_others=True)
        violas = self.load_once(
            "violas",
            lambda: [note for note in self.cello_notes()[0].recordings if note.family.startswith("viola")],
        )
        dry_violin, dry_viola = (
            self.dry_violin(self.synthesiser.among_others(band, own), collections) for own in ([], violas)
        )
        violin, viola = (
            Mixtures(dry, self.load_accompanist(soloist), self.scenes)
            for soloist, dry in (("violin", dry_violin), ("viola", mostly_low(dry_viola)))
        )

        def stems(random: Random, length: int) -> tuple[Clip, Floats]:
            is_viola = random.random() < VIOLA_SETTING_SHARE
            played, others = (viola if is_viola else violin).stems(random, length)
            return replace(played, is_viola=is_viola or is_low(played)), others

        return stems

    def accompanied(self) -> Source:
        return choose_source(
            (0.8, self.together(self.stems())), (0.2, self.sample_real_mixtures("duo", "chamber"))
        )

    def sample_real_mixtures(self, *set_names: str) -> Source:
        """Returns a source of excerpts from those sets of `load_mixtures`, transposed and in other rooms."""
        clips = [clip for name in set_names for clip in self.load_mixtures()[name]]
        real = RealPlaying([Collection(clips, 1.0, -6.0, semitones=(-3, 4))], self.scenes, viola_share=0.0)

        def generate_clip(random: Random, length: int) -> Clip:
            clip = real.clip(random, length)
            samples = self.scenes.heard(random, clip.samples, clip.wettest_db)
            return replace(clip, samples=self.scenes.converted(random, samples), is_viola=is_low(clip))

        return generate_clip

    def unified(self) -> Source:
        """Returns clips for one network that takes the Accompaniment setting as an input.

        With the setting off it ignores piano, guitar and drums. With it on, also winds, voices and cello.
        """
        dry_violin = self.dry_violin(self.synthesiser, self.collections(is_among_others=False))
        percussive = Mixtures(
            dry_violin, self.load_accompanist("violin").restrict_to_percussive(), self.scenes
        )
        solo = choose_source(
            (0.72, self.alone(dry_violin)),
            (0.18, self.together(percussive.stems)),
            (0.1, self.sample_real_mixtures("duo")),
        )

        def generate_solo_clip(random: Random, length: int) -> Clip:
            return replace(solo(random, length), is_solo=True, is_viola=False)

        return choose_source((0.55, generate_solo_clip), (0.45, self.accompanied()))

    def cello_accompanied(self) -> Source:
        return self.together(Mixtures(self.dry_cello(), self.load_accompanist("cello"), self.scenes).stems)

    def together(self, stems: Stems) -> Source:
        room = self.room()

        def clip(random: Random, length: int) -> Clip:
            violin, others = stems(random, length)
            if random.random() < ROOM_OVER_SHARE / 2:
                others = others * (random.random() < 0.7) + self.beside(random, room, length)
            return replace(violin, samples=self.scenes.converted(random, violin.samples + others))

        return clip

    def passages(self, instrument: str) -> Passages:
        """Of each technique, on a violin or a cello."""
        makers = code("technique/clips", "technique/names")
        sounds = cached(f"{instrument}-stock", lambda: stock(self.data, instrument), [self.data], makers)

        def playing(paths: list[Path], weight: float, semitones: tuple[float, float]) -> Sounds:
            pieces = (np.array_split(own, len(own) // (8 * RATE) + 1) for own in map(audio.read, paths))
            return Sounds([piece for own in pieces for piece in own], True, weight, semitones)

        scales, parts = (audio.in_folder(self.data / folder) for folder in ("scales", "parts"))
        cellos = [path for path in parts if is_cello(path)]
        if instrument == "cello":
            bank = self.cello_notes()[0]
            real = {"long": playing(scales[::3], 2, (-19, -10)), "bowed": playing(cellos, 1, (-3, 3))}
            return Passages(sounds, real, cello.Cellist(self.synthesiser, bank))
        bowed = sorted(set(parts) - set(cellos)) + audio.in_folder(self.data / "performances")
        real = {"long": playing(scales, 4, (-4, 5)), "bowed": playing(bowed, 1, (-3, 3))}
        return Passages(sounds, real, self.synthesiser)

    def ensemble(self) -> Source:
        def label() -> list[Clip]:
            teacher = Teacher(export.load(self.labeller.model)[0], self.data.parent / "labels")
            winds = [
                path for path in audio.in_folder(self.data / wind_lines.FOLDER) if wind_lines.piece_of(path)
            ]
            # The teacher's keys end above a bassoon's, as above a cello's.
            low = [teacher.cello_line(audio.read(path)) for path in winds if "_bn_" in path.stem]
            parts = audio.in_folder(self.data / "parts") + [path for path in winds if "_bn_" not in path.stem]
            return [*low, *map(teacher.line, parts)]

        lines = cached("lines", label, [self.data], [self.labeller.model, *code("teacher", "speaking")])
        return Ensembles(self.data, self.synthesiser, self.band(), lines).clip
