"""What a methods paper needs, in one file and a torch loop of its own. Usage: python attention_ppo.py [STEPS]

It trains an attention policy with masked PPO on three seeds, draws their learning curves on the validation split, and
writes a LaTeX table of the test split beside the stored baselines. The results go to results/attention.
"""

import copy
import sys
from dataclasses import dataclass
from pathlib import Path

import gymnasium as gym
import numpy as np
import torch
from matplotlib.figure import Figure
from torch import nn
from torch.distributions import Categorical

from asc_agents import evaluate, make_policy

N_DEVICES = 30
N_STATIONS = 3
SUITE = {"suite": "small-v1", "utility": "threshold"}
NETWORKS = {"n_devices": N_DEVICES, "n_stations": N_STATIONS, "side_m": 548.0, "utility": "threshold"}
FIRST_TRAINING_SEED = 10**6  # far from the suite's seeds, which are 0 to 99
OUT = Path("results/attention")


@dataclass
class Args:
    total_steps: int = 40_000
    seeds: tuple = (0, 1, 2)
    n_envs: int = 32
    rollout_steps: int = 30  # of each environment, which is one episode
    curve_points: int = 10
    epochs: int = 2
    batch_size: int = 120
    learning_rate: float = 3e-3
    discount: float = 0.5
    gae_lambda: float = 0.9
    clip_range: float = 0.2
    value_weight: float = 0.5
    entropy_weight: float = 0.003
    max_grad_norm: float = 0.5


class Agent(nn.Module):
    """Each link is a token. It attends to its station's other links, and then hears its device's best one."""

    def __init__(self, n_link_features=16, n_station_features=16, width=32):
        super().__init__()
        self.embed_link = nn.Linear(n_link_features, width)
        self.embed_station = nn.Linear(n_station_features, width)
        self.attention = nn.MultiheadAttention(width, num_heads=2, batch_first=True)
        self.actor = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 1))
        self.critic = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, observation):
        """Return the distribution over the valid actions, and the value."""
        batch = len(observation["links"])
        links = observation["links"].view(batch, N_DEVICES, N_STATIONS, -1)
        stations = observation["stations"].view(batch, 1, N_STATIONS, -1)
        is_valid = observation["action_mask"].view(batch, N_DEVICES, N_STATIONS).bool()
        tokens = (self.embed_link(4 * links - 2) + self.embed_station(4 * stations - 2)).relu()

        by_station = tokens.transpose(1, 2).flatten(0, 1)
        is_placed = ~is_valid.transpose(1, 2).flatten(0, 1)
        heard, _ = self.attention(by_station, by_station, by_station, key_padding_mask=is_placed, need_weights=False)
        tokens = tokens + heard.view(batch, N_STATIONS, N_DEVICES, -1).transpose(1, 2)

        best_of_device = tokens.amax(dim=2, keepdim=True).expand_as(tokens)
        logits = self.actor(torch.cat([tokens, best_of_device], dim=3)).squeeze(3)
        logits = logits.masked_fill(~is_valid, -torch.inf).flatten(1)
        return Categorical(logits=logits), self.critic(tokens.mean(dim=(1, 2)).detach()).squeeze(1)

    @torch.no_grad()
    def act(self, observations):
        """Return the likeliest action in each of many scenarios."""
        actions, _ = self(as_tensors(observations))
        return actions.logits.argmax(dim=1)


def as_tensors(observations):
    return {key: torch.as_tensor(array) for key, array in observations.items()}


def as_policy(agent):
    return make_policy(agent.act, batched=True)


@torch.no_grad()
def collect(agent, envs, observations, args):
    """Play a rollout. Return it as one flat batch, and the observations to go on from."""
    steps = []
    for _ in range(args.rollout_steps):
        seen = as_tensors(observations)
        choices, value = agent(seen)
        action = choices.sample()
        observations, reward, terminated, _truncated, _info = envs.step(action.numpy())
        taken = {"action": action, "log_chance": choices.log_prob(action), "value": value}
        steps.append(seen | taken | as_tensors({"reward": reward.astype(np.float32), "goes_on": ~terminated}))

    # Generalised advantage estimation, from the last step backwards.
    _, next_value = agent(as_tensors(observations))
    advantage = 0
    for step in reversed(steps):
        discount = args.discount * step["goes_on"]
        surprise = step["reward"] + discount * next_value - step["value"]
        advantage = surprise + discount * args.gae_lambda * advantage
        step["advantage"] = advantage
        next_value = step["value"]
    return {key: torch.cat([step[key] for step in steps]) for key in steps[0]}, observations


def update(agent, optimiser, rollout, args):
    """Take PPO's clipped steps on one rollout."""
    for _ in range(args.epochs):
        for rows in torch.randperm(len(rollout["action"])).split(args.batch_size):
            batch = {key: values[rows] for key, values in rollout.items()}
            choices, value = agent(batch)
            ratio = (choices.log_prob(batch["action"]) - batch["log_chance"]).exp()
            clipped_ratio = ratio.clamp(1 - args.clip_range, 1 + args.clip_range)
            advantage = (batch["advantage"] - batch["advantage"].mean()) / (batch["advantage"].std() + 1e-8)
            policy_loss = -torch.min(ratio * advantage, clipped_ratio * advantage).mean()
            value_loss = (value - batch["value"] - batch["advantage"]).square().mean()
            loss = policy_loss + args.value_weight * value_loss - args.entropy_weight * choices.entropy().mean()
            optimiser.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(agent.parameters(), args.max_grad_norm)
            optimiser.step()


def train(seed, args):
    """Return the agent before and after training, and its share on the validation split by step."""
    torch.manual_seed(seed)
    agent = Agent()
    untrained = copy.deepcopy(agent)
    optimiser = torch.optim.Adam(agent.parameters())
    # With same-step autoreset, every step counts, so none must be left out of the loss.
    envs = gym.make_vec("asc_gym:ASC-v0", args.n_envs, reward="packed", autoreset_mode="SameStep", **NETWORKS)
    observations, _ = envs.reset(seed=FIRST_TRAINING_SEED + seed * args.n_envs)

    def validation_share():
        return evaluate({"mine": as_policy(agent)}, split="validation", **SUITE).summaries[0].share

    steps_per_update = args.n_envs * args.rollout_steps
    n_updates = max(args.total_steps // steps_per_update, 1)
    updates_per_point = max(n_updates // args.curve_points, 1)
    curve = {0: validation_share()}
    for done in range(1, n_updates + 1):
        optimiser.param_groups[0]["lr"] = args.learning_rate * (1 - (done - 1) / n_updates)
        rollout, observations = collect(agent, envs, observations, args)
        update(agent, optimiser, rollout, args)
        if done % updates_per_point == 0 or done == n_updates:
            step = done * steps_per_update
            curve[step] = validation_share()
            print(f"seed {seed}, step {step:,}: {100 * curve[step]:.2f}% on the validation split", flush=True)
    envs.close()
    return untrained, agent, curve


def draw(curves, baselines, path):
    figure = Figure(figsize=(5.5, 3.5), layout="constrained")
    axes = figure.subplots()
    for seed, curve in curves.items():
        axes.plot(list(curve), 100 * (1 - np.array(list(curve.values()))), marker=".", label=f"seed {seed}")
    for row, style in zip(baselines.summaries, (":", "-.", "--"), strict=True):
        axes.axhline(100 * (1 - row.share), color="0.4", linestyle=style, linewidth=1, label=row.policy)
    axes.set_yscale("symlog", linthresh=1)  # a log scale that can show a gap of 0
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="Training steps", ylabel="Gap to the optimum (%), validation split", ylim=(-0.1, 100))
    axes.legend(frameon=False, loc="upper right", ncols=2)
    figure.savefig(path, dpi=150)


if __name__ == "__main__":
    args = Args(total_steps=int(sys.argv[1])) if sys.argv[1:] else Args()
    torch.set_num_threads(1)
    OUT.mkdir(parents=True, exist_ok=True)
    before, after, curves = zip(*(train(seed, args) for seed in args.seeds), strict=True)

    heuristics = ["kurtosis", "price", "local-search"]
    on_validation = evaluate([], stored=heuristics, split="validation", **SUITE)
    draw(dict(zip(args.seeds, curves, strict=True)), on_validation, OUT / "curves.png")

    # The test split is played once, after every choice has been made.
    policies = {
        "mine, untrained": [as_policy(agent) for agent in before],
        "mine": [as_policy(agent) for agent in after],
    }
    results = evaluate(policies, stored=[*heuristics, "ppo-plain"], baseline="local-search", **SUITE)
    print(results)
    (OUT / "table.tex").write_text(results.latex())
    results.save(OUT / "results.json")
    print(f"The curves, the table and the results are in {OUT}")
