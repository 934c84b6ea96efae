"""The GRU that names a note's technique.

`src/transcription/src/expression/technique_classifier.rs` builds its feature vectors.
"""

from pathlib import Path

import torch
from torch import Tensor, nn

from .. import export
from ..features import KEY_WIDTH
from .names import TECHNIQUES

CONTEXT = 16
INPUTS = CONTEXT + KEY_WIDTH
# Places in a feature vector.
IS_LIVE, IS_FIRST, IS_SENT = range(3)
WIDTH = 64
# What the file calls each of the GRU's own tensors.
STORED_NAMES = {
    "gru.weight_ih_l0": "from_input.weight",
    "gru.bias_ih_l0": "from_input.bias",
    "gru.weight_hh_l0": "from_state.weight",
    "gru.bias_hh_l0": "from_state.bias",
}


class Classifier(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Linear(INPUTS, WIDTH)
        self.gru = nn.GRU(WIDTH, WIDTH, batch_first=True)
        self.out = nn.Linear(WIDTH, len(TECHNIQUES))

    def forward(self, vectors: Tensor) -> Tensor:
        """[clip, step, INPUTS] in, [clip, step, technique] out."""
        return self.out(self.gru(self.first(vectors).relu())[0])


class Step(nn.Module):
    """One step of a `Classifier`, in plain layers."""

    def __init__(self) -> None:
        super().__init__()
        gates = (WIDTH, 3 * WIDTH)
        layers = {"first": (INPUTS, WIDTH), "from_input": gates, "from_state": gates}
        layers["out"] = (WIDTH, len(TECHNIQUES))
        self.network = nn.ModuleDict({name: nn.Linear(*sizes) for name, sizes in layers.items()})

    def forward(self, vector: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        first, from_input, from_state, out = self.network.values()
        now, past = from_input(first(vector).relu()).chunk(3, dim=1), from_state(state).chunk(3, dim=1)
        reset, update = (now[0] + past[0]).sigmoid(), (now[1] + past[1]).sigmoid()
        new = (now[2] + reset * past[2]).tanh()
        state = new + update * (state - new)
        return out(state), state


def save(classifier: Classifier, path: Path, parents: list[object]) -> None:
    """Its matrices are rounded to bfloat16, in which Bowline reads them faster."""
    step = Step()
    step.network.load_state_dict(
        {
            STORED_NAMES.get(name, name): own.bfloat16().float() if own.ndim == 2 else own
            for name, own in classifier.state_dict().items()
        }
    )
    inputs = {"vector": torch.zeros(1, INPUTS), "cache": torch.zeros(1, WIDTH)}
    export.write(step, inputs, ["logits", "next"], {"techniques": TECHNIQUES, "parents": parents}, path)


def load(path: Path) -> Classifier:
    classifier, weights = Classifier(), export.read(path)[0]
    classifier.load_state_dict(
        {name: weights[f"network.{STORED_NAMES.get(name, name)}"] for name in classifier.state_dict()}
    )
    return classifier
