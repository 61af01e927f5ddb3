"""The Stable-Baselines3 algorithms behind `--algo`, and their hyperparameters."""

import copy
import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from asc_agents.learning.adapter import Sb3Adapter, WithHistory
from asc_agents.learning.candidate_buffer import CandidateBuffer
from asc_agents.learning.description import Description, describe
from asc_agents.learning.device_adapter import DeviceAdapter
from asc_agents.learning.networks.mlp import FlatScorer
from asc_agents.learning.networks.options import OptionPolicy
from asc_agents.learning.networks.scoring import NETWORKS, remembers
from asc_agents.learning.sb3_policy import SharedPolicy
from asc_agents.support.seeds import seed_global_generators, validation_seeds
from asc_agents.training.distribution import first_validation_scenario
from asc_agents.training.extras import Extras
from asc_agents.training.learners.callbacks import RunCallback
from asc_agents.training.learners.learner import Learner
from asc_agents.training.learners.mix import shared_among_envs, training_groups
from asc_agents.training.learners.rivals import Rivals
from asc_agents.training.run_folder import LogRow
from asc_agents.training.settings import READ_CANDIDATES, Settings
from asc_gym.errors import AscError, require_known
from asc_gym.scenario import Domain, Source, checked_number
from asc_gym.tasks import task_of

Arguments = dict[str, Any]
"""Keyword arguments of an SB3 algorithm, which a user's `algo_kwargs` can extend with anything."""

_UNMASKED_ALGORITHMS: dict[str, Callable[..., BaseAlgorithm]] = {"ppo": PPO, "a2c": A2C, "dqn": DQN}
_FIXED_STEPS_PER_ENV = {"a2c": 5, "dqn": 4}  # in a rollout, as SB3 has them
_MIN_STEPS_PER_ENV = 2
_MLP_LAYERS = 2
_STEPS_PER_ENV = Domain(1, 2**31, whole=True)
_BUFFER_BYTES = 2**29
_SCALAR_BYTES = 32  # of a step's action, reward, value and the like
_MASK_BYTES_PER_ACTION = 4
_SCHEDULES = ("learning_rate", "clip_range", "clip_range_vf")
_SHARED_POLICY_KWARGS = ("sizes", "optimizer_class", "optimizer_kwargs")
_NOT_STORABLE = (
    "an agent's file holds an MLP with layers of one width, and Tanh or ReLU; "
    "for another network, train with SB3 on make_sb3_env and pass the model to evaluate"
)


class Sb3Learner(Learner):
    """An SB3 model on its training environments."""

    model: BaseAlgorithm
    env: VecEnv
    _adapter: Sb3Adapter | DeviceAdapter
    """`env` without any wrapper."""

    def __init__(self, settings: Settings, source: Source, like: Description | None, extras: Extras) -> None:
        super().__init__(settings, like)
        self._callback = RunCallback(extras.callback)
        self._users_arguments: Arguments = dict(extras.algo_kwargs)
        self._per_device = task_of(settings.env).per_device is not None

        self._adapter, self.min_segment_steps = self._make_adapter(source)
        self.env = self._adapter
        if remembers(NETWORKS[self.kind]):
            self.env = WithHistory(self._adapter)
        if settings.recipe.rivals > 1:
            self.env = Rivals(self.env, settings.recipe.rivals)

        self._buffer_steps = _BUFFER_BYTES // _bytes_per_step(self.env, settings.algorithm)
        self._steps_per_env = self._choose_steps_per_env()
        self.rollout_steps = self._steps_per_env * self.env.num_envs

        seed_global_generators(settings.seed)
        try:
            self.model = self._make_model()
        except (AssertionError, TypeError, ValueError) as error:
            if not self._users_arguments:
                raise
            raise AscError(f"algo_kwargs do not suit {settings.algorithm}: {error}") from error
        self.model.set_logger(Logger(folder=None, output_formats=[]))

        if self.kind == "mlp":
            self.network, self.description = self._mlp_network(source)
        else:
            self.network, self.description = self._shared_network()

    def learn(self, steps: int, seed: int, show_progress: Callable[[], object]) -> LogRow:
        model = self.model
        # SB3's own `set_random_seed` would also seed the GPUs that this run does not use.
        exploration_seed = int(np.random.SeedSequence(seed).generate_state(1)[0])
        seed_global_generators(exploration_seed)
        model.action_space.seed(exploration_seed)
        self.env.seed(seed)

        # Nothing carries over from the last segment, since a resumed run would not have it.
        self._adapter.seconds = 0.0
        model.ep_info_buffer = None
        model.set_env(self.env, force_reset=True)

        self._callback.show_progress = show_progress
        model.learn(
            steps,
            callback=self._callback,
            log_interval=None,  # type: ignore[arg-type]  # SB3 then keeps its measures for us to read
            reset_num_timesteps=False,
        )
        self.stopped = self._callback.stopped
        return self._logged()

    def finish(self) -> None:
        self._callback.finish()

    def _logged(self) -> LogRow:
        """Return the last segment's time in the environments, its mean return, and SB3's own measures."""
        row = {"env_seconds": self._adapter.seconds}
        if self.model.ep_info_buffer:
            row["episode_return"] = float(np.mean([episode["r"] for episode in self.model.ep_info_buffer]))
        for name, value in self.model.logger.name_to_value.items():
            is_measure = name.startswith("train/") and name != "train/n_updates"
            if is_measure and math.isfinite(float(value)):
                row[name.removeprefix("train/")] = float(value)
        return row

    # The environments

    def _make_adapter(self, source: Source) -> tuple[Sb3Adapter | DeviceAdapter, int]:
        """Return the training environments, and the steps in which each of them can finish an episode."""
        settings = self.settings
        assert settings.n_envs
        task = task_of(settings.env)
        example = first_validation_scenario(source)
        reward_scale = settings.recipe.reward_scale / example.utility_scale
        groups = training_groups(settings, source)
        common = {"reward": settings.reward, "threads": settings.threads}

        if self._per_device:
            devices = DeviceAdapter(settings.env, settings.n_envs, reward_scale, {**common, "scenario": groups[0]})
            return devices, task.episode_steps(example) * devices.num_envs

        options_by_group = [
            {**common, "scenario": sources, "num_envs": n_envs}
            for sources, n_envs in shared_among_envs(groups, settings)
        ]
        (example_seed,) = validation_seeds(1)
        rng = np.random.default_rng(example_seed)
        longest_episode = max(task.episode_steps(group[0].draw(rng)) for group in groups)
        return Sb3Adapter(settings.env, options_by_group, reward_scale), longest_episode * settings.n_envs

    def _choose_steps_per_env(self) -> int:
        """Return how many steps each environment takes in one rollout, which SB3 calls `n_steps`."""
        settings = self.settings
        if settings.algorithm in _FIXED_STEPS_PER_ENV:
            usual = _FIXED_STEPS_PER_ENV[settings.algorithm]
        else:
            rollout_steps = min(settings.recipe.rollout_steps, self._buffer_steps, self.total_steps)
            usual = max(_MIN_STEPS_PER_ENV, rollout_steps // self.env.num_envs)
            if settings.batch_size:  # the rollout must hold whole batches
                unit = math.lcm(settings.batch_size, self.env.num_envs) // self.env.num_envs
                usual = max(usual // unit, 1) * unit
        return checked_number("n_steps", self._users_arguments.get("n_steps", usual), _STEPS_PER_ENV)

    # The model

    def _make_model(self) -> BaseAlgorithm:
        """Return the SB3 model that the settings ask for, with random weights."""
        settings = self.settings
        arguments: Arguments = {
            "learning_rate": _RunSchedule(self.learning_rate),
            "gamma": settings.discount,
            "device": settings.device,
            **copy.deepcopy(settings.recipe.arguments),  # SB3 writes into its policy_kwargs
        }
        if settings.width:
            arguments["policy_kwargs"] = {"net_arch": [settings.width] * _MLP_LAYERS}
        if settings.batch_size:
            arguments["batch_size"] = settings.batch_size
        if settings.algorithm == "dqn":
            return self._make_dqn(arguments)

        arguments["n_steps"] = self._steps_per_env
        arguments["ent_coef"] = settings.entropy_weight
        if settings.algorithm != "a2c":
            arguments.setdefault("batch_size", _even_batch_size(self.rollout_steps, settings.recipe.batch_size))
            arguments["n_epochs"] = settings.recipe.epochs
            arguments["gae_lambda"] = settings.recipe.gae_lambda
        if self.kind != "mlp":
            return self._make_shared_ppo(arguments)

        usual_ppo = PPO if self._per_device else MaskablePPO  # a device has no invalid action
        algorithm = _UNMASKED_ALGORITHMS.get(settings.algorithm, usual_ppo)
        return algorithm(_mlp_policy_name(self.env), self.env, **self._with_users_arguments(arguments))

    def _make_dqn(self, arguments: Arguments) -> DQN:
        buffer_size = max(self._buffer_steps, _MIN_STEPS_PER_ENV * self.env.num_envs)
        arguments = {"train_freq": self._steps_per_env, "buffer_size": buffer_size, **arguments}
        model = DQN(_mlp_policy_name(self.env), self.env, **self._with_users_arguments(arguments))
        model.exploration_schedule = self._over_whole_run(model.exploration_schedule)
        return model

    def _make_shared_ppo(self, arguments: Arguments) -> BaseAlgorithm:
        """Return PPO on one of our weight-sharing networks."""
        for name in self._users_policy_kwargs():
            require_known(f"entry of policy_kwargs for the {self.kind} network", name, _SHARED_POLICY_KWARGS)
        if self._per_device:
            arguments["policy_kwargs"] = {"sizes": self.with_width(self.sizes)}
            return PPO(OptionPolicy, self.env, **self._with_users_arguments(arguments))
        arguments["policy_kwargs"] = {"sizes": self.with_width(self.sizes), "network": self.kind}
        model = MaskablePPO(SharedPolicy, self.env, **self._with_users_arguments(arguments))
        if self.kind in READ_CANDIDATES and "rollout_buffer_class" not in self._users_arguments:
            model.rollout_buffer = CandidateBuffer(model)  # type: ignore[assignment]  # as in MaskablePPO itself
        return model

    def _users_policy_kwargs(self) -> Arguments:
        return self._users_arguments.get("policy_kwargs") or {}

    def _with_users_arguments(self, arguments: Arguments) -> Arguments:
        """Return our arguments, overruled by the user's `algo_kwargs`. `policy_kwargs` are merged entry by entry."""
        merged = arguments | self._users_arguments
        merged["policy_kwargs"] = arguments.get("policy_kwargs", {}) | self._users_policy_kwargs()
        for name in _SCHEDULES:
            if callable(self._users_arguments.get(name)):
                merged[name] = self._over_whole_run(self._users_arguments[name])
        return merged

    def _over_whole_run(self, schedule: Schedule) -> Schedule:
        """Return the schedule stretched over the run. SB3 would run it anew in each segment."""
        return _RunSchedule(lambda: schedule(1 - self.progress()))

    # The network, as an agent's files hold it

    def _shared_network(self) -> tuple[nn.Module, Description]:
        """Return the policy's weight-sharing network, and its description."""
        network = cast(nn.Module, self.model.policy.network)
        sizes = cast(dict[str, int], network.sizes)
        return network, describe(self.settings.env, self.kind, sizes, algo=self.settings.algorithm)

    def _mlp_network(self, source: Source) -> tuple[nn.Module, Description]:
        """Return those layers of SB3's MLP that score the actions, and their description."""
        settings = self.settings
        if isinstance(self.model, DQN):
            layers = self.model.policy.q_net.q_net
        else:
            policy = cast(ActorCriticPolicy, self.model.policy)
            layers = nn.Sequential(*policy.mlp_extractor.policy_net, policy.action_net)
        sizes = FlatScorer.sizes_of(layers)
        if sizes is None or "features_extractor_class" in self._users_policy_kwargs():
            raise AscError(_NOT_STORABLE)
        shape = source.shape if settings.one_size else None
        return FlatScorer(layers), describe(settings.env, "mlp", sizes, algo=settings.algorithm, shape=shape)


class _RunSchedule:
    """An SB3 schedule that ignores SB3's measure of progress. A model that a callback saves keeps its present value."""

    def __init__(self, present_value: Callable[[], float]) -> None:
        self._present_value = present_value

    def __call__(self, progress_remaining: float) -> float:
        return self._present_value()

    def __reduce__(self) -> tuple[type[ConstantSchedule], tuple[float]]:
        return ConstantSchedule, (self._present_value(),)


def _mlp_policy_name(env: VecEnv) -> str:
    """Return SB3's name for the MLP that reads this environment's observation."""
    if isinstance(env.observation_space, spaces.Dict):
        return "MultiInputPolicy"
    return "MlpPolicy"


def _even_batch_size(rollout_steps: int, wanted_size: int) -> int:
    """Return the smallest size from `wanted_size` up that splits a rollout evenly. A shorter rollout is one batch."""
    n_batches = max(1, rollout_steps // wanted_size)
    while rollout_steps % n_batches != 0:
        n_batches -= 1
    return rollout_steps // n_batches


def _bytes_per_step(env: VecEnv, algo: str) -> int:
    """Return the bytes that SB3's buffer keeps of one step."""
    parts = [env.observation_space]
    if isinstance(env.observation_space, spaces.Dict):
        parts = list(env.observation_space.spaces.values())
    observation_bytes = sum(math.prod(part.shape or ()) * np.dtype(part.dtype).itemsize for part in parts)

    step_bytes = 2 * observation_bytes + _SCALAR_BYTES  # DQN keeps the next one too, and the others a reordered copy
    if algo not in _UNMASKED_ALGORITHMS:
        n_actions = int(cast(spaces.Discrete, env.action_space).n)
        step_bytes += _MASK_BYTES_PER_ACTION * n_actions
    return step_bytes
