import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

import asc_gym
from asc_gym.tasks.compact.packing import PRICES
from helpers import PACKING_IDS, assert_same, scenarios, seeds


def best_total(rows, capacity):
    """With each number of RBs."""
    values = np.zeros(capacity + 1)
    for row in rows:
        values = np.array([(values[blocks::-1] + row[: blocks + 1]).max() for blocks in range(capacity + 1)])
    return values


@pytest.mark.parametrize("env_id", PACKING_IDS)
@given(scenarios(max_stations=5), seeds)
def test_the_features_follow_their_definitions(env_id, scenario, seed):
    view = gym.make(env_id, scenario=scenario)
    full = gym.make(env_id.replace("-Packing", ""), scenario=scenario, invalid_action="raise")
    observation, core, scale = view.reset()[0], full.unwrapped, scenario.utility_scale
    full.reset()
    table, capacities = asc_gym.utility_table(scenario), scenario.stations.resource_blocks
    strongest = np.argsort(-scenario.sinr_per_watt, axis=1, kind="stable")
    for action in np.random.default_rng(seed).integers(4, size=scenario.n_devices):
        before, features = core.association.copy(), asc_gym.split_observation(observation)["candidates"]
        observation, *outcome = view.step(action)
        (device,) = np.flatnonzero(view.unwrapped.association != before)
        station = strongest[device, min(action, scenario.n_stations - 1)]
        assert outcome == list(full.step(core.action_for(device, station))[1:])

        capacity, price = capacities[station], PRICES[1] * scale
        members, costs = np.flatnonzero(before == station), price * np.arange(capacity + 1)
        without, joined = (
            best_total(table[chosen, station], capacity) - costs for chosen in (members, [*members, device])
        )
        assert (features["rise_2"][action] + 1) / 2 == pytest.approx((joined.max() - without.max()) / scale, abs=1e-5)
        if not core.online:
            later = (core.association < 0) & (strongest[:, 0] == station)
            wanted = without.argmax() + (table[later, station, : capacity + 1] - costs).argmax(axis=1).sum()
            assert (features["pressure_2"][action] + 1) / 2 == pytest.approx(wanted / (wanted + capacity), abs=1e-5)
    assert_same(view.unwrapped.association, core.association)


def test_a_linear_rule_on_the_view_passes_the_papers_heuristic():
    from asc_agents import evaluate

    def rule(observation):
        features = asc_gym.split_observation(observation)["candidates"]
        return int(
            (features["rise_1"] + features["rise_2"] + features["gain"] / 2 - features["pressure_2"] / 2).argmax()
        )

    policies, network = {"rule": rule, "paper": "kurtosis"}, asc_gym.ScenarioGenerator(utility="threshold")
    results = evaluate(policies, network, env="ASC-Packing-v0", seeds=range(1000, 1020), time_limit_s=0)
    ours, papers = (sum(item.total_utility for item in results.episodes if item.policy == name) for name in policies)
    assert ours > papers
