"""Studio's refinement head, which corrects a key's first-pass logits from what came before and after."""

import torch
from torch import Tensor, nn

from .features import KEY_WIDTH
from .grid import FRAME, ONSET, STREAMS
from .mlp import RIVALS, Positions, ResidualMlp, overall, read, scaled_logits

# Frames are counted back from the newest audio, which the streams trail by the look-ahead.
FRONT = (
    *((ago, 0) for ago in (0, 1, 3, 5, 7, 8, 9, 10, 11, 13, 16, 20, 26)),
    *((ago, up) for ago in (0, 4, 8, 12, 16) for up in (-1, 1)),
    *((ago, up) for ago in (3, 12) for up in (-2, 2)),
    *((ago, up) for ago in (3, 9, 13) for up in (-12, 12)),
)
OVERALL = (0, 5, 9, 13)  # the front end's maximum over all keys
FEATURES = ((2, 0), (7, 0))
# The onset and frame streams, before they were corrected. Training makes them for even frames only.
FAR = tuple((ago, up) for ago in (0, 4, 12, 24) for up in RIVALS)


def mlp(key_width: int, context_width: int) -> ResidualMlp:
    """Gives what to add to the logit of each stream. Untrained, it adds nothing."""
    fronts, streams = (len(FRONT) + len(OVERALL)) * key_width, 2 * len(FAR) + len(STREAMS)
    head = ResidualMlp(fronts + len(FEATURES) * KEY_WIDTH + streams + context_width, len(STREAMS))
    for weights in head.out.parameters():
        nn.init.zeros_(weights)
    return head


def feature_vectors(
    stages: dict[str, Tensor], features: Tensor, positions: Positions, stride: int = 1
) -> Tensor:
    """[position, channel]. The `positions` are in the first pass, which has every `stride`-th frame."""
    streams, now = scaled_logits(stages["first_pass"]), (positions[0], stride * positions[1], positions[2])
    parts = [
        read(stages["front"], now, FRONT),
        overall(stages["front"], now, OVERALL),
        read(features, now, FEATURES),
        read(streams[..., [ONSET, FRAME]], positions, tuple((ago // stride, up) for ago, up in FAR)),
        streams[positions],
        stages["context"][now[:2]].float(),
    ]
    return torch.cat([part.flatten(1) for part in parts], dim=1)
