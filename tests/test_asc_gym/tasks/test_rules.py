import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asc_gym
from asc_gym.oracles.optimum.prices import solve_prices
from helpers import ENV_IDS, SMALL, assert_same, play_randomly, scenarios, seeds

both = pytest.mark.parametrize("env_id", ENV_IDS)


def station_value(rows, capacity):
    return rows[np.arange(len(rows)), asc_gym.allocate_blocks(rows, capacity)].sum()


@both
@given(scenarios(), seeds, st.booleans())
def test_each_return_identity(env_id, scenario, seed, masked):
    table, capacities = asc_gym.utility_table(scenario), scenario.stations.resource_blocks
    offsets = {"marginal": 0, "sparse": 0, "priced": solve_prices(table, capacities).bound}
    if env_id == "ASC-v0":
        offsets["relaxed"] = sum(station_value(table[:, m], capacity) for m, capacity in enumerate(capacities))
    for reward, offset in offsets.items():
        env = gym.make(env_id, scenario=scenario, reward=reward)
        _, rewards, infos = zip(*play_randomly(env, seed, masked), strict=True)
        total = asc_gym.check_feasible(env.unwrapped.solution())
        assert len(rewards) == scenario.n_devices + 1
        assert infos[-1]["total_utility"] == pytest.approx(total, abs=1e-7)
        assert sum(rewards) == pytest.approx(total - offset, abs=1e-7)
        assert reward != "sparse" or not any(rewards[:-1])
        assert reward not in ("priced", "relaxed") or max(rewards) < 1e-9


@pytest.mark.slow
@given(scenarios(), seeds)
def test_the_packed_reward_falls_from_a_bound_that_is_tighter_than_the_priced_one(scenario, seed):
    weights = 1 + seed % 2 * np.arange(scenario.n_devices) / 2
    scenario = dataclasses.replace(
        scenario, devices=dataclasses.replace(scenario.devices, weight=weights), top_weight=5
    )

    def first_bound(reward):
        _, rewards, infos = zip(*play_randomly(gym.make("ASC-v0", scenario=scenario, reward=reward), seed), strict=True)
        assert max(rewards) < 1e-7
        return infos[-1]["total_utility"] - sum(rewards)

    assert asc_gym.solve_optimal(scenario).total_utility - 1e-7 <= first_bound("packed") <= first_bound("priced") + 1e-7


@given(scenarios(), seeds)
def test_the_observation_means_what_the_docs_say(scenario, seed):
    env = gym.make("ASC-v0", scenario=scenario)
    table, capacities, scale = (
        asc_gym.utility_table(scenario),
        scenario.stations.resource_blocks,
        scenario.utility_scale,
    )
    for observation, _, _ in play_randomly(env, seed):
        links, devices, stations = (
            asc_gym.split_observation(observation)[key] for key in ("links", "devices", "stations")
        )
        members, waiting = links["associated"] > 0, devices["waiting"] > 0
        gains = np.zeros(scenario.shape)
        for m, capacity in enumerate(capacities):
            rows = table[members[:, m], m]
            value = station_value(rows, capacity)
            assert stations["value"][m] == pytest.approx(value / capacity / scale, abs=1e-6)
            without_last = station_value(rows, capacity - 1) if capacity > 1 else 0
            assert stations["last_1"][m] == pytest.approx((value - without_last) / scale, abs=1e-6)
            for n in np.flatnonzero(waiting):
                gains[n, m] = (station_value(np.vstack([rows, table[n, m]]), capacity) - value) / scale
        others = np.array([np.delete(gains, m, axis=1).max(axis=1, initial=0) for m in range(len(capacities))]).T
        demand = links["is_best"].sum(axis=0)
        for actual, expected in (
            (links["gain"], gains),
            (links["advantage"], gains - others),
            (links["is_best"][abs(gains - others) > 1e-9], (gains > others)[abs(gains - others) > 1e-9]),
            (links["utility_4"], table[:, np.arange(len(capacities)), np.minimum(capacities, 4)] / scale),
            (devices["best_gain"], gains.max(axis=1)),
            (stations["demand"], demand / (demand + capacities)),
            (stations["load"], members.sum(axis=0) / (members.sum(axis=0) + capacities)),
            (observation["action_mask"], np.repeat(waiting, len(capacities))),
            (members.sum(axis=1), ~waiting),
        ):
            np.testing.assert_allclose(actual, expected, atol=1e-6)


def test_each_option_changes_the_rewards():
    variants = [{}, {"utility": "general"}, *({"reward": name} for name in ("relaxed", "priced", "sparse", "packed"))]
    variants += [{"scheme": name} for name in ("sc", "fsc", "tc")]
    rewards = {tuple(step[1] for step in play_randomly(gym.make("ASC-v0", **SMALL, **v), 0)) for v in variants}
    assert len(rewards) == len(variants)


@given(seeds, st.integers(1, 7), st.sampled_from([None, 400.0]))
def test_later_arrivals_change_no_earlier_observation_or_info(seed, seen, side_m):
    first = dataclasses.replace(asc_gym.generate_scenario(seed, **SMALL), side_m=side_m)
    other = asc_gym.generate_scenario(seed + 1, **SMALL | {"side_m": 3000}, max_power_w=1, energy_budget_j=1)

    def spliced(ours, theirs):
        return np.concatenate([ours[:seen], theirs[seen:]])

    devices = asc_gym.Devices(*map(spliced, vars(first.devices).values(), vars(other.devices).values()))
    second = dataclasses.replace(first, devices=devices, channel_gain=spliced(first.channel_gain, other.channel_gain))
    envs = [gym.make("ASC-Online-v0", scenario=scenario, reward="priced") for scenario in (first, second)]
    ours, theirs = ([step[::2] for step in play_randomly(env, seed)] for env in envs)
    assert_same(ours[:seen], theirs[:seen])
    assert (ours[seen][0]["links"] != theirs[seen][0]["links"]).any()
