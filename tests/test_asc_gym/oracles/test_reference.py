"""Values from an independent implementation."""

import json

import gymnasium as gym
import numpy as np
import pytest

import asc_gym
from asc_agents import make_policy, run_episode
from asc_gym.oracles.optimum.prices import solve_prices
from helpers import REFERENCE


@pytest.fixture(params=sorted(path.name.split(".")[0] for path in REFERENCE.glob("*.expected.json")))
def case(request):
    expected = json.loads((REFERENCE / f"{request.param}.expected.json").read_text())
    return asc_gym.load_scenario(REFERENCE / f"{request.param}.json"), expected


def test_tables_and_bound(case):
    scenario, expected = case
    for scheme, table in expected.get("utility_table", {}).items():
        np.testing.assert_allclose(asc_gym.utility_table(scenario, scheme), table, rtol=0, atol=1e-8)
    bound = solve_prices(asc_gym.utility_table(scenario), scenario.stations.resource_blocks).bound
    assert bound == pytest.approx(expected["lp_bound"], rel=1e-7)


def test_optimum(case):
    scenario, expected = case
    best = asc_gym.solve_optimal(scenario)
    assert best.proved
    assert best.total_utility == best.upper_bound == pytest.approx(expected["optimum"], rel=1e-8)
    assert asc_gym.check_feasible(best) == pytest.approx(expected["optimum"], rel=1e-8)


def test_known_optimum_replays(case):
    scenario, expected = case
    env = gym.make("ASC-v0", scenario=scenario)
    env.reset()
    actions = np.arange(scenario.n_devices) * scenario.n_stations + expected["optimal_association"]
    assert sum(env.step(action)[1] for action in actions) == pytest.approx(expected["optimum"], rel=1e-8)
    assert asc_gym.check_feasible(env.unwrapped.solution()) == pytest.approx(expected["optimum"], rel=1e-8)


@pytest.mark.parametrize("policy", ["nearest", "kurtosis"])
def test_heuristics(case, policy):
    scenario, expected = case
    solution = run_episode(gym.make("ASC-v0", scenario=scenario), make_policy(policy))
    assert solution.total_utility == pytest.approx(expected[policy], rel=1e-8)
