"""The note-level decoder's matching, its losses and its file."""

import numpy as np
import pytest
import torch
from helpers import DEMO, transcribe_keys

from models.training import export
from models.training.decoder import loss, network, queries
from models.training.grid import HOP, HOP_SECONDS, KEYS, LOWEST_KEY, ONSET
from models.training.labels import Clip, Label
from xtask.evaluation.paths import ROOT


def test_each_note_takes_its_nearest_query_and_a_held_one_keeps_its_end():
    def label(first, last, key):
        times = (np.array([first, last]) + 1) * HOP_SECONDS
        return Label(*times, LOWEST_KEY + key, True, times, np.full(2, LOWEST_KEY + key))

    labels = [label(3.5, 99.5, 5), label(59.5, 79.5, 20), label(119.5, 139.5, 30)]
    spans = loss.spans(Clip(np.zeros(queries.FRAMES * HOP), labels))
    since, left = (torch.from_numpy(part).float()[None] for part in spans)
    logits = torch.full((1, queries.FRAMES, KEYS, network.LOGITS), -12.0)
    logits[0, [61, 65, 100], [21, 20, 30], ONSET] = torch.tensor([3.0, 2.0, 1.0])
    found = queries.peaks(logits, loss.held_notes(since, left), 8)
    notes = network.Notes(found, None, None, None, torch.zeros(1, 8), None, None, None)
    rows = loss.matched(notes, since, left)
    assert found.frames[0, rows[:, 1].long()].tolist() == [61, queries.HELD_FRAME]
    assert rows[:, 2:].tolist() == [[20, 59.5, 79.5], [5, queries.HELD_FRAME, 99.5]]


@pytest.mark.parametrize(("span", "expected"), [((0, 10), 0), ((0, 5), 0.5 + 1 / 16), ((30, 40), 1 + 9 / 16)])
def test_diou_is_the_papers(span, expected):
    assert loss.distance_iou(torch.tensor(span), torch.tensor([0, 10])).item() == pytest.approx(expected)


def test_a_resumed_decoder_is_exported_as_one_that_bowline_runs(tmp_path):
    shape = export.load(ROOT / "models/decoder-encoder.onnx")[0].shape
    decoder, frames = network.load(ROOT / "models/decoder.onnx", shape)
    network.save(decoder, tmp_path / "new.onnx", frames, [])
    detected = transcribe_keys(DEMO, "--ensemble", "--note-decoder=new.onnx")
    assert detected == transcribe_keys(DEMO, "--ensemble", "--note-decoder") and detected[:4] == [
        62,
        66,
        69,
        74,
    ]
