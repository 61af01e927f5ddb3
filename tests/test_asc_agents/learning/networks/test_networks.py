import dataclasses

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import asc_gym
from asc_agents import make_policy, run_episode
from asc_agents.learning import agent
from asc_agents.learning.independent_moves import independent_moves
from asc_agents.learning.networks.scoring import NETWORKS, Scoring
from asc_agents.policies.stepping import begin_episode
from helpers import SMALL, seeds

each_agent = pytest.mark.parametrize(
    ("env_id", "name"), [("ASC-v0", "ppo"), ("ASC-v0", "ppo-plain"), ("ASC-Online-v0", "ppo")]
)


def batch_of(observation):
    return {key: array[None] for key, array in observation.items()}


@pytest.mark.slow
@each_agent
@given(seeds)
def test_relabelling_permutes_the_scores(env_id, name, seed):
    rng, online = np.random.default_rng(seed), env_id != "ASC-v0"
    scenario = asc_gym.generate_scenario(seed, n_devices=12, n_stations=6, side_m=700)
    devices, stations = np.arange(12) if online else rng.permutation(12), rng.permutation(6)
    relabelled = dataclasses.replace(
        scenario,
        devices=asc_gym.Devices(*(values[devices] for values in vars(scenario.devices).values())),
        stations=asc_gym.Stations(*(values[stations] for values in vars(scenario.stations).values())),
        channel_gain=scenario.channel_gain[devices][:, stations],
    )
    network, moves = make_policy(name).chosen_for(env_id, "concave").network, rng.integers(6, size=5)

    def scores(variant, device_labels, station_labels):
        env = gym.make(env_id, scenario=variant)
        env.reset()
        scoring = Scoring(network, 1, 6)
        for device, station in enumerate(moves):
            observation = env.step((0 if online else 6 * device_labels[device]) + station_labels[station])[0]
            latest = scoring(batch_of(observation), observation["action_mask"])
        return latest.reshape(-1, 6)

    expected = scores(scenario, range(12), range(6))[[0] if online else devices][:, stations]
    np.testing.assert_allclose(
        scores(relabelled, devices.argsort(), stations.argsort()), expected, rtol=1e-3, atol=5e-3
    )


@pytest.mark.slow
@each_agent
def test_tiny_noise_changes_little(env_id, name):
    rng, env = np.random.default_rng(0), gym.make(env_id)

    def noisy(observation):
        return {key: array + rng.normal(0, 1e-6, array.shape) for key, array in observation.items()}

    clean = run_episode(env, make_policy(name), 0).total_utility
    assert (
        run_episode(gym.wrappers.TransformObservation(env, noisy, None), make_policy(name), 0).total_utility
        > 0.997 * clean
    )


@pytest.mark.parametrize(
    ("env_id", "kind"),
    [("ASC-v0", "links"), ("ASC-v0", "plain"), ("ASC-Online-v0", "stations"), ("ASC-Online-v0", "forecast")],
)
@given(seeds, st.lists(st.sampled_from([-3e38, -1.0, 0.0, 1e-30, 0.3, 1.0, 7.0, 3e38]), min_size=1, max_size=4))
def test_any_finite_input_gives_finite_scores(env_id, kind, seed, values):
    torch.manual_seed(seed)
    rng, space, rows = np.random.default_rng(seed), gym.make(env_id, **SMALL).observation_space, 1 + seed % 2
    scoring = Scoring(NETWORKS[kind](), rows, 3)
    for _ in range(2):
        batch = {key: rng.choice(values, (rows, *part.shape)).astype(np.float32) for key, part in space.items()}
        assert np.isfinite(scoring(batch, True)).all()


@each_agent
def test_a_score_that_is_not_finite_raises(env_id, name):
    def broken(observation):
        return observation | {"links": observation["links"] * np.nan}

    with pytest.raises(asc_gym.AscError, match="not finite"):
        run_episode(gym.wrappers.TransformObservation(gym.make(env_id, **SMALL), broken, None), make_policy(name), 0)


def test_moves_from_one_scoring_go_to_different_stations():
    scores = np.full((5, 16), -np.inf)
    scores[[0, 1, 1, 2, 3], [7, 7, 2, 3, 4]] = 5, 6, 1, 2, 3
    assert independent_moves(scores) == [(1, 7), (3, 4), (2, 3)]
    scores[2:] = -np.inf
    assert independent_moves(scores) == [(1, 7)]


@pytest.mark.slow
def test_a_large_scenario_takes_fewer_scorings_for_as_good_a_plan(monkeypatch):
    env, calls = gym.make("ASC-v0", n_devices=400, n_stations=50, side_m=2200, invalid_action="raise"), []
    monkeypatch.setattr(agent, "independent_moves", lambda scores: calls.append(1) or independent_moves(scores))
    quick = run_episode(env, make_policy("ppo"), 0).total_utility
    assert 0 < len(calls) < 100

    policy = make_policy("ppo")
    observation = begin_episode(env, policy, 0)
    assert policy.act(observation) == policy.act(observation)
    for _ in range(400):  # a caller that takes its own actions gets valid ones all the same
        action = policy.act(observation)
        assert observation["action_mask"][action]
        observation = env.step(action if env.np_random.random() < 0.5 else observation["action_mask"].argmax())[0]

    policy.score_every_step, calls[:] = True, []
    assert quick == pytest.approx(run_episode(env, policy, 0).total_utility, rel=5e-4)
    assert not calls
