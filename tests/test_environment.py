import copy
import dataclasses
import gc
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

import asc_gym
from asc_gym import AscError
from asc_gym.oracles.prices import solve_prices
from helpers import ENV_IDS, SMALL, assert_same, play_randomly, scenarios, seeds

both = pytest.mark.parametrize("env_id", ENV_IDS)


def station_value(rows, capacity):
    return rows[np.arange(len(rows)), asc_gym.allocate_blocks(rows, capacity)].sum()


@both
@pytest.mark.filterwarnings("error")
def test_both_checkers_pass_without_warnings(env_id):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    check_env(gym.make(env_id, **SMALL).unwrapped, skip_render_check=True)
    check_for_sb3(gym.make(env_id, **SMALL))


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


@both
@given(scenarios(), seeds)
def test_observations_stay_in_their_space(env_id, scenario, seed):
    gains = scenario.channel_gain * (np.random.default_rng(seed).random(scenario.shape) < 0.7)
    env = gym.make(env_id, scenario=dataclasses.replace(scenario, channel_gain=gains, side_m=None))
    for observation, reward, info in play_randomly(env, seed, masked=False):
        assert env.observation_space.contains(observation)
        assert (type(reward), type(info["total_utility"]), type(info["invalid_action"])) == (float, float, bool)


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


@both
def test_returned_observations_never_change(env_id):
    env = gym.make(env_id, **SMALL)
    observation, _ = env.reset(seed=0)
    kept, mask = copy.deepcopy(observation), env.unwrapped.action_masks()
    play_randomly(env, 1)
    assert_same(observation, kept)
    assert mask.dtype == bool
    assert mask.all()


def test_invalid_actions():
    env = gym.make("ASC-v0", **SMALL)
    env.reset(seed=0)
    assert not env.step(0)[4]["invalid_action"]
    assert env.step(2)[4]["invalid_action"]
    assert env.unwrapped.association[:3].tolist() == [0, 2, -1]
    for action in (-1, 24, 1.5, "1", None):
        with pytest.raises(AscError, match="from 0 to 23"):
            env.step(action)
    strict = gym.make("ASC-v0", invalid_action="raise", **SMALL)
    strict.reset(seed=0)
    strict.step(0)
    with pytest.raises(AscError, match="already associated"):
        strict.step(2)
    play_randomly(strict, 0)
    with pytest.raises(gym.error.ResetNeeded):
        strict.step(0)


@pytest.mark.parametrize(
    ("env_id", "options", "complaint"),
    [
        ("ASC-v0", {"rewards": "sparse"}, "did you mean 'reward'"),
        ("ASC-v0", {"reward": "spares"}, "did you mean 'sparse'"),
        ("ASC-v0", {"scenario": "site.json"}, "load_scenario"),
        ("ASC-v0", {"scenario": asc_gym.ScenarioGenerator(), "n_devices": 5}, "no effect"),
        ("ASC-Online-v0", {"reward": "relaxed"}, "choose from marginal, priced, sparse"),
    ],
)
def test_bad_options(env_id, options, complaint):
    with pytest.raises(AscError, match=complaint):
        gym.make(env_id, **options)


def test_each_option_changes_the_rewards():
    variants = [{}, {"utility": "general"}, *({"reward": name} for name in ("relaxed", "priced", "sparse"))]
    variants += [{"scheme": name} for name in ("sc", "fsc", "tc")]
    rewards = {tuple(step[1] for step in play_randomly(gym.make("ASC-v0", **SMALL, **v), 0)) for v in variants}
    assert len(rewards) == len(variants)


@pytest.mark.parametrize("reward", ["marginal", "relaxed", "priced"])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_identically(reward, clone):
    env = gym.make("ASC-v0", reward=reward, **SMALL)
    env.reset(seed=0)
    env.step(4)
    twin = clone(env)
    ours, theirs = ([*(e.step(action) for action in range(7)), e.reset(), e.step(1)] for e in (env, twin))
    assert_same(ours, theirs)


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


def test_memory_is_flat_over_a_thousand_episodes():
    env = gym.make("ASC-v0", reward="priced", n_devices=3, n_stations=2)
    play_randomly(env, 0)
    tracemalloc.start()
    for seed in range(1000):
        play_randomly(env, seed)
    gc.collect()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 200_000
