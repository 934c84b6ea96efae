"""Averages checkpoints of one network. The mean often hears better than any one of them."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from torch import nn

from . import export
from .decoder import network as decoder
from .network import Shape
from .technique import network as technique


def load_mean(networks: Sequence[nn.Module], shares: list[float]) -> None:
    """Into the first."""
    states = list(zip(shares, (network.state_dict() for network in networks), strict=True))
    mean = {name: sum(share * state[name] for share, state in states) / sum(shares) for name in states[0][1]}
    networks[0].load_state_dict(mean)


def average(checkpoints: list[Path], shares: list[float], out: Path) -> None:
    """Of conformers, of the techniques' classifiers, or of note decoders on an encoder of the usual shape."""
    parents: list[object] = [*map(export.origin, checkpoints)]
    if all("techniques" in export.read(path)[1] for path in checkpoints):
        classifiers = [*map(technique.load, checkpoints)]
        load_mean(classifiers, shares)
        technique.save(classifiers[0], out, parents)
        return
    if all("held_score" in export.read(path)[1] for path in checkpoints):
        decoders, frames = zip(*(decoder.load(path, Shape()) for path in checkpoints), strict=True)
        load_mean(decoders, shares)
        decoder.save(decoders[0], out, max(frames), parents)
        return
    networks, frames = zip(*map(export.load, checkpoints), strict=True)
    if len({network.shape for network in networks}) > 1:
        raise SystemExit("the checkpoints are of different shapes")
    load_mean(networks, shares)
    export.save(networks[0], out, max(frames), parents)


def main() -> None:
    parser = argparse.ArgumentParser(prog="cargo xtask average", description=__doc__)
    parser.add_argument("checkpoints", nargs="+", type=Path, metavar="CHECKPOINT")
    parser.add_argument("--shares", nargs="+", type=float, help="one for each checkpoint (default: equal)")
    parser.add_argument("--out", type=Path, required=True, help="where the mean goes")
    options = parser.parse_args()
    shares = options.shares or [1.0] * len(options.checkpoints)
    if len(shares) != len(options.checkpoints) or not min(shares) > 0:
        parser.error("give one share above zero for each checkpoint")
    average(options.checkpoints, shares, options.out)
    print(f"Wrote {options.out}.")


if __name__ == "__main__":
    main()
