"""Trains for a bounded time, resuming from the committed model, and exports ONNX."""

import argparse
import os
from dataclasses import replace
from pathlib import Path

import torch
from torch import Tensor

from . import anchor, bend, export, loss, policy, separator
from .batches import CROP_FRAMES, Batch, BatchLoader, Source
from .data.pack import read_pack, write_pack
from .decoder import train as decoder
from .grow import add_solo_input, among_others, grown
from .metre import train as metre
from .network import TRAINING_STRIDE, Network, Shape
from .optimiser import Schedule, optimise
from .sources import DATA, ROOT, WORK, Sources
from .synth.phrase import Synthesiser
from .technique import train as technique
from .weak import Labeller

MODELS = ROOT / "models"
# Crops from each clip. Mixtures are soon learnt by heart, and an ensemble's clips cost the most to make.
USES = {"violin": 8, "unified": 6, "cello": 8, "accompanied": 4, "cello-accompanied": 4, "ensemble": 10}
ACCOMPANIED_SHARE = 0.15  # of the policy's clips
PACKABLE_MODELS = ("violin", "accompanied", "unified")
WITHOUT_RECORDINGS = ("violin", "policy", "bend")  # the models that sound fonts alone can train


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="cargo xtask train", description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add(
        "model",
        nargs="?",
        choices=[*USES, "decoder", "separator", "policy", "bend", "metre", "technique"],
        default="violin",
        help="what to train",
    )
    add("--data", type=Path, help="the training recordings; with none, clips come from sound fonts alone")
    add("--resume", type=Path, help="the weights to start from, if not the committed ones")
    add("--encoder", type=Path, default=MODELS / "decoder-encoder.onnx", help="the one under the decoder")
    add("--frozen", action="store_true", help="keep that encoder as it is")
    add("--new", type=int, nargs=3, metavar=("LAYERS", "WIDTH", "KEY_WIDTH"), help="start a new conformer")
    add("--out", type=Path, help="where the model goes, if not to target/training")
    add("--minutes", type=float, default=30, help="how long to train")
    add("--steps", type=int, help="how many steps to train for, in place of a time")
    add("--rate", type=float, default=2e-3, help="the highest learning rate")
    add(
        "--decay",
        "--cooling",
        type=float,
        default=0.6,
        help="the share of the run over which the rate falls to zero",
    )
    add("--real", type=float, default=0.5, help="the share of violin clips that are real playing")
    add(
        "--plain",
        type=float,
        default=Synthesiser.plain_share,
        help="the share of the rest that are clean tones",
    )
    add("--plucked", type=float, default=Synthesiser.plucked_share, help="the share of clips that are plucks")
    add("--anchor", type=Path, help="weights whose outputs it learns on bowed clips, in place of the labels")
    add("--bowline", type=Path, default=ROOT / "target/debug/bowline", help="the program that labels them")
    add("--labeller", type=Path, default=MODELS / "violin.onnx", help="the weights that it uses")
    add("--batch", type=int, default=8, help="crops in a step")
    add("--device", default="cuda" if torch.cuda.is_available() else "cpu", help="PyTorch's device")
    add("--threads", type=int, default=1, help="PyTorch's threads")
    add("--workers", type=int, help="processes that generate clips; by default, one for each remaining core")
    add("--crops-per-clip", type=int, help="crops to train on for each new clip; raise it on a GPU")
    add("--write-pack", type=Path, help="write the prepared data to this file, and do not train")
    add("--pack", type=Path, help="train from a file of --write-pack, in place of --data")
    options = parser.parse_args()
    if options.workers is None:
        can_fork = hasattr(os, "fork")
        options.workers = max(0, (os.cpu_count() or 1) - options.threads) if can_fork else 0
    if (options.pack or options.write_pack) and options.model not in PACKABLE_MODELS:
        parser.error(f"--pack and --write-pack support {', '.join(PACKABLE_MODELS)}, not {options.model}")
    options.data = options.data or (DATA if DATA.exists() else None)
    if options.data and not (options.data / "notes.csv").exists():
        parser.error(
            f"{options.data} holds no notes.csv; docs/training.md says how to lay the recordings out"
        )
    if not (options.data or options.pack) and options.model not in WITHOUT_RECORDINGS:
        parser.error(f"{options.model} needs recordings; give them with --data, as docs/training.md says")
    options.resume = (
        options.resume or MODELS / f"{'accompanied' if options.model == 'unified' else options.model}.onnx"
    )
    options.dev_program = options.bowline.with_stem("bowline-dev")
    options.out = options.out or WORK / f"{options.model}.onnx"
    return options


def create_source(sources: Sources, model: str) -> Source:
    source: Source = getattr(sources, model.replace("-", "_"))()
    return source


def train_conformer(options: argparse.Namespace, sources: Sources, schedule: Schedule) -> None:
    network, frames = (Network(Shape(*options.new)), 0) if options.new else export.load(options.resume)
    parents = [] if options.new else [export.origin(options.resume)]
    network, device = grown(network), torch.device(options.device)
    network = among_others(network) if "accompanied" in options.model else network
    network = add_solo_input(among_others(network)) if options.model == "unified" else network
    network.to(device).train()
    network.shape = replace(network.shape, lower_octaves=int("cello" in options.model))
    batches = BatchLoader(
        create_source(sources, options.model),
        options.batch,
        options.crops_per_clip or USES[options.model],
        device,
        network.shape.lower_octaves,
        worker_count=options.workers,
    )
    is_live = options.model != "ensemble"
    anchored = export.load(options.anchor)[0].to(device) if options.anchor else None

    def losses(batch: Batch) -> Tensor:
        with torch.autocast(device.type, torch.bfloat16, enabled=batch.features.dtype == torch.bfloat16):
            is_solo = batch.is_solo[:, 0] if network.shape.solo_input else None
            stages = network(batch.features, batch.is_viola[:, 0], TRAINING_STRIDE, is_live, is_solo)
            if network.shape.among_others:
                batch.mistakes.copy_(loss.mistakes(stages, batch))
            held = [anchor.losses(network, stages, anchored, batch)] if anchored else []
            batch = replace(batch, weights=batch.weights * (1 - batch.is_bowed)) if anchored else batch
            live = [loss.live_losses(network, stages, batch)] if is_live else []
            return torch.cat([*held, *live, loss.studio_losses(network, stages, batch)])

    def save(steps: int) -> None:
        export.save(network, options.out, frames + steps * options.batch * CROP_FRAMES, parents)

    optimise(network, batches, losses, schedule, save, seed=frames)


def train_policy(options: argparse.Namespace, sources: Sources, schedule: Schedule) -> None:
    """The runs are logged with the policy that is resumed from, and with the committed models."""

    def listener(model: str, source: Source) -> policy.Listener:
        return policy.Listener(
            options.dev_program, options.resume, MODELS / f"{model}.onnx", source, model == "accompanied"
        )

    listeners = [(listener("violin", sources.violin()), 1 - ACCOMPANIED_SHARE)]
    if options.data:
        listeners.append((listener("accompanied", sources.accompanied()), ACCOMPANIED_SHARE))
    policy.train(listeners, options.out, schedule)


def main() -> None:
    options = arguments()
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    schedule = Schedule(options.minutes, options.rate, options.decay, options.steps)
    labeller = Labeller(options.bowline, options.labeller, options.out.with_suffix(".labels"))

    def sources() -> Sources:
        made: Sources = (
            read_pack(options.pack) if options.pack else Sources(options.data, labeller, options.real)
        )
        made.synthesiser.plain_share, made.synthesiser.plucked_share = options.plain, options.plucked
        return made

    if options.write_pack:
        prepared = sources()
        create_source(prepared, options.model)
        write_pack(prepared, options.write_pack)
        print(f"Wrote {options.write_pack}.")
        return
    if options.model == "metre":
        metre.train(options.dev_program, options.data, options.resume, options.out, schedule)
    elif options.model == "decoder":
        decoder.train(
            options.resume, options.encoder, options.frozen, options.out, sources().ensemble(), schedule
        )
    elif options.model == "separator":
        separator.train(options.resume, MODELS / "accompanied.onnx", options.out, sources(), schedule)
    elif options.model == "policy":
        train_policy(options, sources(), schedule)
    elif options.model == "technique":
        violin, cello = map(sources().passages, ("violin", "cello"))
        technique.train(options.dev_program, violin, cello, options.resume, options.out, schedule)
    elif options.model == "bend":
        bend.train(options.resume, MODELS / "violin.onnx", options.out, sources().violin(), schedule)
    else:
        train_conformer(options, sources(), schedule)
    print(f"Wrote {options.out}.")


if __name__ == "__main__":
    main()
