"""The Stable-Baselines3 algorithms behind `--algo`, and their hyperparameters."""

import copy
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from asc_agents.learning.adapter import Sb3Adapter, WithHistory
from asc_agents.learning.agent import describe
from asc_agents.learning.device_adapter import DeviceAdapter
from asc_agents.learning.networks.mlp import FlatScorer
from asc_agents.learning.networks.options import OptionPolicy
from asc_agents.learning.networks.scoring import NETWORKS, remembers
from asc_agents.learning.sb3_policy import SharedPolicy
from asc_agents.support.seeds import seed_global_generators, validation_seeds
from asc_agents.training.extras import Extras
from asc_agents.training.learners.callbacks import RunCallback
from asc_agents.training.learners.learner import Description, Learner
from asc_agents.training.learners.mix import training_groups, with_counts
from asc_agents.training.settings import Settings
from asc_gym.errors import AscError, require_known
from asc_gym.scenario import Domain, Source, checked_number
from asc_gym.tasks import task_of

_ALGORITHMS: dict[str, Any] = {"ppo": PPO, "a2c": A2C, "dqn": DQN}  # the rest are MaskablePPO
_BUFFER_BYTES, _SCALAR_BYTES = 2**29, 32
_OF_SHARED_NETWORKS = ("sizes", "optimizer_class", "optimizer_kwargs")
_NOT_STORABLE = (
    "an agent's file holds an MLP with layers of one width, and Tanh or ReLU; "
    "for another network, train with SB3 on make_sb3_env and pass the model to evaluate"
)


class Sb3Learner(Learner):
    """An SB3 model on its training environments."""

    def __init__(self, settings: Settings, source: Source, like: Description | None, extras: Extras) -> None:
        super().__init__(settings, like)
        self._callback, self._own_arguments = RunCallback(extras.callback), dict(extras.algo_kwargs)
        assert settings.n_envs and settings.steps
        example, recipe = source.draw(np.random.default_rng(validation_seeds(1)[0])), settings.recipe
        self._per_device = task_of(settings.env).per_device is not None
        self._adapter, self.min_segment_steps = self._environments(source, example)
        self.env: VecEnv = WithHistory(self._adapter) if remembers(NETWORKS[self.kind]) else self._adapter

        capacity = _BUFFER_BYTES // _bytes_per_step(self.env, settings.algo)
        rollout = {"a2c": 5, "dqn": 4}.get(settings.algo) or max(
            2, min(recipe.rollout_steps, capacity, settings.steps) // self.env.num_envs
        )
        rollout = checked_number("n_steps", self._own_arguments.get("n_steps", rollout), Domain(1, 2**31, whole=True))
        self.rollout_steps = rollout * self.env.num_envs
        seed_global_generators(settings.seed)
        try:
            self.model = self._model(rollout, capacity)
        except (AssertionError, TypeError, ValueError) as error:
            if not self._own_arguments:
                raise
            raise AscError(f"algo_kwargs do not suit {settings.algo}: {error}") from error
        self.model.set_logger(Logger(None, []))
        self.network, self.description = self._network(source)

    def _environments(self, source: Source, example: Any) -> tuple[Any, int]:
        """The adapter, and the steps that an episode in each of its environments takes."""
        settings, count = self.settings, self.settings.n_envs or 0
        common = {"reward": settings.reward, "threads": settings.threads}
        scale = settings.recipe.reward_scale / example.utility_scale
        groups = training_groups(settings, source)
        task = task_of(settings.env)
        if self._per_device:
            envs = DeviceAdapter(settings.env, count, scale, common | {"scenario": groups[0]})
            return envs, task.episode_steps(example) * envs.num_envs
        options = [common | {"scenario": group, "num_envs": count} for group, count in with_counts(groups, settings)]
        rng = np.random.default_rng(validation_seeds(1)[0])
        longest = max(task.episode_steps(group[0].draw(rng)) for group in groups)
        return Sb3Adapter(settings.env, options, scale), longest * count

    def _model(self, rollout: int, capacity: int) -> BaseAlgorithm:
        settings, recipe = self.settings, self.settings.recipe
        mlp = "MultiInputPolicy" if isinstance(self.env.observation_space, spaces.Dict) else "MlpPolicy"
        options: dict[str, Any] = {
            "learning_rate": _OfTheRun(self.learning_rate),
            "gamma": settings.discount,
            "device": settings.device,
            **copy.deepcopy(recipe.arguments),  # SB3 writes into its policy_kwargs
        }
        if settings.algo == "dqn":
            options = {"train_freq": rollout, "buffer_size": max(capacity, 2 * self.env.num_envs), **options}
            model = DQN(mlp, self.env, **self._with_own(options))
            exploration = model.exploration_schedule
            model.exploration_schedule = _OfTheRun(lambda: exploration(1 - self.progress()))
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
            algorithm = _ALGORITHMS.get(settings.algo, PPO if self._per_device else MaskablePPO)
            return algorithm(mlp, self.env, **self._with_own(options))
        for name in self._own_arguments.get("policy_kwargs") or ():
            require_known(f"entry of policy_kwargs for the {self.kind} network", name, _OF_SHARED_NETWORKS)
        options["policy_kwargs"] = {"sizes": self.sizes} | ({} if self._per_device else {"network": self.kind})
        if self._per_device:
            return PPO(OptionPolicy, self.env, **self._with_own(options))
        return MaskablePPO(SharedPolicy, self.env, **self._with_own(options))

    def _with_own(self, options: dict[str, Any]) -> dict[str, Any]:
        own = self._own_arguments
        merged = options | own | {"policy_kwargs": options.get("policy_kwargs", {}) | (own.get("policy_kwargs") or {})}
        # SB3 would run a schedule anew in each segment.
        for name in ("learning_rate", "clip_range", "clip_range_vf"):
            if callable(own.get(name)):
                merged[name] = _OfTheRun(functools.partial(lambda given: given(1 - self.progress()), own[name]))
        return merged

    def _network(self, source: Source) -> tuple[nn.Module, Description]:
        policy, settings = self.model.policy, self.settings
        if self.kind != "mlp":
            return policy.network, describe(settings.env, self.kind, policy.network.sizes, algo=settings.algo)
        is_dqn = settings.algo == "dqn"
        layers = policy.q_net.q_net if is_dqn else nn.Sequential(*policy.mlp_extractor.policy_net, policy.action_net)
        sizes = FlatScorer.sizes_of(layers)
        if sizes is None or "features_extractor_class" in (self._own_arguments.get("policy_kwargs") or {}):
            raise AscError(_NOT_STORABLE)
        shape = {"shape": list(source.shape)} if settings.one_size else {}
        return FlatScorer(layers), describe(settings.env, "mlp", sizes, **shape, algo=settings.algo)

    def learn(self, steps: int, seed: int, show_progress: Callable[[], object]) -> dict[str, float]:
        model = self.model
        # SB3's own `set_random_seed` would also seed the GPUs that this run does not use.
        exploration_seed = int(np.random.SeedSequence(seed).generate_state(1)[0])
        seed_global_generators(exploration_seed)
        model.action_space.seed(exploration_seed)
        self.env.seed(seed)
        self._adapter.seconds, model.ep_info_buffer = 0.0, None
        model.set_env(self.env, force_reset=True)
        self._callback.show_progress = show_progress
        model.learn(steps, callback=self._callback, log_interval=None, reset_num_timesteps=False)
        self.stopped = self._callback.stopped
        row = {"env_seconds": self._adapter.seconds}
        if model.ep_info_buffer:
            row["episode_return"] = float(np.mean([episode["r"] for episode in model.ep_info_buffer]))
        recorded = {
            name.removeprefix("train/"): float(value)
            for name, value in model.logger.name_to_value.items()
            if name.startswith("train/")
        }
        return row | {name: value for name, value in recorded.items() if name != "n_updates" and math.isfinite(value)}

    def finish(self) -> None:
        self._callback.finish()


class _OfTheRun:
    """A schedule over the whole run. A model that a callback saves keeps its present value."""

    def __init__(self, value: Callable[[], float]) -> None:
        self._value = value

    def __call__(self, _: float) -> float:
        return self._value()

    def __reduce__(self) -> tuple[Any, ...]:
        return ConstantSchedule, (self._value(),)


def _bytes_per_step(env: Any, algo: str) -> int:
    """What SB3's buffer keeps of a step. DQN's holds the next observation too, a masked one a float per action."""
    parts = getattr(env.observation_space, "spaces", {"": env.observation_space}).values()
    observation = sum(math.prod(space.shape) * space.dtype.itemsize for space in parts)
    masks = 0 if algo in _ALGORITHMS else 4 * int(env.action_space.n)
    return observation * (2 if algo == "dqn" else 1) + masks + _SCALAR_BYTES
