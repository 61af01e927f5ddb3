"""A whole study on your own system model. Usage: python own_study.py [STEPS]; the results go to results/study."""

import sys
from pathlib import Path

import numpy as np

import asc_gym
from asc_agents import Policy, evaluate, sweep, train

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
SEEDS = range(30 if STEPS > 10_000 else 2)
OUT = Path("results/study")


def two_slopes(links, knee_m=100):
    """Loss in dB: free space up to the knee, and twice as steep beyond it."""
    return 40 + 20 * np.log10(links.distance_m) + 20 * np.log10(np.maximum(links.distance_m / knee_m, 1))


def rate(budget):
    """Accuracy that saturates with the bits sent."""
    sinr = budget.sinr_per_watt * budget.max_power_w
    bits = budget.blocks * budget.rb_bandwidth_hz * budget.max_delay_s * np.log2(1 + sinr)
    return bits / (bits + 5e4)


class FairShare(Policy):
    """Each device in turn joins the station where an even share of the RBs serves it best."""

    def act(self, observation):
        association, known = self.env.association, self.env.arrived
        device, stations = association.argmin(), np.arange(self.env.n_stations)
        load = np.bincount(association[association >= 0], minlength=len(stations))
        share = np.maximum(known.scenario.stations.resource_blocks // (load + 1), 1)
        return self.env.action_for(device, known.table[device, stations, share].argmax())


network = asc_gym.ScenarioGenerator(channel=two_slopes, applications=[asc_gym.CustomApplication(rate)], weight=(1, 5))
agent = train(OUT / "agent", network, algo="ppo-plain", steps=STEPS, validation_scenarios=len(SEEDS), overwrite=True)
policies = {"paper": "kurtosis", "price": "price", "fair share": FairShare(), "agent": agent}

results = evaluate(policies, network, seeds=SEEDS, baseline="price", untrained=True)
print(results)
(OUT / "table.tex").write_text(results.latex())

by_knee = sweep("knee_m", [10, 20, 50, 100], policies, network, seeds=SEEDS, baseline="price")
by_knee.figure().savefig(OUT / "knee.png", dpi=150)
print(f"The table and the figure are in {OUT}")
