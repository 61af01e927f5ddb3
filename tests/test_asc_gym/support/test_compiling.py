import os
import subprocess
import sys

import pytest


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
