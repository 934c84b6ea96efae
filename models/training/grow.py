"""Gives trained weights the keys and the inputs that they lack, so that the hours already spent are kept."""

from dataclasses import replace

import torch

from .grid import KEYS, LOWEST_KEY
from .network import Network

G_STRING = 55  # the lowest key that every model has learnt well


def grown(old: Network) -> Network:
    """The new keys start as copies of the G string's, and the conformer starts deaf to them."""
    added = KEYS - old.shape.keys
    if not added:
        return old
    network, weights = Network(replace(old.shape, keys=KEYS)), old.state_dict()
    sources = (torch.arange(KEYS) - added).clamp(min=0)
    sources[:added] = G_STRING - LOWEST_KEY - added
    for name, weight in weights.items():
        if name.endswith("register") or "own_context" in name:
            weights[name] = weight.unflatten(0, (old.shape.keys, -1))[sources].flatten(0, 1)
    weights["gather.weight"] = torch.nn.functional.pad(
        weights["gather.weight"], (added * old.shape.key_width, 0)
    )
    network.load_state_dict(weights)
    return network


def among_others(old: Network) -> Network:
    """With the front end that a network has among other players, which at first gives the same.

    Each hidden unit becomes two, which share its output unevenly so that they part (Chen et al., Net2Net).
    """
    if old.shape.among_others:
        return old
    network, weights = Network(replace(old.shape, among_others=1)), old.state_dict()
    for name in ("front.partials.weight", "front.partials.bias"):
        weights[name] = torch.cat(2 * [weights[name]])
    whole = weights["front.narrow.weight"]
    part = whole * torch.rand_like(whole)
    weights["front.narrow.weight"] = torch.cat([part, whole - part], dim=1)
    network.load_state_dict(network.state_dict() | weights)
    return network


def add_solo_input(old: Network) -> Network:
    """Returns `old` with an input for the Accompaniment setting, whose weights start at zero."""
    network = Network(replace(old.shape, solo_input=1))
    network.load_state_dict(network.state_dict() | old.state_dict())
    return network
