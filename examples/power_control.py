"""Power control on hexagonal cells with Jakes fading, after Nasir and Guo (arXiv 1808.00490).

It compares full power, WMMSE and a policy that each device runs on its own measurements, and draws the distribution
of their rates to rates.png. Usage: python examples/power_control.py [DECISIONS], in about three minutes.
"""

import copy
import sys

import numpy as np
import torch

import asc_gym
from asc_agents import evaluate, make_policy

ENV = "ASC-Mobile-Interference-v0"
N_CELLS = 19
HIGHEST_SINR = 1000  # 30 dB
TOP_RATE = np.log2(1 + HIGHEST_SINR)  # bit/s/Hz
WMMSE_ROUNDS = 100

N_DECISIONS = int(sys.argv[1]) if len(sys.argv) > 1 else 1_500_000
TEST_SEEDS = range(30 if N_DECISIONS > 10_000 else 1)
FIRST_TRAINING_SEED = 1000
WIDTH = 128
LEARNING_RATE = 2e-3
ENTROPY_WEIGHT = 0.003
BATCH_SIZE = 128
ACTIONS = np.array([0, 1, 2, 3, 4, 5, 24])  # six power levels at the device's own station, and silence


def rate(budget):
    """A device's utility is its Shannon rate, as a share of the highest."""
    sinr = np.minimum(budget.sinr_per_watt * budget.max_power_w, HIGHEST_SINR)
    return np.log2(1 + sinr) / TOP_RATE


NETWORK = asc_gym.MobileInterferenceScenarioGenerator(
    layout=asc_gym.hexagonal_layout(rings=2, spacing_m=1000),
    n_devices=N_CELLS,
    resource_blocks=1,
    rb_bandwidth_hz=10e6,
    applications=[asc_gym.CustomApplication(rate)],
    max_power_w=6.3,  # 38 dBm
    noise_power_w=4e-15,  # -114 dBm
    path_loss_db=120.9,
    shadowing_db=8,
    fading="jakes",
    speeds_kmh=3.1,  # a Doppler shift of 10 Hz at the default 3.5 GHz
    slot_s=0.02,
    n_slots=40,
    handover_cost=100,  # so that each device stays at its first station, and only its power is chosen
)


def full_power(observation):
    return ACTIONS[0]


def wmmse(scenario):
    """The weighted minimum mean square error method (Shi et al., 2011), in all slots at once. It knows every gain."""
    stations = scenario.channel_gain[0].argmax(axis=1)  # where each device starts
    gains = scenario.channel_gain[:, :, stations]  # [slot, i, j] is from device i to the station of device j
    own = np.sqrt(np.einsum("tii->ti", gains))
    highest = np.sqrt(scenario.first.devices.max_power_w)
    amplitudes = np.tile(highest, (scenario.n_slots, 1))
    for _ in range(WMMSE_ROUNDS):
        heard = scenario.first.noise_power_w + np.einsum("ti,tij->tj", amplitudes**2, gains)
        receivers = own * amplitudes / heard
        weights = 1 / (1 - receivers * own * amplitudes)
        harms = np.einsum("tij,tj->ti", gains, weights * receivers**2)
        enough = np.sqrt(HIGHEST_SINR * heard / weights) / own  # more would raise no rate
        amplitudes = np.minimum(np.minimum(weights * receivers * own / harms, enough), highest)
    return {"association": stations, "power_limit_w": amplitudes**2}


def train(network):
    """Raise the chance of each action by what it would have added to the sum of all rates."""
    env = asc_gym.parallel_env(ENV, scenario=NETWORK, action_values=True)
    optimizer = torch.optim.Adam(network.parameters(), LEARNING_RATE)
    n_episodes = max(N_DECISIONS // (N_CELLS * NETWORK.n_slots), 1)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0.05, n_episodes)
    for episode in range(n_episodes):
        observations, _ = env.reset(seed=FIRST_TRAINING_SEED + episode)
        seen, worth = [], []
        while env.agents:
            seen.append(torch.as_tensor(np.stack(list(observations.values()))))
            with torch.no_grad():
                choices = torch.distributions.Categorical(logits=network(seen[-1])).sample()
            observations, *_, infos = env.step(dict(zip(env.agents, ACTIONS[choices], strict=True)))
            worth += [info["action_values"][ACTIONS] for info in infos.values()]

        seen, worth = torch.cat(seen), torch.as_tensor(np.stack(worth))
        for batch in torch.randperm(len(seen)).split(BATCH_SIZE):
            policy = torch.distributions.Categorical(logits=network(seen[batch]))
            gain = (policy.probs * worth[batch]).sum(dim=1) + ENTROPY_WEIGHT * policy.entropy()
            optimizer.zero_grad()
            (-gain.mean()).backward()
            optimizer.step()
        schedule.step()


def as_policy(network):
    return lambda observation: ACTIONS[network(torch.as_tensor(observation)).argmax()]


if __name__ == "__main__":
    torch.manual_seed(0)
    torch.set_num_threads(1)
    layers = [torch.nn.Linear(256, WIDTH), torch.nn.ReLU(), torch.nn.Linear(WIDTH, WIDTH), torch.nn.ReLU()]
    learned = torch.nn.Sequential(*layers, torch.nn.Linear(WIDTH, len(ACTIONS)))
    untrained = copy.deepcopy(learned)
    train(learned)

    policies = {
        "full power": full_power,
        "WMMSE": make_policy(wmmse, planner=True),
        "before training": as_policy(untrained),
        "learned": as_policy(learned),
        "price": "price",
    }
    results = evaluate(policies, NETWORK, env=ENV, seeds=TEST_SEEDS, baseline="WMMSE", progress=True)
    print(results.table(["share", "interval", "difference", "outage", "mean_power_limit_w"]))
    print(results.devices().groupby("policy", sort=False).utility.mean().rename("bit/s/Hz for each device") * TOP_RATE)
    results.cdf("rate_bps", ["full power", "WMMSE", "learned"]).savefig("rates.png", dpi=150)
