"""The measuring tasks borrow from the training code, but do not install its packages."""

import re
import subprocess
import sys

import pytest

from xtask.evaluation.paths import ROOT


@pytest.mark.parametrize("task", ["evaluate", "error_analysis"])
def test_a_measuring_task_starts_without_them(task):
    packages = re.findall(r"^(\w+)==", (ROOT / "xtask/requirements/train.txt").read_text(), re.MULTILINE)
    assert "torch" in packages
    script = f"""
import sys

class Missing:
    def find_spec(name, *_):
        if name in {packages}:
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, Missing)
import xtask.evaluation.{task}
"""
    ran = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=False
    )
    assert ran.returncode == 0, ran.stderr
