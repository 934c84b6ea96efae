import itertools
import os
import re
import subprocess
import sys

import mido
import numpy as np
import onnx.reference
import pytest
import torch
from helpers import DEMO, DEMO_SCORE, RELEASED_WEIGHTS, get_shared_path, transcribe_keys

from models.training import audio, episodes, export, sources
from models.training.average import average
from models.training.batches import inputs_and_targets
from models.training.features import LOWEST_ROW
from models.training.grid import HOP, LOWEST_KEY, RATE, hertz
from models.training.labels import Clip, Label
from models.training.metre import arranging
from models.training.metre import train as metre
from models.training.metre.tunes import Tune, split
from models.training.speaking import spoken
from models.training.synth.cello import Cellist
from models.training.synth.compose import Note, air, compose
from models.training.synth.perform import Player, perform
from models.training.synth.singer import Throat, sung
from models.training.synth.voices import Partials, mix
from models.training.synth.waveguide import Waveguide
from models.training.synth.winds import Wind
from models.training.technique import network as technique
from models.training.weak import Labeller, read_track
from xtask.assets.demo_phrase import PHRASE, SECONDS_PER_BEAT
from xtask.evaluation.paths import DEV_PROGRAM, PROGRAM, ROOT


@pytest.mark.parametrize("voice", [Partials(slope=2.0, scatter_db=0.0), Waveguide(0.11, 0.03, 0.3, 0.4)])
def test_synthesised_pitch_is_the_labelled_one(voice):
    random = np.random.default_rng(3)
    player = Player(0.3, 0.05, 0.0, 6.0, 0.02, 0.05, 0.0, 1.0, 0.0, plucks=False)
    (line,) = perform(random, player, [Note(0.2, 1.2, 72, 2)])
    sound = mix(random, voice, [line], 2 * RATE)
    detected = np.argmax(abs(np.fft.rfft(sound[RATE // 2 : RATE] * np.hanning(RATE // 2), 20 * RATE))) / 20
    labelled = hertz(np.median(line.pitch[(line.times > 0.5) & (line.times < 1)]))
    assert abs(1200 * np.log2(detected / labelled)) < 3
    assert abs(sound[: RATE // 10]).max() < 0.02 * abs(sound).max()


@pytest.mark.parametrize("seed", range(4))
def test_singers_and_winds_settle_on_their_labelled_key(seed):
    random, notes = np.random.default_rng(seed), [Note(0.3, 0.8, 60, 0), Note(0.8, 2.0, 63, 0)]
    singer = Throat.invent(random), [sung(random, notes, 0.0, 0.7)]
    wind = Wind.invent(random, 62), perform(random, Player.invent(random).playing("wind", 0.0), notes)
    for voice, lines in (singer, wind):
        power = abs(np.fft.rfft(mix(random, voice, lines, 2 * RATE)[round(1.3 * RATE) :], RATE)) ** 2
        fractions = {
            key: power[round(low) : round(high)].sum()
            for key in range(56, 70)
            for low, high in [hertz(np.array([key - 0.5, key + 0.5]))]
        }
        assert max(fractions, key=fractions.get) == 63


@pytest.mark.parametrize(("forerunner", "start"), [(0.03, 0.42), (0.5, 0.3)])
def test_a_label_moves_past_a_faint_tone_only(forerunner, start):
    times = np.arange(RATE) / RATE
    samples = np.sin(2 * np.pi * 440 * times) * np.select([times > 0.42, times > 0.3], [1, forerunner])
    note = Label(0.3, 0.9, 69, True, np.array([0.3]), np.array([69.0]))
    assert spoken(samples, note).start == pytest.approx(start, abs=0.015)


def test_a_note_with_no_legato_switch_before_it_is_bowed():
    kinds = ("pitchwheel", "note_on", "note_off")
    track = mido.MidiTrack(mido.Message(kind, channel=3, time=100) for kind in kinds)
    assert [label.bowed for label in read_track(mido.MidiFile(), track)] == [True]


def test_composer_writes_slurs_repeats_and_double_stops():
    notes = compose(np.random.default_rng(0), 300)
    pairs = list(itertools.pairwise(notes))
    assert 0.1 < np.mean([note.bowed for note in notes]) < 0.9
    assert any(a.key == b.key for a, b in pairs) and any(b.start < a.end - 0.1 for a, b in pairs)
    assert min(note.key for note in notes) >= LOWEST_KEY


@pytest.mark.parametrize("seed", range(8))
def test_air_is_one_slow_line_that_a_violin_can_play(seed):
    notes = air(np.random.default_rng(seed), 20, 0)
    assert all(a.end <= b.start + 1e-9 for a, b in itertools.pairwise(notes))
    assert min(note.key for note in notes) >= 55 and len(notes) < 20 / 0.2


def train(tmp_path, *arguments):
    """As in a fresh clone, unless `--data` is given. Returns what it printed."""
    command = [sys.executable, "-m", "models.training.train", *arguments, "--out", tmp_path / "new.onnx"]
    environment = os.environ | {"BOWLINE_SHARED": str(tmp_path / "nothing")}
    return subprocess.run(
        command, check=True, cwd=ROOT, env=environment, stdout=subprocess.PIPE, text=True
    ).stdout


@pytest.mark.parametrize("has_recordings", [False, True])
def test_training_resumes_and_exports_a_model_that_bowline_runs(tmp_path, has_recordings):
    data = ["--data", get_shared_path("data/train"), "--real", "0"] if has_recordings else []
    assert train(tmp_path, *data, "--minutes", "0.02").count("validation loss") == 2
    assert export.load(tmp_path / "new.onnx")[1] > export.load(ROOT / "models/violin.onnx")[1]
    assert transcribe_keys(DEMO, "--model", "new.onnx")[:4] == [62, 66, 69, 74]
    origin = export.origin(tmp_path / "new.onnx")
    assert origin["arguments"][-4:] == ["--minutes", "0.02", "--out", "new.onnx"]
    assert origin["parents"] == [export.origin(ROOT / "models/violin.onnx")]
    assert (origin["commit"] is not None) == (ROOT / ".git").exists()


def test_resuming_upgrades_weights_that_have_no_onset_head(tmp_path):
    train(tmp_path, "violin", "--resume", RELEASED_WEIGHTS, "--steps", "1")
    assert transcribe_keys(DEMO, "--model", "new.onnx")[:4] == [62, 66, 69, 74]


def test_fitting_the_policy_lowers_its_validation_loss(tmp_path):
    printed = train(tmp_path, "policy", "--steps", "240", "--rate", "0.01")
    first, last = map(float, re.findall(r"validation loss (\S+)", printed))
    assert last < 0 < first


def test_average_is_the_weighted_mean_and_names_its_parents(tmp_path):
    paths = [ROOT / "models" / name for name in ("violin.onnx", "ensemble.onnx")]
    average(paths, [3, 1], tmp_path / "mean.onnx")
    first, second, mean = (export.read(path)[0] for path in (*paths, tmp_path / "mean.onnx"))
    for name in ("network.gather.weight", "network.gather.bias"):
        np.testing.assert_allclose(
            mean[name], 0.75 * first[name] + 0.25 * second[name], rtol=2**-8, atol=1e-7
        )
    assert export.origin(tmp_path / "mean.onnx")["parents"] == [*map(export.origin, paths)]


def test_average_takes_the_techniques_classifier_too(tmp_path):
    classifier = technique.load(path := ROOT / "models/technique.onnx")
    expected = classifier.out.bias.detach() + 1
    classifier.out.bias.data += 4
    technique.save(classifier, tmp_path / "other.onnx", [])
    average([path, tmp_path / "other.onnx"], [3, 1], tmp_path / "mean.onnx")
    torch.testing.assert_close(technique.load(tmp_path / "mean.onnx").out.bias.detach(), expected)


def test_a_cache_is_made_again_for_a_new_recording_or_other_weights(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "WORK", tmp_path / "work")
    (directory := tmp_path / "data" / "scales").mkdir(parents=True)
    (weights := tmp_path / "model").write_text("first")
    count = itertools.count()

    def labels():
        return sources.cached("labels", lambda: next(count), [tmp_path / "data"], [weights])

    assert (labels(), labels()) == (0, 0)
    (directory / "new.flac").write_text("")
    assert (labels(), labels()) == (1, 1)
    weights.write_text("other")
    assert labels() == 2


def test_an_episode_rewards_the_right_key_the_more_the_sooner():
    def run(key, is_held):
        rows = np.zeros((40, episodes.FEATURES + episodes.INPUTS), np.float32)
        rows[:, episodes.STEP], rows[:, episodes.SECONDS] = np.arange(40), 0.9 + 0.005 * np.arange(40)
        rows[:, episodes.KEY], rows[:, episodes.LOGIT] = key - LOWEST_KEY, 1 if is_held else -1
        rows[:-1, episodes.IS_HELD] = is_held
        return rows

    clip = Clip(np.zeros(0), [Label(1.0, 1.5, 69, True, np.array([1.0]), np.array([69.0]))])
    right, wrong = episodes.episodes(
        np.random.default_rng(0), clip, np.concatenate([run(69, True), run(70, False)])
    )
    assert wrong.strays.all() and not wrong.gains.any()
    assert right.strays[0] and not right.strays[10:].any()
    assert right.gains[20] == pytest.approx(1) and (np.diff(right.gains[20:]) < 0).all()
    assert right.weight == episodes.HOLD_EVERY * wrong.weight


def test_alignment_labels_a_performance_from_its_score(tmp_path):
    clip = Labeller(PROGRAM, ROOT / "models/violin.onnx", tmp_path).aligned(
        audio.read(DEMO)[RATE // 10 :], DEMO_SCORE
    )
    starts = SECONDS_PER_BEAT * np.cumsum([0] + [beats for _, beats, _ in PHRASE]) - 0.1
    expected = [(start, key) for start, (chord, _, _) in zip(starts, PHRASE, strict=False) for key in chord][
        1:
    ]
    assert all(
        any(label.key == key and abs(label.start - start) < 0.1 for label in clip.labels)
        for start, key in expected
    )


def test_metre_learns_from_no_tune_that_it_is_measured_on():
    learnt, held = split(DEV_PROGRAM, get_shared_path("data/train"))
    names = {tune.name.lower() for tune in learnt}
    assert len(held) > 300 and names.isdisjoint(tune.name.lower() for tune in held)
    assert not any(
        word in name
        for name in names
        for word in ("red stocking", "blast of wind", "sweets of may", "bwv1003")
    )
    jig = next(tune for tune in learnt if tune.metre == (6, 8))
    rows, expected = metre.example(np.random.default_rng(0), jig, 64)
    assert rows.shape == (64, 10) and rows[:, 0].min() > 0 and np.mean((expected[:, 1] - 96) % 12 == 0) > 0.6


def test_metre_resumes_from_what_the_committed_model_computes():
    path, rows = ROOT / "models" / "metre.onnx", np.ones((1, 64, 10), np.float32)
    keys = np.random.default_rng(0).integers(62, 80, 64)
    rows[0, :, :2], rows[0, :, 2], rows[0, :, 3], rows[0, :, 7] = 0.2, keys, 7 * keys % 12, 0
    given = rows[..., : export.read(path)[1].get("columns", 9)]
    committed = onnx.reference.ReferenceEvaluator(str(path)).run(None, {"chords": given})
    for ours, theirs in zip(metre.load(path).eval()(torch.from_numpy(rows)), committed, strict=True):
        assert np.allclose(ours.detach().exp(), np.exp(theirs), atol=1e-4)


def test_arranged_tunes_keep_their_bar_lines_and_their_order():
    ticks = np.arange(72, 96 * 17, 12)
    keys = 74 + np.resize([0, 2, 4, 5, 7, 4], len(ticks))
    reel = Tune(
        "reel", (4, 4), 2, True, False, np.column_stack(np.broadcast_arrays(ticks, 12.0, keys, 1, -1, 0))
    )

    def downbeats(tune):
        return tune.events[tune.events[:, 0] % tune.bar == 0, 2].tolist()

    for seed in range(20):
        random = np.random.default_rng(seed)
        minuet, duet = arranging.in_three(random, reel), arranging.in_two_voices(random, reel)
        assert minuet.metre == (3, 4) and downbeats(minuet) == downbeats(reel)
        assert downbeats(arranging.thinned(random, minuet)) == downbeats(reel)
        assert (duet.events[:, 2] - duet.events[:, 5]).min() >= 55
        assert all(np.diff(metre.arranged(random, reel)[0].events[:, 0]) > 0)
    assert downbeats(arranging.with_repeats(reel))[:16] == 2 * downbeats(reel)[:8]


def test_a_cellos_inputs_and_targets_stand_an_octave_up_at_the_violins_times():
    def made(key, octaves):
        times = np.arange(64 * HOP) / RATE
        samples = np.sin(2 * np.pi * hertz(np.array(key)) * times) * (times > 0.3)
        label = Label(0.3, 0.7, key, True, np.array([0.3]), np.array([float(key)]))
        return inputs_and_targets(Clip(samples.astype(np.float32), [label]), 0.0, octaves)

    cello, violin = made(45, 1), made(57, 0)
    assert [part.shape for part in cello] == [part.shape for part in violin]
    assert all((item == other).all() for item, other in zip(cello[1:-1], violin[1:-1], strict=True))
    assert cello[0][-1, :, -2].argmax() == violin[0][-1, :, -2].argmax() == 57 - LOWEST_ROW
    first_frames = [np.argmax(spectra.max(axis=(1, 2)) > 1.5) for spectra in (cello[0], violin[0])]
    assert abs(first_frames[0] - first_frames[1]) <= 1


def test_cellist_stays_on_a_cellos_strings():
    cellist, random = object.__new__(Cellist), np.random.default_rng(0)
    lines = [line for _ in range(20) for line in cellist.lines(random, cellist.player(random), compose, 6)]
    found = [note.key for line in lines for note in line.notes]
    assert min(found) == 36 and np.median(found) < 60
    assert np.median([abs(np.median(line.pitch) - line.notes[0].key) for line in lines]) < 3
