"""Prints what two simplifications of the task with coupled interference cost, on validation seeds.

Usage: python tools/interference_checks.py hopping|longer.

- hopping: the total of `price`'s plan under real hopping patterns, over its total at the mean interference.
- longer: the total of the usual search and of one with twice its runs, over that of one with twenty times the runs.
"""

import sys

import gymnasium as gym
import numpy as np

from asc_agents import make_policy, run_episode
from asc_agents.support.seeds import validation_seed
from asc_gym.oracles import best_known
from asc_gym.oracles.scheduling.links import LinkList

HOPS = 500
HOPPING_SCENARIOS = 20
LONGER_SCENARIOS = 5
USUAL_EFFORT, SUITE_EFFORT, LONG_EFFORT = 1, 2, 20


def total_with_hopping(rule, plan, rng):
    """In each hop, every station lays its devices' RBs on the band at random. A device's rate is its mean over them."""
    network = rule.network
    served = np.flatnonzero(plan.blocks > 0)
    owners = np.repeat(served, plan.blocks[served])  # one entry for each RB in use
    stations = plan.association[owners]
    received_w = (plan.power_limit_w[owners] / plan.blocks[owners])[:, None] * network.channel_gain[owners]
    signal_w = received_w[np.arange(len(owners)), stations]
    bits = np.zeros(len(owners))
    for _ in range(HOPS):
        places = np.empty(len(owners), int)
        for station in np.unique(stations):
            places[stations == station] = rng.permutation(rule.band_blocks)[: (stations == station).sum()]
        collides = (places[:, None] == places) & (stations[:, None] != stations)
        heard_w = (collides * received_w[:, stations].T).sum(axis=1)
        bits += np.log2(1 + signal_w / (network.noise_power_w + heard_w)) / HOPS

    blocks, limits_w = plan.blocks[served], plan.power_limit_w[served]
    equal_sinr = 2 ** (np.bincount(owners, bits)[served] / blocks) - 1  # the steady SINR that has this rate
    links = LinkList(rule.link_scheduler, served, limits_w, blocks)
    rows = links.utilities(links.accuracy(equal_sinr * blocks / limits_w))
    return rows[np.arange(len(served)), blocks].sum()


def hopping(env):
    rng = np.random.default_rng(0)
    ratios = []
    for index in range(HOPPING_SCENARIOS):
        plan = run_episode(env, make_policy("price"), validation_seed(index))
        ratios.append(total_with_hopping(env.unwrapped.episode.rule, plan, rng) / plan.total_utility)
    return f"mean {np.mean(ratios):.4f}, from {min(ratios):.4f} to {max(ratios):.4f}"


def longer(env):
    totals = []
    for index in range(LONGER_SCENARIOS):
        env.reset(seed=validation_seed(index))
        efforts = (USUAL_EFFORT, SUITE_EFFORT, LONG_EFFORT)
        totals.append([best_known(env.unwrapped.scenario, effort=effort).total_utility for effort in efforts])
    usual, suite, long = np.mean(totals, axis=0)
    return f"usual {usual / long:.4f}, suite {suite / long:.4f}"


CHECKS = {check.__name__: check for check in (hopping, longer)}

if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in CHECKS:
        sys.exit(__doc__)
    for utility in ("concave", "threshold"):
        print(utility, CHECKS[sys.argv[1]](gym.make("ASC-Interference-v1", utility=utility)), flush=True)
