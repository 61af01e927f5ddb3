import dataclasses

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import asc_gym
from asc_agents import make_policy, run_episode
from asc_agents.learning import compiled_auction
from asc_agents.learning.market import Market
from asc_agents.learning.networks import NETWORKS, Scoring
from helpers import SMALL, play_randomly, scenarios, seeds

each_agent = pytest.mark.parametrize(
    ("env_id", "name"), [("ASC-v0", "ppo"), ("ASC-v0", "ppo-plain"), ("ASC-Online-v0", "ppo")]
)


def batch_of(observation):
    return {key: array[None] for key, array in observation.items()}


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
    network, moves = make_policy(name).choose(env_id, "concave").network, rng.integers(6, size=5)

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


@given(scenarios(max_devices=20, max_stations=10), seeds)
def test_the_compiled_auction_equals_the_trained_one(scenario, seed):
    network = make_policy("ppo").choose("ASC-v0", scenario.utility).network
    steps = play_randomly(gym.make("ASC-v0", scenario=scenario), seed)
    batch = {key: torch.as_tensor(np.stack([step[0][key] for step in steps])) for key in steps[0][0]}
    with torch.inference_mode():
        compiled = network(batch)[0]
    torch.testing.assert_close(compiled, network(batch)[0].detach(), rtol=0.01, atol=0.02)


@given(seeds)
def test_both_forms_of_the_auction_give_the_same_outcome(seed):
    rng, counts = np.random.default_rng(seed), np.arange(5.0)
    offers = counts[:, None] * rng.integers(1, 6, 3)
    floats = [
        np.sort(rng.random((5, 2, 9)), axis=0),
        counts,
        offers,
        0.05 * offers * np.sort(rng.random((5, 3)), axis=0),
    ]
    floats += [rng.uniform(-4, 0, 3), rng.random((4, 3)), rng.uniform(5, 50, (4, 2))]
    arrays = [array.astype(np.float32) for array in floats]
    arrays.insert(2, rng.integers(3, size=(2, 9)))
    expected = torch.stack(Market.auction(*map(torch.from_numpy, arrays))).numpy()
    np.testing.assert_allclose(compiled_auction.auction(*arrays), expected, rtol=2e-3, atol=2e-3)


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
    rng, space, scoring = (
        np.random.default_rng(seed),
        gym.make(env_id, **SMALL).observation_space,
        Scoring(NETWORKS[kind](), 2, 3),
    )
    for _ in range(2):
        batch = {key: rng.choice(values, (2, *part.shape)).astype(np.float32) for key, part in space.items()}
        assert np.isfinite(scoring(batch, True)).all()


@each_agent
def test_a_score_that_is_not_finite_raises(env_id, name):
    def broken(observation):
        return observation | {"links": observation["links"] * np.nan}

    with pytest.raises(asc_gym.AscError, match="not finite"):
        run_episode(gym.wrappers.TransformObservation(gym.make(env_id, **SMALL), broken, None), make_policy(name), 0)
