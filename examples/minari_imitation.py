"""Minari: record an expert, load the data set and imitate it. Usage: python examples/minari_imitation.py [STEPS]"""

import copy
import os
import sys
import tempfile

import gymnasium as gym
import minari
import numpy as np
import torch
from torch import nn

from asc_agents import evaluate, make_policy, run_episode

steps = int(sys.argv[1]) if sys.argv[1:] else 6_000
torch.manual_seed(1000)

with tempfile.TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder
    recorder = minari.DataCollector(gym.make("asc_gym:ASC-v0", n_devices=30, n_stations=3, side_m=550))
    for seed in range(1000, 1000 + max(1, steps // 30)):  # no test seed
        run_episode(recorder, make_policy("max-regret"), seed)
    recorder.create_dataset("asc/max-regret-v0", algorithm_name="max-regret", description="An expert's episodes")

    dataset = minari.load_dataset("asc/max-regret-v0")
    print(dataset.total_episodes, "episodes of", dataset.recover_environment().spec.id)
    episodes = list(dataset.iterate_episodes())

links, masks = (
    torch.as_tensor(np.concatenate([episode.observations[key][:-1] for episode in episodes]))
    for key in ("links", "action_mask")
)
actions = torch.as_tensor(np.concatenate([episode.actions for episode in episodes]))

# One small MLP scores every link, so it learns from a small network and plays the default one.
scorer = nn.Sequential(nn.Unflatten(-1, (-1, 16)), nn.Linear(16, 32), nn.ReLU(), nn.Linear(32, 1), nn.Flatten(-2))


def scores(network, links, masks):
    return network(torch.as_tensor(links)).masked_fill(torch.as_tensor(masks) == 0, -torch.inf)


def player(scorer):
    frozen = copy.deepcopy(scorer).requires_grad_(False)
    return lambda observation: scores(frozen, observation["links"], observation["action_mask"]).argmax()


before, optimizer = player(scorer), torch.optim.Adam(scorer.parameters(), lr=1e-2)
for rows in torch.randint(len(actions), (steps // 3, 64)):
    optimizer.zero_grad()
    nn.functional.cross_entropy(scores(scorer, links[rows], masks[rows]), actions[rows]).backward()
    optimizer.step()

print(evaluate({"before training": before, "imitation": player(scorer), "kurtosis": "kurtosis"}))
