"""The Stable-Baselines3 algorithms behind `--algo`, and their hyperparameters."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from asc_agents.learning.adapter import Sb3Adapter, WithHistory
from asc_agents.learning.agent import describe
from asc_agents.learning.device_adapter import DeviceAdapter
from asc_agents.learning.networks.mlp import FlatScorer
from asc_agents.learning.networks.options import OptionPolicy
from asc_agents.learning.networks.scoring import NETWORKS, remembers
from asc_agents.learning.sb3_policy import SharedPolicy
from asc_agents.support.seeds import validation_seeds
from asc_agents.training.learner import Description, Learner
from asc_agents.training.mix import training_groups, with_counts
from asc_agents.training.settings import Settings
from asc_gym.scenario import Source
from asc_gym.tasks import rules_of

_ALGORITHMS: dict[str, Any] = {"ppo": PPO, "a2c": A2C, "dqn": DQN}  # the rest are MaskablePPO
_BUFFER_BYTES, _SCALAR_BYTES = 2**29, 32


class Sb3Learner(Learner):
    """An SB3 model on its training environments."""

    def __init__(self, settings: Settings, source: Source, like: Description | None) -> None:
        super().__init__(settings, like)
        assert settings.n_envs and settings.steps
        example, recipe = source.draw(np.random.default_rng(validation_seeds(1)[0])), settings.recipe
        self._per_device = rules_of(settings.env).per_device is not None
        self._adapter, self.min_segment_steps = self._environments(source, example)
        self.env: VecEnv = WithHistory(self._adapter) if remembers(NETWORKS[self.kind]) else self._adapter

        capacity = _BUFFER_BYTES // _bytes_per_step(self.env, settings.algo)
        rollout = {"a2c": 5, "dqn": 4}.get(settings.algo) or max(
            2, min(recipe.rollout_steps, capacity, settings.steps) // self.env.num_envs
        )
        self.rollout_steps = rollout * self.env.num_envs
        self.model = self._model(rollout, capacity)
        self.model.set_logger(Logger(None, []))
        self.network, self.description = self._network(source)

    def _environments(self, source: Source, example: Any) -> tuple[Any, int]:
        """The adapter, and the steps that an episode in each of its environments takes."""
        settings, count = self.settings, self.settings.n_envs or 0
        common = {"reward": settings.reward, "threads": settings.threads}
        scale = settings.recipe.reward_scale / example.utility_scale
        if self._per_device:
            envs = DeviceAdapter(settings.env, count, scale, common | {"scenario": source})
            return envs, example.n_slots * envs.num_envs
        groups = training_groups(settings, source)
        options = [common | {"scenario": group, "num_envs": count} for group, count in with_counts(groups, settings)]
        return Sb3Adapter(settings.env, options, scale), max(group[0].shape[0] for group in groups) * count

    def _model(self, rollout: int, capacity: int) -> BaseAlgorithm:
        settings, recipe = self.settings, self.settings.recipe
        mlp = "MultiInputPolicy" if isinstance(self.env.observation_space, spaces.Dict) else "MlpPolicy"
        options: dict[str, Any] = {
            "learning_rate": self.learning_rate,
            "gamma": settings.discount,
            "device": settings.device,
            "seed": settings.seed,
            **copy.deepcopy(recipe.arguments),  # SB3 writes into its policy_kwargs
        }
        if settings.algo == "dqn":
            options = {"train_freq": rollout, "buffer_size": max(capacity, 2 * self.env.num_envs), **options}
            model = DQN(mlp, self.env, **options)
            model.exploration_schedule = lambda _: max(1 - 9.5 * self.progress(), 0.05)
            return model
        options |= {"n_steps": rollout, "ent_coef": settings.entropy_weight}
        if settings.algo != "a2c":
            batches = max(1, self.rollout_steps // recipe.batch_size)
            while self.rollout_steps % batches:
                batches -= 1
            options |= {
                "batch_size": self.rollout_steps // batches,
                "n_epochs": recipe.epochs,
                "gae_lambda": recipe.gae_lambda,
            }
        if self.kind == "mlp":
            return _ALGORITHMS.get(settings.algo, PPO if self._per_device else MaskablePPO)(mlp, self.env, **options)
        if self._per_device:
            return PPO(OptionPolicy, self.env, policy_kwargs={"sizes": self.sizes}, **options)
        return MaskablePPO(SharedPolicy, self.env, policy_kwargs={"sizes": self.sizes, "network": self.kind}, **options)

    def _network(self, source: Source) -> tuple[nn.Module, Description]:
        policy, settings = self.model.policy, self.settings
        if self.kind != "mlp":
            return policy.network, describe(settings.env, self.kind, policy.network.sizes, algo=settings.algo)
        is_dqn = settings.algo == "dqn"
        layers = policy.q_net.q_net if is_dqn else nn.Sequential(*policy.mlp_extractor.policy_net, policy.action_net)
        first: Any = layers[0]
        sizes = {
            "inputs": first.in_features,
            "actions": int(self.model.action_space.n),
            "relu": int(is_dqn),
            "width": first.out_features,
        }
        shape = {"shape": list(source.shape)} if settings.one_size else {}
        return FlatScorer(layers), describe(settings.env, "mlp", sizes, **shape, algo=settings.algo)

    def learn(self, steps: int, seed: int, show_progress: Callable[[], object]) -> dict[str, float]:
        model = self.model
        model.set_random_seed(int(np.random.SeedSequence(seed).generate_state(1)[0]))
        self.env.seed(seed)
        self._adapter.seconds, model.ep_info_buffer = 0.0, None
        model.set_env(self.env, force_reset=True)

        def go_on(*_: object) -> bool:
            show_progress()
            return True

        model.learn(steps, callback=go_on, log_interval=None, reset_num_timesteps=False)
        row = {"env_seconds": self._adapter.seconds}
        if model.ep_info_buffer:
            row["episode_return"] = float(np.mean([episode["r"] for episode in model.ep_info_buffer]))
        recorded = {
            name.removeprefix("train/"): float(value)
            for name, value in model.logger.name_to_value.items()
            if name.startswith("train/")
        }
        return row | {name: value for name, value in recorded.items() if name != "n_updates" and math.isfinite(value)}


def _bytes_per_step(env: Any, algo: str) -> int:
    """What SB3's buffer keeps of a step. DQN's holds the next observation too, a masked one a float per action."""
    parts = getattr(env.observation_space, "spaces", {"": env.observation_space}).values()
    observation = sum(math.prod(space.shape) * space.dtype.itemsize for space in parts)
    masks = 0 if algo in _ALGORITHMS else 4 * int(env.action_space.n)
    return observation * (2 if algo == "dqn" else 1) + masks + _SCALAR_BYTES
