import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asc_gym
from helpers import COMPACT_IDS, PACKING_IDS, SMALL, assert_same, play_randomly, scenarios, seeds


def uncentred(feature):
    return (feature + 1) / 2


@pytest.mark.slow
@pytest.mark.parametrize("env_id", COMPACT_IDS)
@given(scenarios(max_stations=6), seeds, st.integers(1, 5), st.sampled_from(["marginal", "priced"]))
def test_a_view_plays_the_full_task(env_id, scenario, seed, candidates, reward):
    view = gym.make(env_id, scenario=scenario, candidates=candidates, reward=reward)
    full = gym.make(env_id.replace("-Compact", ""), scenario=scenario, reward=reward, invalid_action="raise")
    observation, seen, core = view.reset()[0], full.reset()[0], full.unwrapped
    for action in np.random.default_rng(seed).integers(candidates, size=scenario.n_devices):
        ranked = np.sort(np.pad(core.gains, ((0, 0), (1, 0))), axis=1)
        waiting = core.association < 0
        device = np.where(waiting, 0 if core.online else ranked[:, -1] - ranked[:, -2], -1).argmax()
        strongest = np.argsort(-scenario.sinr_per_watt[device], kind="stable")
        stations = strongest[np.minimum(np.arange(candidates), scenario.n_stations - 1)]

        ours, theirs = (
            asc_gym.split_observation(observation / view.observation_space.high),
            asc_gym.split_observation(seen),
        )
        for name in ("gain", "signal", "utility_1", "utility_2", "utility_4"):
            row = theirs["links"][name] if core.online else theirs["links"][name][device]
            np.testing.assert_allclose(uncentred(ours["candidates"][name]), row[stations], atol=1e-6)
        assert uncentred(ours["candidates"]["blocks"]) == pytest.approx(
            theirs["stations"]["blocks"][stations], abs=1e-6
        )
        assert uncentred(ours["progress"]["remaining_share"]) == pytest.approx(waiting.mean(), abs=1e-6)
        assert view.unwrapped.action_for(device, stations[action]) == min(action, scenario.n_stations - 1)

        (observation, *outcome), (seen, *expected) = (
            view.step(action),
            full.step(core.action_for(device, stations[action])),
        )
        assert outcome == expected
    assert_same(view.unwrapped.association, core.association)


@given(scenarios(max_stations=4), seeds)
def test_demand_counts_the_other_waiting_devices(scenario, seed):
    env = gym.make("ASC-Compact-v0", scenario=scenario)
    features, gains = asc_gym.split_observation(4 * env.reset()[0])["candidates"], env.unwrapped.gains.copy()
    env.step(0)
    device = env.unwrapped.association.argmax()
    stations = np.argsort(-scenario.sinr_per_watt[device], kind="stable")
    others = np.delete(gains, device, axis=0)
    demand = ((others == others.max(axis=1, keepdims=True)) & (others > 0)).sum(axis=0)
    expected = (demand / (demand + scenario.stations.resource_blocks / 4))[stations]
    assert uncentred(features["demand"][: len(stations)]) == pytest.approx(expected, abs=1e-6)
    own = gains[device, stations]
    assert (features["is_best"][: len(stations)] > 0).tolist() == ((own == own.max()) & (own > 0)).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ["ASC-Online-Compact-v0", "ASC-Online-Packing-v0"])
@given(seeds, st.integers(1, 7))
def test_later_arrivals_change_no_earlier_observation(env_id, seed, seen):
    first = asc_gym.generate_scenario(seed, **SMALL)
    gains = np.concatenate([first.channel_gain[:seen], first.channel_gain[seen:, ::-1] / 7])
    ours, theirs = (
        play_randomly(gym.make(env_id, scenario=scenario), seed)
        for scenario in (first, dataclasses.replace(first, channel_gain=gains))
    )
    assert_same([step[::2] for step in ours[:seen]], [step[::2] for step in theirs[:seen]])
    assert (ours[seen][0] != theirs[seen][0]).any()


@pytest.mark.parametrize("env_id", COMPACT_IDS + PACKING_IDS)
def test_one_environment_plays_any_size(env_id):
    env, large = gym.make(env_id, **SMALL), asc_gym.generate_scenario(1, n_devices=30, n_stations=7)
    assert_same(env.reset(options={"scenario": large}), gym.make(env_id, scenario=large).reset())
    assert (env.unwrapped.n_devices, len(play_randomly(env, 0))) == (30, 9)


def test_no_constant_action_is_good():
    envs = gym.make_vec("ASC-Compact-v0", 10)
    best = sum(
        asc_gym.solve_optimal(asc_gym.generate_scenario(seed), time_limit_s=0).total_utility for seed in range(10)
    )
    for action in range(4):
        envs.reset(seed=0)
        info = [envs.step(np.full(10, action)) for _ in range(100)][-1][4]
        assert info["total_utility"].sum() < 0.95 * best
