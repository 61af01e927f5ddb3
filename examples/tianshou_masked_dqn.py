"""Tianshou: DQN with action masks on ASC-v0. Usage: python examples/tianshou_masked_dqn.py [STEPS]"""

import copy
import sys

import gymnasium as gym
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams

from asc_agents import evaluate

steps = int(sys.argv[1]) if sys.argv[1:] else 30_000
torch.manual_seed(1000)


class LinkValues(torch.nn.Module):
    """One small MLP values every link, so it trains on a small network and plays the default one."""

    def __init__(self):
        super().__init__()
        self.mlp = torch.nn.Sequential(torch.nn.Linear(16, 32), torch.nn.ReLU(), torch.nn.Linear(32, 1))

    def forward(self, links, state=None, info=None):
        return self.mlp(torch.as_tensor(links).unflatten(1, (-1, 16)))[..., 0], state


def for_tianshou(observation):
    """Tianshou looks for these two keys."""
    return {"obs": observation["links"], "mask": observation["action_mask"].astype(bool)}


def make_env():
    env = gym.make("asc_gym:ASC-v0", n_devices=30, n_stations=3, side_m=550, reward="priced", invalid_action="raise")
    space = gym.spaces.Dict(obs=env.observation_space["links"], mask=env.observation_space["action_mask"])
    return gym.wrappers.TransformReward(gym.wrappers.TransformObservation(env, for_tianshou, space), lambda r: 10 * r)


def player(policy):
    frozen = copy.deepcopy(policy)
    return lambda observation: frozen(Batch([Batch(obs=for_tianshou(observation), info={})])).act[0]


policy = DiscreteQLearningPolicy(model=LinkValues(), action_space=make_env().action_space, eps_training=0.2)
before = player(policy)
algorithm = DQN(policy=policy, optim=AdamOptimizerFactory(lr=3e-3), gamma=0.5, target_update_freq=100)
envs = DummyVectorEnv([make_env] * 8)
envs.seed(1000)  # 1000 to 1007: no test seed
collector = Collector(algorithm, envs, VectorReplayBuffer(20_000, 8), exploration_noise=True)
algorithm.run_training(
    OffPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=steps,
        collection_step_num_env_steps=80,
        update_step_num_gradient_steps_per_sample=0.1,
        show_progress=False,
    )
)

print(evaluate({"before training": before, "DQN": player(policy), "kurtosis": "kurtosis"}))
