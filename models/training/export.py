"""The ONNX file, from which Bowline reads the weights and training resumes."""

import io
import json
import re
import shutil
import subprocess
import sys
import warnings
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn

from . import onset_head, refinement
from .features import KEY_WIDTH
from .labels import AGE_SECONDS
from .network import CONTEXT_FRAMES, LOOK_AHEAD, Network, Shape

# Older weights lack these parts, which then start untrained.
LATER_PARTS = ("decider.", "fresh.", "reviser.")
OPEN_LENGTHS = ("chords", "features", "decider_questions", "reviser_questions")


class Graphs(nn.Module):
    """The network on a whole clip, and its two heads on given feature vectors."""

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(
        self,
        features: Tensor,
        for_onsets: Tensor,
        for_refinement: Tensor,
        is_viola: Tensor | None = None,
        is_solo: Tensor | None = None,
    ) -> tuple[Tensor, ...]:
        stages = self.network(features, is_viola, is_solo=is_solo)
        heads = self.network.decider(for_onsets), self.network.reviser(for_refinement)
        return stages["first_pass"], stages["live"], *heads


def provenance() -> dict[str, object]:
    """The commit of this code and the arguments of this run. A path keeps only its last part."""
    describe = ["git", "-C", str(Path(__file__).parent), "describe", "--always", "--dirty"]
    commit = subprocess.run(describe, capture_output=True, text=True).stdout if shutil.which("git") else ""
    arguments = [re.sub(r"[^=]*[/\\](?=.)", "", word) for word in sys.argv[1:]]
    return {"commit": commit.strip() or None, "arguments": [Path(sys.argv[0]).stem, *arguments]}


def write(
    module: nn.Module,
    inputs: dict[str, Tensor],
    outputs: list[str],
    properties: dict[str, object],
    path: Path,
) -> None:
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore"), torch.no_grad():
        torch.onnx.export(
            module,
            tuple(inputs.values()),
            buffer,  # type: ignore[arg-type]
            input_names=list(inputs),
            output_names=outputs,
            dynamic_axes={name: {1: f"{name}_count"} for name in inputs if name in OPEN_LENGTHS},
            do_constant_folding=False,  # keeps the weights' names, which `read` needs
            opset_version=17,
            dynamo=False,
        )
    model = onnx.load_from_string(buffer.getvalue())
    for output in model.graph.output:
        output.type.tensor_type.ClearField("shape")
    onnx.helper.set_model_props(
        model, {name: json.dumps(value) for name, value in (properties | provenance()).items()}
    )
    partial = path.with_suffix(".partial")
    partial.write_bytes(model.SerializeToString())
    partial.replace(path)


def read(path: Path) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """The weights and the properties, by name."""
    model = onnx.load(path)
    weights = {tensor.name: torch.tensor(numpy_helper.to_array(tensor)) for tensor in model.graph.initializer}
    # The exporter stores equal weights once, and names the others through Identity nodes.
    weights |= {
        node.output[0]: weights[node.input[0]]
        for node in model.graph.node
        if node.op_type == "Identity" and node.input[0] in weights
    }
    return weights, {entry.key: json.loads(entry.value) for entry in model.metadata_props}


def origin(path: Path) -> dict[str, object]:
    """What a model's file says of how it was made. The earliest say nothing."""
    return {
        name: value for name, value in read(path)[1].items() if name in ("commit", "arguments", "parents")
    }


def save(network: Network, path: Path, frames_trained: int, parents: Sequence[object] = ()) -> None:
    """`parents` has the `origin` of each model that it was made from."""
    copy = Network(network.shape).eval()
    # Training sees the matrices in bfloat16 anyway, and Bowline then keeps them in half the memory.
    rounded = {name: own.bfloat16().float() for name, own in network.state_dict().items() if own.ndim == 2}
    copy.load_state_dict(network.state_dict() | rounded)
    inputs = {
        "features": torch.zeros(1, 3 * CONTEXT_FRAMES, network.shape.keys, KEY_WIDTH),
        "decider_questions": torch.zeros(1, 2, copy.decider.first.in_features),
        "reviser_questions": torch.zeros(1, 2, copy.reviser.first.in_features),
    }
    if network.shape.among_others:
        inputs["is_viola"] = torch.zeros(1)
    if network.shape.solo_input:
        inputs["is_solo"] = torch.zeros(1)
    properties = {
        "look_ahead": LOOK_AHEAD,
        "memory_frames": network.shape.memory_frames,
        "shape": asdict(network.shape),
        "frames_trained": frames_trained,
        "parents": parents,
        "advice_frames": CONTEXT_FRAMES,
        "near": onset_head.NEAR,
        "far": onset_head.FAR,
        "overall": onset_head.OVERALL,
        "age_seconds": AGE_SECONDS,
        "reviser_front": refinement.FRONT,
        "reviser_overall": refinement.OVERALL,
        "reviser_features": refinement.FEATURES,
        "reviser_far": refinement.FAR,
    }
    write(Graphs(copy).eval(), inputs, ["draft", "live", "decision", "correction"], properties, path)


def load(path: Path) -> tuple[Network, int]:
    """The network, and the number of frames that it has been trained on."""
    weights, properties = read(path)
    network = Network(Shape(**{"keys": len(weights["network.front.register"]), **properties["shape"]}))
    untrained = {name: start for name, start in network.state_dict().items() if name.startswith(LATER_PARTS)}
    stored = {name.removeprefix("network."): values for name, values in weights.items()}
    network.load_state_dict({name: (untrained | stored)[name] for name in network.state_dict()})
    return network, properties["frames_trained"]
