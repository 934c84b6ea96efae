"""Where the built product and the labelled recordings are."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("BOWLINE_SHARED", ROOT.parent / "shared"))
DEV = SHARED / "data" / "dev"
# `cargo xtask` names the directory in `target` that holds the build to use.
BUILD = os.environ.get("BOWLINE_BUILD", "debug")
PROGRAM = ROOT / "target" / BUILD / ("bowline.exe" if os.name == "nt" else "bowline")
DEV_PROGRAM = PROGRAM.with_stem("bowline-dev")
BUNDLES = ROOT / "target" / "bundled" if BUILD == "release" else PROGRAM.parent / "bundled"
WEB_APP = ROOT / "target" / "web"
WORK_DIRECTORY = ROOT / "target" / "evaluation"
NO_RECORDINGS = f"{DEV} holds no cases.csv; docs/training.md says how to lay the recordings out"


def has_recordings() -> bool:
    return (DEV / "cases.csv").exists()
