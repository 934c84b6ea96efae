"""Live's onset head, for one key: is a note being played there, and since when?"""

import torch
from torch import Tensor

from .features import KEY_WIDTH
from .grid import FRAME, ONSET, STREAMS
from .labels import AGE_SECONDS
from .mlp import RIVALS, Positions, ResidualMlp, overall, read, scaled_logits
from .periodicity import PERIODICITY_WIDTH

# The (frames ago, keys up) at which it reads all of a key's features, and only its onset and frame.
NEAR = (*((ago, 0) for ago in (0, 1, 2, 3, 5, 8)), (0, -1), (0, 1), (1, -1), (1, 1), (0, -12), (0, 12))
FAR = tuple((ago, up) for ago in (0, 2, 5, 10, 20) for up in RIVALS)
OVERALL = (0, 3)  # frames ago at which it reads the maximum over all keys
CLASSES = 1 + len(AGE_SECONDS)
LASTING_FRAMES = 5  # a note that sounds this much later is not being replaced, but joined


def mlp(key_width: int, context_width: int) -> ResidualMlp:
    """Gives the logits of the classes of age, then that of a bow stroke, and that the note lasts."""
    key_features = len(STREAMS) + key_width + PERIODICITY_WIDTH
    inputs = (len(NEAR) + len(OVERALL)) * key_features + 2 * len(FAR) + KEY_WIDTH + context_width
    return ResidualMlp(inputs, CLASSES + 2)


def feature_vectors(
    stages: dict[str, Tensor], features: Tensor, periodicity: Tensor, positions: Positions
) -> Tensor:
    """[position, channel], from the network's `stages`."""
    streams = scaled_logits(stages["live"])
    sources = (streams, stages["front"], periodicity)
    parts = [
        torch.cat([read(source, positions, NEAR) for source in sources], dim=2),
        read(streams[..., [ONSET, FRAME]], positions, FAR),
        torch.cat([overall(source, positions, OVERALL) for source in sources], dim=2),
        features[positions].float(),
        stages["cached"][positions[:2]].float(),
    ]
    return torch.cat([part.flatten(1) for part in parts], dim=1)
