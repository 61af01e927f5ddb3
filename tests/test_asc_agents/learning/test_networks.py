import dataclasses

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given

import asc_gym
from asc_agents import make_policy
from asc_agents.learning import compiled_auction
from asc_agents.learning.agent import masked_scores
from asc_agents.learning.market import Market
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
