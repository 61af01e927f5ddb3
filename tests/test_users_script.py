"""mypy checks a user's script."""

import re
import subprocess
import sys

import pytest

from helpers import ROOT

SCRIPT = """
import gymnasium as gym
import numpy as np

import asc_agents
import asc_gym

results: asc_agents.Results = asc_agents.evaluate(["greedy"])
share: float = results.summaries[0].share
results.sumaries  # wrong
asc_agents.evaluate(suite="transfer-v1").shares
asc_agents.evaluate(seeds=3)  # wrong
asc_agents.sweep("n_devices", [10, 20]).points[0].episodes[0].share.upper()  # wrong
asc_agents.train("run", steps="many")  # wrong
asc_agents.run_episode(gym.make("ASC-v0"), asc_agents.make_policy("price")).total_utilty  # wrong


class First(asc_agents.Policy):
    def act(self, observation: object) -> int:
        return self.env.action_for(self.env.association.argmin(), 0)


class Moving(asc_agents.Policy[asc_gym.MobileEnv]):
    def act(self, observation: dict[str, np.ndarray]) -> np.ndarray:
        self.env.arived  # wrong
        return self.env.arrived.gains.argmax(axis=1) * self.env.arrived.present


class Quiet(asc_agents.Policy[asc_gym.InterferenceEnv, np.ndarray]):
    def act(self, observation: np.ndarray) -> int:
        return self.env.action_for(self.env.device, int(observation.argmax()), level=2)


class Confused(asc_agents.Policy):
    def act(self, observation: np.ndarray) -> int:  # wrong
        return self.env.device  # wrong


asc_agents.evaluate([First(), Moving(), Quiet()])
asc_agents.run_episode(gym.make("ASC-Mobile-v0"), asc_agents.make_policy(Moving()))
optimum: asc_gym.Optimum = asc_gym.solve_optimal(asc_gym.generate_scenario(0, n_devices=10))
optimum.handovers  # wrong
asc_gym.solve_optimal(asc_gym.generate_mobile_scenario(0)).handovers
asc_gym.generate_scenario(0, n_device=10)  # wrong
asc_gym.load_layout("sites.csv").side_m
asc_gym.load_layuot("sites.csv")  # wrong
"""


@pytest.mark.slow
def test_mypy_finds_the_wrong_lines_of_a_script_and_no_others(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    # The packages are named too, as in `make lint`, so that its cache serves.
    command = [sys.executable, "-m", "mypy", "asc_gym", "agents/asc_agents", str(tmp_path / "script.py")]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False).stdout
    found = {int(number) for number in re.findall(r"script\.py:(\d+): error", report)}
    assert found == {number for number, line in enumerate(SCRIPT.splitlines(), 1) if line.endswith("# wrong")}, report
