"""The Stable-Baselines3 algorithms behind `--algo`, and their hyperparameters."""

from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from torch import nn

from asc_agents.learning.adapter import Sb3Adapter
from asc_agents.learning.agent import Agent, describe
from asc_agents.learning.flat_network import FlatScorer
from asc_agents.learning.sb3_policy import SharedPolicy
from asc_agents.seeds import validation_seeds
from asc_agents.tasks import task_of
from asc_agents.training.mix import training_groups
from asc_agents.training.settings import Settings
from asc_gym.errors import AscError
from asc_gym.scenario import Source

_ALGORITHMS: dict[str, Any] = {"maskable-ppo-mlp": MaskablePPO, "ppo": PPO, "a2c": A2C, "dqn": DQN}
_ROLLOUT_STEPS = 2560
_BUFFER_BYTES, _SCALAR_BYTES = 2**29, 32
_REWARD_SCALE = 10


class Learner:
    """An SB3 model on its training environments. `network` shares the parameters that choose actions."""

    def __init__(self, settings: Settings, source: Source, initial: Agent | None) -> None:
        assert settings.n_envs and settings.steps and settings.learning_rate is not None
        require_device(settings.device)
        groups = training_groups(settings, source)
        if settings.n_envs < len(groups):
            raise AscError(f"mix {settings.mix!r} has {len(groups)} sizes, so n_envs must be at least that")
        common = {"reward": settings.reward, "threads": settings.threads}
        counts = [len(part) for part in np.array_split(np.arange(settings.n_envs), len(groups))]
        options = [common | {"scenario": group, "num_envs": count} for group, count in zip(groups, counts, strict=True)]
        example = source.draw(np.random.default_rng(validation_seeds(1)[0]))
        self.env = Sb3Adapter(settings.env, options, _REWARD_SCALE / example.utility_scale)
        self.longest_episode = max(group[0].shape[0] for group in groups)

        capacity = _BUFFER_BYTES // _bytes_per_step(self.env, settings.algo)
        rollout = {"a2c": 5, "dqn": 4}.get(settings.algo) or max(
            2, min(_ROLLOUT_STEPS, capacity, settings.steps) // settings.n_envs
        )
        self.rollout_steps = rollout * settings.n_envs
        self._steps, self._rate = settings.steps, settings.learning_rate
        self.model: Any = self._model(settings, rollout, capacity, initial)
        self.model.set_logger(Logger(None, []))
        self.network, self.description = _network(self.model, settings, source)
        if initial is not None:
            initial.require_fit(settings.env, source.shape)
            if any(initial.description[key] != self.description[key] for key in ("network", "sizes")):
                raise AscError(f"cannot fine-tune {settings.init} with {settings.algo}: their networks differ")
            self.network.load_state_dict(initial.network.state_dict())

    def _progress(self) -> float:
        """The share of the whole run that is done. SB3's own measure restarts at each call of `learn`."""
        return min(self.model.num_timesteps / self._steps, 1) if hasattr(self, "model") else 0

    def _model(self, settings: Settings, rollout: int, capacity: int, initial: Agent | None) -> BaseAlgorithm:
        options: dict[str, Any] = {
            "learning_rate": lambda _: self._rate * max(1 - self._progress(), 0.02),
            "gamma": settings.discount,
            "device": settings.device,
            "seed": settings.seed,
        }
        if settings.algo == "dqn":
            model = DQN(
                "MultiInputPolicy",
                self.env,
                buffer_size=max(capacity, 2 * self.env.num_envs),
                train_freq=rollout,
                **options,
            )
            model.exploration_schedule = lambda _: max(1 - 9.5 * self._progress(), 0.05)
            return model
        options |= {"n_steps": rollout, "ent_coef": settings.entropy_weight}
        if settings.algo != "a2c":
            batches = max(1, self.rollout_steps // task_of(settings.env).recipe.batch_size)
            while self.rollout_steps % batches:
                batches -= 1
            options |= {"batch_size": self.rollout_steps // batches, "n_epochs": 2, "gae_lambda": 0.9}
        if settings.algo != "maskable-ppo":
            return _ALGORITHMS[settings.algo]("MultiInputPolicy", self.env, **options)
        sizes = initial.description["sizes"] if initial and initial.description["network"] != "mlp" else {}
        return MaskablePPO(SharedPolicy, self.env, policy_kwargs={"sizes": sizes}, **options)


def _bytes_per_step(env: Sb3Adapter, algo: str) -> int:
    """What SB3's buffer keeps of a step. DQN's holds the next observation too, a masked one a float per action."""
    observation = sum(space.sample().nbytes for space in env.spaces.values())
    masks = 4 * int(env.action_space.n) if algo.startswith("maskable") else 0  # type: ignore[attr-defined]
    return observation * (2 if algo == "dqn" else 1) + masks + _SCALAR_BYTES


def _network(model: Any, settings: Settings, source: Source) -> tuple[nn.Module, dict[str, Any]]:
    policy, facts = model.policy, {"algo": settings.algo}
    if settings.algo == "maskable-ppo":
        return policy.network, describe(settings.env, task_of(settings.env).network, policy.network.sizes, **facts)
    is_dqn = settings.algo == "dqn"
    layers = policy.q_net.q_net if is_dqn else nn.Sequential(*policy.mlp_extractor.policy_net, policy.action_net)
    first: Any = layers[0]
    sizes = {
        "inputs": first.in_features,
        "actions": int(model.action_space.n),
        "relu": int(is_dqn),
        "width": first.out_features,
    }
    return FlatScorer(layers), describe(settings.env, "mlp", sizes, shape=list(source.shape), **facts)


def require_device(device: str) -> None:
    """SB3 would fall back to the CPU without a word."""
    try:
        torch.ones(1, device=device).cpu()
    except Exception as error:  # torch raises a different type for each kind of device
        raise AscError(f"torch cannot use the device {device!r}: {str(error).splitlines()[0][:200]}") from None
