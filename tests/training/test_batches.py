"""Which crops a run is shown."""

from itertools import count, islice

import numpy as np
import pytest
import torch

from models.training import batches
from models.training.labels import Clip


@pytest.mark.parametrize("is_marked", [False, True])
def test_the_worst_crop_is_shown_again_after_its_clip_has_left(monkeypatch, is_marked):
    for name in ("INITIAL_CLIP_COUNT", "HARD_CROP_CAPACITY"):
        monkeypatch.setattr(batches, name, 1)
    monkeypatch.setitem(batches.CAPACITY_CLIPS, "cpu", 1)
    numbers = count(1)

    def source(_, length):
        """A clip is known by its weight."""
        return Clip(np.zeros(length), [], weight=next(numbers))

    stream = batches.BatchLoader(source, 8, 8, torch.device("cpu"))(np.random.default_rng(0))
    first = next(stream)
    first.mistakes[3] = is_marked
    later = torch.cat([batch.weights[:, 0] for batch in islice(stream, 4)])
    assert (first.weights[3, 0] in later) == is_marked
