"""Measures the sheet music: its metre, its bar lines and its note lengths, with nothing given."""

import csv
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import pairwise
from pathlib import Path

import mido
import numpy as np

from models.training.metre.playing import perform
from models.training.metre.tunes import QUARTER, Tune, split, unseen_classical
from models.training.synth.quartets import read_score, read_xml
from xtask.evaluation.datasets.soundfont_renderer import VIOLIN_PROGRAM, render_midi_file
from xtask.evaluation.paths import DEV, DEV_PROGRAM, SHARED, WORK_DIRECTORY
from xtask.evaluation.runner import Row, run_bowline
from xtask.evaluation.suites.practice import list_pieces

TUNES_PER_FAMILY = 20
TUNE_CHORDS = 130
Metre = tuple[int, int]
Ambiguities = dict[
    bool, list[bool]
]  # by whether a metre's family is right: whether each was said to be unsure


@dataclass
class Step:
    key: int  # the highest that starts there
    length: float  # until the next
    opens_bar: bool


def get_metre_family(metre: Metre) -> str:
    return "triple" if metre[0] == 3 else "compound" if metre[0] % 3 == 0 else "duple"


def to_steps(
    notes: list[tuple[float, int]], bar: float = np.inf, pickup: float = 0, together: float = 1e-6
) -> list[Step]:
    tops: list[tuple[float, int]] = []
    for start, key in sorted(notes):
        if tops and start - tops[-1][0] < together:
            start, key = tops[-1][0], max(key, tops.pop()[1])
        tops.append((start, key))
    return [
        Step(key, later - start, (start - pickup + 1e-3) % bar < 2e-3)
        for (start, key), (later, _) in pairwise(tops)
    ]


def read_written_steps(score: Path) -> tuple[Metre, list[Step]]:
    root = read_xml(score)
    metre = int(root.findtext(".//beats") or 4), int(root.findtext(".//beat-type") or 4)
    first = next(root.iter("measure"))
    lengths = (note.findtext("duration") or 0 for note in first.iter("note") if note.find("chord") is None)
    pickup = (
        (first.get("implicit") == "yes") * sum(map(int, lengths)) / int(root.findtext(".//divisions") or 1)
    )
    return metre, to_steps(
        [(note.start, note.key) for note in read_score(score)[0]], 4 * metre[0] / metre[1], pickup
    )


def match_steps(ours: list[Step], score: list[Step]) -> list[tuple[Step, Step]]:
    matcher = SequenceMatcher(None, [step.key for step in ours], [step.key for step in score], autojunk=False)
    return [
        (ours[a + step], score[b + step])
        for a, b, size in matcher.get_matching_blocks()
        for step in range(size)
    ]


def compare_steps(ours: list[Step], score: list[Step]) -> Counter[str]:
    pairs = match_steps(ours, score)
    ratios = Counter(round(item.length / expected.length, 3) for item, expected in pairs)
    return Counter(
        notes=len(pairs),
        same=ratios[1.0],
        scaled=max(ratios[scale] for scale in (0.25, 0.5, 1.0, 2.0, 4.0)),
        firsts=sum(item.opens_bar for item, _ in pairs),
        right_firsts=sum(item.opens_bar and expected.opens_bar for item, expected in pairs),
    )


def to_percentages(counts: Counter[str]) -> dict[str, float]:
    return {
        "right_length": 100 * counts["same"] / counts["notes"],
        "in_any_unit": 100 * counts["scaled"] / counts["notes"],
        "bar_lines": 100 * counts["right_firsts"] / counts["firsts"],
    }


def transcribe_steps(audio: Path, *flags: str) -> tuple[Metre, list[Step], bool]:
    """And whether the metre is said to be unsure."""
    out = WORK_DIRECTORY / "sheets" / f"{audio.stem}.musicxml"
    out.parent.mkdir(parents=True, exist_ok=True)
    output = run_bowline("transcribe", audio, "-o", out, "--no-repeats", *flags)
    return *read_written_steps(out), "The metre is unsure" in output


def render_tune(random: np.random.Generator, tune: Tune, path: Path) -> Path:
    """With synthetic rubato, lilt and accents, by a sound font that nothing was trained on."""
    events = []
    for start, length, key, _, _, velocity, *_ in perform(random, tune, tune.events[:TUNE_CHORDS]).rows:
        loudness = int(np.clip(90 * 10 ** (1.5 * (velocity - 0.7)), 30, 127))
        events += [(start + 0.5, int(key), loudness), (start + 0.5 + max(0.05, length - 0.02), int(key), 0)]
    track, now = mido.MidiTrack([mido.Message("program_change", program=VIOLIN_PROGRAM)]), 0
    for seconds, key, loudness in sorted(events):
        track.append(mido.Message("note_on", note=key, velocity=loudness, time=round(960 * seconds) - now))
        now = round(960 * seconds)
    mido.MidiFile(tracks=[track]).save(path.with_suffix(".mid"))
    render_midi_file(path.with_suffix(".mid"), path, 22_050)
    return path


def report_tunes(
    title: str, held: list[Tune], flags: tuple[str, ...], ambiguities: Ambiguities
) -> Iterator[Row]:
    random, total = np.random.default_rng(0), Counter[str]()
    for name in ("duple", "triple", "compound"):
        tunes = [tune for tune in held if get_metre_family(tune.metre) == name and len(tune.events) >= 48]
        counts = Counter[str]()
        for index in random.permutation(len(tunes))[:TUNES_PER_FAMILY]:
            tune = tunes[index]
            audio = render_tune(random, tune, WORK_DIRECTORY / "tune.wav")
            metre, ours, is_unsure = transcribe_steps(audio, "--reference", "440", *flags)
            ambiguities[get_metre_family(metre) == name].append(is_unsure)
            score = to_steps(
                [(tick / QUARTER, int(key)) for tick, _, key, *_ in tune.events[:TUNE_CHORDS]],
                tune.bar / QUARTER,
            )
            counts += compare_steps(ours, score) + Counter(
                tunes=1, family=int(get_metre_family(metre) == name)
            )
        total += counts
        if tunes:
            yield Row(
                title, name, {"family": 100 * counts["family"] / counts["tunes"], **to_percentages(counts)}
            )
    yield Row(title, "all", {"family": 100 * total["family"] / total["tunes"], **to_percentages(total)})


def report_recordings(flags: tuple[str, ...], ambiguities: Ambiguities) -> Iterator[Row]:
    for name, item in (("fiddle", "compound"), ("chorales", "duple")):
        sheets = [transcribe_steps(audio, *flags) for audio in sorted((DEV / name).glob("*.flac"))]
        for metre, _, is_unsure in sheets:
            ambiguities[get_metre_family(metre) == item].append(is_unsure)
        families = [get_metre_family(metre) for metre, *_ in sheets]
        yield Row("nothing-given", name, {"family": 100 * families.count(item) / len(families)})
    for audio, score in list_pieces():
        (metre, expected), (found, ours, is_unsure) = (
            read_written_steps(score),
            transcribe_steps(audio, *flags),
        )
        ambiguities[get_metre_family(found) == get_metre_family(metre)].append(is_unsure)
        right = {"family": 100.0 * (get_metre_family(found) == get_metre_family(metre))}
        yield Row("nothing-given", audio.stem, right | to_percentages(compare_steps(ours, expected)))
        run_bowline("transcribe", audio, "-o", WORK_DIRECTORY / "notes.csv", *flags)
        with open(WORK_DIRECTORY / "notes.csv") as file:
            played = to_steps(
                [(float(row["start_s"]), int(row["key"])) for row in csv.DictReader(file)], together=0.045
            )
        # As a player would guess it.
        tempo = 5 * round(
            12 / float(np.median([item.length / step.length for item, step in match_steps(played, expected)]))
        )
        given = transcribe_steps(audio, "--tempo", str(tempo), "--metre", f"{metre[0]}/{metre[1]}", *flags)[1]
        yield Row("both-given", audio.stem, to_percentages(compare_steps(given, expected)))


def report(flags: tuple[str, ...]) -> Iterator[Row]:
    ambiguities: Ambiguities = {False: [], True: []}
    yield from report_recordings(flags, ambiguities)
    yield from report_tunes(
        "held-out-tunes", split(DEV_PROGRAM, SHARED / "data" / "train")[1], flags, ambiguities
    )
    yield from report_tunes("unseen-classical", unseen_classical(DEV_PROGRAM), flags, ambiguities)
    wrong, right = (100 * float(np.mean(ambiguities[is_right])) for is_right in (False, True))
    yield Row("nothing-given", "all", {"doubted": wrong, "false_doubt": right})
