"""Times the README's first block for three seeds, against as many steps of default PPO on CartPole.

Usage: python benchmarks/first_result.py. Each runs in a new process, in turns, with the kernels already compiled.
"""

import re
import subprocess
import sys
import time
from pathlib import Path

BLOCK = re.findall(r"```python\n(.*?)```", (Path(__file__).parent.parent / "README.md").read_text(), re.DOTALL)[0]
CARTPOLE = "from stable_baselines3 import PPO; PPO('MlpPolicy', 'CartPole-v1').learn(50_000)"


def timed(code):
    began = time.perf_counter()
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    return time.perf_counter() - began, output


if __name__ == "__main__":
    timed(BLOCK.replace("50_000", "1"))
    for seed in (1000, 2000, 3000):
        (ours, table), (theirs, _) = timed(BLOCK.replace("seed=1000", f"seed={seed}")), timed(CARTPOLE)
        shares = ", ".join(map(" ".join, re.findall(r"^(mine|paper) +\S+ +(\S+)", table, re.MULTILINE)))
        print(f"seed {seed}: {shares}; {ours:.1f} s against {theirs:.1f} s, {ours / theirs:.2f} (target <= 1.5)")
