"""The installs without torch that docs/index.md describes. Every other installed package is hidden."""

import importlib.metadata
import re

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from helpers import ROOT, python

FOR_ENVIRONMENTS, FOR_COMPARISONS = (
    names.split()
    for names in re.findall(r"^pip install ([a-z ]+?) +#", (ROOT / "docs/index.md").read_text("utf-8"), re.M)
)


def with_dependencies(names):
    found, pending = set(), list(names)
    while pending:
        if (name := canonicalize_name(pending.pop())) not in found:
            found.add(name)
            requirements = map(Requirement, importlib.metadata.requires(name) or ())
            pending += [own.name for own in requirements if not own.marker or own.marker.evaluate({"extra": ""})]
    return found


def run_with_only(names, code):
    allowed = {"asc-gym", *with_dependencies(names)}
    owners = importlib.metadata.packages_distributions()
    hidden = [module for module, own in owners.items() if allowed.isdisjoint(map(canonicalize_name, own))]
    assert {"torch", "matplotlib", "highspy"} <= set(hidden)
    hide = f"import sys; sys.modules.update(dict.fromkeys({hidden} - sys.modules.keys()))"
    return python("-c", hide + code)


@pytest.mark.slow
def test_the_environments_and_oracles_need_only_four_packages():
    code = """
import gymnasium as gym, asc_gym
from asc_gym.oracles.optimum import solver
from asc_gym.tasks import TASKS
for env_id in TASKS:
    env, envs, ended = gym.make(env_id, n_devices=4, render_mode="ansi"), gym.make_vec(env_id, 2, n_devices=4), False
    env.reset(seed=0), envs.reset(seed=0)
    while not ended:
        ended = env.step(env.action_space.sample())[2]
        envs.step(envs.action_space.sample())
    scenario = env.unwrapped.scenario
    if TASKS[env_id].judge.has_bound:
        best = asc_gym.solve_optimal(scenario)
    elif "Mobile" in env_id:
        best = asc_gym.oracles.best_known_episode(scenario, effort=0.1)
        assert best.total_utility > 0
        best = asc_gym.under_interference(scenario.at(0), best.stations[0])
    else:
        best = asc_gym.under_interference(scenario, scenario.channel_gain.argmax(axis=1))
    assert env.render() and asc_gym.check_feasible(best) > 0
solver._BRANCHES_BEFORE_COUNTING = solver._BRANCHES_BEFORE_HIGHS = 0  # so that it would ask HiGHS at once
print(asc_gym.solve_optimal(asc_gym.generate_scenario(utility="threshold")).status)
"""
    assert FOR_ENVIRONMENTS == ["gymnasium", "numba", "numpy", "scipy"]
    assert run_with_only(FOR_ENVIRONMENTS, code) == "optimal\n"


@pytest.mark.slow
def test_heuristics_are_compared_without_torch():
    code = """
import asc_gym, asc_agents
results = asc_agents.evaluate(["kurtosis", "price"], asc_gym.ScenarioGenerator(n_devices=8), seeds=[0])
print(len(results.summaries), results.header()["format"])
"""
    assert run_with_only(FOR_ENVIRONMENTS + FOR_COMPARISONS, code) == "2 2\n"
