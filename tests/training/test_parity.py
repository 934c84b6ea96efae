"""Python and Rust compute the same, in the order in which the audio travels."""

import numpy as np
import pytest
import soundfile
import torch
from helpers import (
    DEMO,
    RELEASED_WEIGHTS,
    create_line,
    create_tone,
    run_bowline,
    transcribe_messages,
    write_wave,
)

from models.training import audio, bend, export, features, onset_head
from models.training.grid import HOP_SECONDS, KEYS
from models.training.grow import among_others, grown
from models.training.periodicity import periodicity
from models.training.technique import network as technique
from models.training.technique.train import logged
from xtask.evaluation.paths import DEV_PROGRAM, ROOT

FRAMES = 176  # whole chunks, at the demo's rate
TOLERANCE = 2e-3  # logits reach 30, and float32 sums in another order


@pytest.fixture(scope="module", params=["violin", "accompanied", "exported"])
def model(request, tmp_path_factory):
    """The last is the released one as training would write it now, with all its later parts at work."""
    if request.param != "exported":
        return ROOT / "models" / f"{request.param}.onnx"
    path = tmp_path_factory.mktemp("model") / "exported.onnx"
    torch.manual_seed(0)
    network = grown(export.load(RELEASED_WEIGHTS)[0])
    for layer in (network.fresh, network.reviser.out):
        layer.reset_parameters()
    network = among_others(network)
    for weights in network.front.band.parameters():
        torch.nn.init.normal_(weights, std=0.005)
    export.save(network, path, 0)
    return path


@pytest.fixture(scope="module")
def network(model):
    return export.load(model)[0].eval()


@pytest.fixture(scope="module")
def dumped(model, tmp_path_factory):
    directory = tmp_path_factory.mktemp("stages")
    soundfile.write(directory / "in.wav", *soundfile.read(DEMO, frames=FRAMES * 512 + 100))
    run_bowline(
        "profile-stages", directory / "in.wav", "--dump", directory, "--model", model, program=DEV_PROGRAM
    )
    return lambda name: np.fromfile(directory / name, "<f4")


def spectra(dumped, network):
    whole = torch.from_numpy(dumped("features")).reshape(1, -1, KEYS, features.KEY_WIDTH)
    return whole[:, :, -network.shape.keys :]


def test_features_agree(dumped):
    expected = features.by_key(features.spectra(dumped("samples")))
    assert expected.max() > 1
    np.testing.assert_allclose(dumped("features"), expected.ravel(), atol=2e-4)


@torch.no_grad()
def test_the_front_end_and_the_conformer_agree(network, dumped):
    stages = network(spectra(dumped, network))
    for stage in ("front", "context"):
        np.testing.assert_allclose(dumped(stage), stages[stage].ravel(), atol=TOLERANCE, err_msg=stage)


def streams(dumped, name, network):
    return dumped(name).reshape(FRAMES, KEYS, -1)[:, -network.shape.keys :]


def test_studio_agrees_as_revised(network, dumped):
    expected = network.hear(spectra(dumped, network)[0])["studio"]
    np.testing.assert_allclose(streams(dumped, "studio", network), expected, atol=TOLERANCE)


@pytest.mark.parametrize("model", ["violin", "accompanied", "exported"], indirect=True)
@torch.no_grad()
def test_live_agrees(network, dumped):
    stages = network(spectra(dumped, network))
    np.testing.assert_allclose(streams(dumped, "live", network), stages["live"][0], atol=TOLERANCE)


@pytest.mark.parametrize("model", ["exported"], indirect=True)
@torch.no_grad()
def test_periodicity_and_the_onset_head_agree(network, dumped):
    evidence = dumped("periodicity").reshape(periodicity(dumped("samples")).shape)
    # The phase of a partial in a null of the spectrum is rounding error.
    assert np.quantile(abs(evidence - periodicity(dumped("samples"))), 0.999) < 5e-3
    rows, predicted = spectra(dumped, network), dumped("predictions").reshape(-1, onset_head.CLASSES + 3)
    frames, keys = torch.from_numpy(predicted[:, :2]).long().T
    positions = 0 * frames, frames, keys
    assert len(predicted) > FRAMES
    logits = network.decider(
        onset_head.feature_vectors(network(rows), rows, torch.from_numpy(evidence)[None], positions)
    )
    expected = torch.cat([logits[:, :-2].softmax(dim=1)[:, 1:], logits[:, -2:].sigmoid()], dim=1)
    np.testing.assert_allclose(predicted[:, 2:], expected, atol=TOLERANCE)


@torch.no_grad()
def test_future_audio_changes_no_past_output(network, dumped):
    samples = dumped("samples")
    altered = np.concatenate([samples[: 100 * 256], 5 * samples[100 * 256 :][::-1]])
    first, second = (
        network(torch.from_numpy(features.by_key(features.spectra(audio)))[None, :, -network.shape.keys :])
        for audio in (samples, altered)
    )
    for stage in ("front", "context", "first_pass", "live"):
        assert torch.equal(first[stage][:, :100], second[stage][:, :100])
        assert not torch.equal(first[stage][:, 100], second[stage][:, 100])


def test_each_model_is_under_8_mb():
    sizes = [path.stat().st_size for path in (ROOT / "models").glob("*.onnx")]
    assert len(sizes) >= 6 and max(sizes) < 8e6


@pytest.mark.parametrize("key", [57, 76])
def test_the_bend_is_foreseen_alike(key, tmp_path):
    sound = create_line(create_tone(lambda seconds: key + 0.2 * np.sin(2 * np.pi * 6 * seconds), 2))
    recording = write_wave(sound + 0.01 * np.random.default_rng(0).standard_normal(len(sound)))
    run_bowline("profile-stages", recording, "--dump", tmp_path, program=DEV_PROGRAM)
    samples, live = (np.fromfile(tmp_path / name, "<f4") for name in ("samples", "live"))
    frames, f0 = np.arange(40, 180), live.reshape(-1, KEYS, 14)[..., 4:].reshape(-1, 10 * KEYS)
    guide = bend.guide_of(1 / (1 + np.exp(-f0[frames])), np.full(len(frames), key))
    alone = np.zeros((len(frames), 0))
    steady, fresh = (bend.measured(samples, frames, guide, alone, size) for size in bend.WINDOWS)
    network = bend.load(ROOT / "models" / "bend.onnx")
    ahead = network(torch.from_numpy(bend.feature_vectors(steady, fresh)).float())[:, 0].detach().numpy()
    sent = [
        m
        for m in transcribe_messages(recording, "--mode", "live")
        if m.type == "pitchwheel" and 0.6 < m.time < 2
    ]
    expected = (steady[:, 0] + ahead)[[round(m.time / HOP_SECONDS) - 1 - frames[0] for m in sent]]
    assert len(sent) > 100 and abs(ahead).max() > 0.08
    errors = abs(key + 2 * np.array([m.pitch for m in sent]) / 8192 - expected)
    # Live also looks between frames, so its guide differs a little, and now and then chooses another bin.
    assert np.median(errors) < 5e-4 and np.quantile(errors, 0.9) < 0.01


@torch.no_grad()
@pytest.mark.parametrize("is_live", [0, 1])
def test_the_classifier_of_techniques_agrees(is_live):
    (log,) = logged(DEV_PROGRAM, "violin", [audio.read(DEMO)])
    log = log[log[:, technique.IS_LIVE - technique.INPUTS] == is_live]
    vectors, is_sent = log[:, -technique.INPUTS :], log[:, technique.IS_SENT - technique.INPUTS] > 0
    expected = technique.load(ROOT / "models" / "technique.onnx")(torch.from_numpy(vectors)[None])[0]
    assert is_sent.sum() > 10
    np.testing.assert_allclose(log[is_sent, 1 : -technique.INPUTS], expected[is_sent], atol=TOLERANCE)
