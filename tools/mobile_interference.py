"""Writes the tables of the task in which moving devices disturb each other.

Usage: python tools/mobile_interference.py FOLDER PART [UTILITY ...]. The parts are:

- seeds: scores the runs of `asc-train --seeds 0 1 2` in FOLDER/ALGO-UTILITY on the suite, and `price` without forecast.
- munich: test seeds on Munich's radio map. FOLDER holds its files.
- large: prints totals, time and memory with ten times the devices and stations, on test seeds. It needs Linux.
- estimates: prints the error of the devices' rewards, on validation seeds.
- picture: draws one slot of `price`.
"""

import resource
import time

import gymnasium as gym
import numpy as np

import asc_gym
from asc_agents import evaluate, make_policy, run_episode
from asc_agents.policies.heuristics.moving_power import LocalPrices
from asc_agents.policies.stepping import begin_episode
from asc_agents.support.seeds import validation_seeds
from interference import IMAGES, run_asked_part, store

ID = "ASC-Mobile-Interference-v0"
SUITE = "mobile-interference-v1"
LADDER = ("fractional", "price", "central-price", "ppo", "counterfactual")
TEN_TIMES = {"n_devices": 1000, "n_stations": 100, "side_m": 3162}
CAUTION_WITHOUT_FORECAST = 0.6  # the better of 0.4 and 0.6 on validation seeds


def seeds(folder, utility):
    algos = ("ppo", "counterfactual")
    runs = {
        f"{algo}, seed {seed}": folder / f"{algo}-{utility}" / f"seed-{seed}" for algo in algos for seed in range(3)
    }
    runs["price, without forecast"] = LocalPrices(discount=0, caution=CAUTION_WITHOUT_FORECAST)
    store(evaluate(runs, env=ID, suite=SUITE, utility=utility, stored="price", baseline="price"), utility, SUITE)


def munich(folder, utility):
    layout = asc_gym.load_layout(folder / "munich_sites.csv", center=(0, 0), side_m=800)
    radio_map = asc_gym.load_radio_map(folder / "munich_radio_map.npz", layout)
    networks = asc_gym.MobileInterferenceScenarioGenerator(utility=utility, layout=layout, channel=radio_map)
    store(evaluate(LADDER, networks, env=ID, seeds=range(10), untrained=True, baseline="price"), utility, "Munich")


def large(_, utility):
    """Totals need no yardstick, which saves a search for each episode."""
    env = gym.make(ID, utility=utility, **TEN_TIMES)
    totals = {}
    for name in ("price", "ppo", "counterfactual"):
        run_episode(gym.make(ID, utility=utility, n_devices=4, n_slots=2), make_policy(name), 0)  # compiles
        began = time.process_time()
        totals[name] = np.array([run_episode(env, make_policy(name), seed).total_utility for seed in range(3)])
        seconds = (time.process_time() - began) / 3
        leads = 100 * (totals[name] / totals["price"] - 1)
        peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
        print(utility, name, f"lead over price in %: {leads.round(1)}; {seconds:.1f} s; {peak_gb:.2f} GB", flush=True)


def estimates(_, utility):
    """In every tenth slot of `price`, each sender's reward against the exact loss from silencing it alone."""
    env = gym.make(ID, utility=utility).unwrapped
    policy = make_policy("price")
    pairs = []
    for seed in validation_seeds(5):
        observation = begin_episode(env, policy, seed)
        while not env.ended:
            action, state, slot = policy.act(observation), env.get_state(), env.arrived.slot
            observation, reward, *_ = env.step(action)
            if slot % 10 == 5:
                after, estimated = env.get_state(), env.per_device.earned("contribution")
                silence = env.actions_for(np.full(env.n_devices, -1))
                for device in np.flatnonzero(action != silence):
                    env.set_state(state)
                    without = env.advance(np.where(np.arange(env.n_devices) == device, silence, action))
                    pairs.append((reward - without, estimated[device]))
                env.set_state(after)
    exact, estimated = np.transpose(pairs)
    figures = [np.abs(exact).mean(), np.abs(estimated - exact).mean(), np.corrcoef(exact, estimated)[0, 1]]
    print(utility, f"{len(pairs)} senders; mean size, mean error, correlation: {np.round(figures, 3)}")


def picture(_, utility):
    from matplotlib.image import imsave

    if utility == "concave":
        env = gym.make(ID, n_slots=20, render_mode="rgb_array")
        run_episode(env, make_policy("price"), 1)
        imsave(IMAGES / "mobile-interference.png", env.render())


if __name__ == "__main__":
    run_asked_part((seeds, munich, large, estimates, picture), __doc__)
