"""What a run keeps of the weights that it starts from."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from helpers import DEMO

from models.training import anchor, audio, batches, export
from models.training.grow import among_others
from models.training.labels import Clip, Label
from models.training.network import TRAINING_STRIDE
from xtask.evaluation.paths import ROOT


def load(name):
    return export.load(ROOT / "models" / f"{name}.onnx")[0]


@pytest.fixture
def batch_of(monkeypatch):
    monkeypatch.setattr(batches, "INITIAL_CLIP_COUNT", 1)

    def batch(is_plucked):
        label = Label(0.0, 1.0, 62, True, np.zeros(1), np.full(1, 62.0))

        def source(_, length):
            return Clip(audio.read(DEMO)[:length], [label], is_plucked=is_plucked)

        made = next(batches.BatchLoader(source, 1, 2, torch.device("cpu"))(np.random.default_rng(0)))
        return replace(made, features=made.features.float())

    return batch


def test_a_wider_front_end_at_first_hears_the_same(batch_of):
    narrow, features = load("violin"), batch_of(False).features
    wide = among_others(narrow)
    assert wide.front.narrow.in_features == 2 * narrow.front.narrow.in_features
    torch.testing.assert_close(wide(features)["live"], narrow(features)["live"], atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    ("name", "is_plucked", "is_held"),
    [("violin", False, False), ("cello", False, True), ("cello", True, False)],
)
def test_an_anchor_holds_a_network_that_differs_on_bowed_clips(batch_of, name, is_plucked, is_held):
    network, batch = load(name), batch_of(is_plucked)
    losses = anchor.losses(network, network(batch.features, None, TRAINING_STRIDE), load("violin"), batch)
    assert (losses.abs() > 1e-3).tolist() == 4 * [is_held]
