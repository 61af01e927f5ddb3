import os
import shutil
import subprocess
import sys

import pytest

from helpers import ROOT, python


@pytest.mark.slow
def test_only_the_first_process_compiles_and_it_says_so_in_one_line(tmp_path):
    code = """
import gymnasium as gym
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    env = gym.make("asc_gym:ASC-v0")
    env.reset()
    env.step(0)
print(*{happening.data["dispatcher"].py_func.__name__ for _, happening in recorder.buffer})
"""
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "capture_output": True, "text": True}
    first, later = (subprocess.run([sys.executable, "-c", code], check=True, **options) for _ in range(2))
    assert first.stderr.count("\n") == 1
    assert "is compiling" in first.stderr
    assert {"associate", "_search"} <= set(first.stdout.split())
    assert (later.stdout, later.stderr) == ("\n", "")


@pytest.mark.slow
def test_a_kernel_notices_a_constant_that_changes_in_a_file_without_kernels(tmp_path):
    package = shutil.copytree(ROOT / "asc_gym", tmp_path / "asc_gym", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "passing.py").write_text("from asc_gym.constant import NUMBER\n")
    (package / "reading.py").write_text(
        "from asc_gym import (\n    passing,\n)\nfrom asc_gym.support.compiled import kernel\n"
        "@kernel\ndef number():\n    return passing.NUMBER\n"
    )
    code = "from asc_gym.reading import number; print(number(), len(number.stats.cache_hits))"
    answers = []
    for number in (1, 1, 22):
        (package / "constant.py").write_text(f"NUMBER = {number}\n")
        answers.append(python("-c", code, cwd=tmp_path))
    assert answers == ["1 0\n", "1 1\n", "22 0\n"]
