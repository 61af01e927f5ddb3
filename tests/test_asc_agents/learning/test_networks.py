import dataclasses

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given

import asc_gym
from asc_agents import make_policy
from asc_agents.learning.agent import masked_scores
from helpers import play_randomly, scenarios, seeds


@pytest.mark.parametrize("env_id", ["ASC-v0", "ASC-Online-v0"])
@given(seeds)
def test_relabelling_permutes_the_scores(env_id, seed):
    rng, online = np.random.default_rng(seed), env_id != "ASC-v0"
    scenario = asc_gym.generate_scenario(seed, n_devices=12, n_stations=6, side_m=700)
    devices, stations = np.arange(12) if online else rng.permutation(12), rng.permutation(6)
    relabelled = dataclasses.replace(
        scenario,
        devices=asc_gym.Devices(*(values[devices] for values in vars(scenario.devices).values())),
        stations=asc_gym.Stations(*(values[stations] for values in vars(scenario.stations).values())),
        channel_gain=scenario.channel_gain[devices][:, stations],
    )
    network, moves = make_policy("ppo").choose(env_id, "concave").network, rng.integers(6, size=5)

    def scores(variant, device_labels, station_labels):
        env = gym.make(env_id, scenario=variant)
        env.reset()
        for device, station in enumerate(moves):
            observation = env.step((0 if online else 6 * device_labels[device]) + station_labels[station])[0]
        return masked_scores(network, {key: array[None] for key, array in observation.items()}).reshape(-1, 6)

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
