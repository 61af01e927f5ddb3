"""The settings of a training run. This module does not import torch, so that bad flags fail at once."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Self, TypedDict, cast, get_args

from asc_agents.lineups.lineup import Recipe
from asc_agents.lineups.table import LINEUPS, EnvId, lineup_of
from asc_agents.support.seeds import RUN_SEEDS
from asc_gym.errors import AscError, require_known
from asc_gym.scenario import Domain, Source, checked_number
from asc_gym.support.storage import PathLike
from asc_gym.tasks import TASKS, task_of


def _training_rewards() -> tuple[str, ...]:
    """Return every task's rewards. A task with a per-device view trains on that view's."""
    rewards: list[str] = []
    for task in TASKS.values():
        trained_view = task.per_device or task
        rewards.extend(trained_view.rewards)
    return tuple(rewards)


if TYPE_CHECKING:
    Reward = str
else:
    Reward = Literal[_training_rewards()]  # the commands list these as choices

Algorithm = Literal[
    "maskable-ppo", "maskable-ppo-mlp", "ppo", "a2c", "dqn", "ppo-plain", "imitation", "td", "counterfactual"
]
Mix = Literal["auto", "none", "small", "wide"]

_FINE_TUNING_SLOWDOWN = 5  # divides the default learning rate
_LINKS_IN_ALL_ENVS = 128_000  # a large scenario gets fewer environments by default, to stay below this
_MOST_DEVICES_FOR_USUAL_BATCH = 100
_SMALLEST_BATCH = 8
_DEVICES_IN_A_SMALLER_BATCH = 10_240  # a gradient needs memory for each one's candidates

READ_CANDIDATES = ("links", "plain")
"""The networks that score a few candidate links of every waiting device."""
_FEWEST_DEFAULT_ENVS = 2
_DOMAINS = {
    "seed": RUN_SEEDS,
    "steps": Domain(1, 2**40, whole=True),
    "n_envs": Domain(1, 4096, whole=True),
    "learning_rate": Domain(0, 1),
    "discount": Domain(0, 1),
    "entropy_weight": Domain(0, 10),
    "batch_size": Domain(2, 2**20, whole=True),
    "width": Domain(2, 4096, whole=True),
    "validation_scenarios": Domain(1, 4096, whole=True),
    "threads": Domain(1, 1024, whole=True),
}


class SettingsKeywords(TypedDict, total=False):
    """The fields of `Settings` as keywords of `train`, so that a type checker can check a user's call."""

    env: str
    algo: str | None
    steps: int | None
    seed: int
    reward: str | None
    mix: str
    init: PathLike | None
    n_envs: int | None
    learning_rate: float | None
    discount: float | None
    entropy_weight: float | None
    batch_size: int | None
    width: int | None
    validation_scenarios: int
    device: str
    threads: int


@dataclass(frozen=True)
class Settings:
    """The options of `train`. None leaves the choice to the algorithm."""

    env: EnvId = "ASC-v0"
    """The environment."""
    algo: Algorithm | None = None
    """By default ppo-plain in ASC-v0, and maskable-ppo in other environments or with --init. Those two, imitation
    (devices that stand still), td (ASC-Mobile-v0) and counterfactual (interference) train weight-sharing networks that
    play any size. The others train an MLP, which needs a compact view or each device as an agent."""
    steps: int | None = None
    """Environment steps in all, rounded up to whole rollouts; where devices move, single devices' decisions. The
    default takes a few minutes."""
    seed: int = 0
    """Fixes the initial weights, the exploration and the training scenarios."""
    reward: Reward | None = None
    """The training reward, by default priced. ASC-Mobile-v0 has difference, regret and team, and takes regret.
    ASC-Mobile-Interference-v0 has contribution and team. ASC-Interference-v1 has only marginal."""
    mix: Mix = "auto"
    """What to train on. none: the scenario as given. small: 40% of it, at the same density. wide: many sizes, loads,
    budgets, handover costs and speeds around it. auto: small for the default size in ASC-v0 and
    ASC-Interference-v1 with a weight-sharing network, if the scenario can be resized; otherwise none."""
    init: str | None = None
    """Fine-tune this agent: the name of a shipped one, such as ppo, or a run's folder."""
    n_envs: int | None = None
    """Episodes played side by side."""
    learning_rate: float | None = None
    """Initial rate, which falls linearly."""
    discount: float | None = None
    """Discount factor."""
    entropy_weight: float | None = None
    """Weight of the entropy bonus (not for dqn, imitation or td)."""
    batch_size: int | None = None
    """Samples in each step of gradient descent (not for a2c, which takes a whole rollout)."""
    width: int | None = None
    """Units in each hidden layer of the network."""
    validation_scenarios: int = 32
    """How many held-out scenarios choose the best agent."""
    device: str = "cpu"
    """The torch device, such as cpu or cuda:0."""
    threads: int = 1
    """Threads for torch and the environments. A seed repeats a run only with the same number."""

    def __post_init__(self) -> None:
        self._check_each_value()
        self._check_combination()

    def _check_each_value(self) -> None:
        """Refuse unknown names and numbers out of range, and store each value in its plain form."""
        task = task_of(self.env)
        require_known("algo", self.algorithm, get_args(Algorithm))
        require_known("mix", self.mix, get_args(Mix))
        if self.reward is not None:
            require_known(f"reward for {self.env}", self.reward, (task.per_device or task).rewards)

        values = vars(self)  # the way to write to a frozen dataclass
        for name, domain in _DOMAINS.items():
            may_be_open = getattr(Settings, name) is None
            if values[name] is None and may_be_open:
                continue
            values[name] = checked_number(name, values[name], domain)
        if self.init is not None:
            values["init"] = str(self.init)

    def _check_combination(self) -> None:
        """Refuse an algorithm that the environment lacks, and settings that the algorithm cannot honour."""
        lineup = lineup_of(self.env)
        if self.algorithm not in lineup.recipes:
            its_ids = [env_id for env_id, other in LINEUPS.items() if self.algorithm in other.recipes]
            or_other_env = f", or give the env {' or '.join(its_ids)}" if its_ids else ""
            choices = ", ".join(lineup.recipes)
            raise AscError(f"{self.algorithm} does not train on {self.env}; choose from {choices}{or_other_env}")
        for name in ("discount", "entropy_weight"):
            if getattr(self, name) is not None and getattr(self.recipe, name) is None:
                raise AscError(f"{name} would have no effect: {self.algorithm} has none")
        if self.batch_size is not None and self.algorithm == "a2c":
            raise AscError("batch_size would have no effect: a2c takes a whole rollout, so set n_envs")
        if not self.recipe.from_sb3 and self.reward not in (None, lineup.training_reward):
            raise AscError(f"reward would have no effect: {self.algorithm} learns from labels")
        if self.mix in ("small", "wide") and self.one_size:
            raise AscError(f"mix {self.mix!r} changes the size, but {self.algorithm} plays one size only")

    @property
    def algorithm(self) -> str:
        """The `algo`, or its default. Only maskable-ppo takes over the network of any agent."""
        if self.algo is not None:
            return self.algo
        return "maskable-ppo" if self.init else lineup_of(self.env).default_algo

    @property
    def recipe(self) -> Recipe:
        """How the algorithm trains on this environment unless the user says otherwise."""
        return lineup_of(self.env).recipes[self.algorithm]

    @property
    def one_size(self) -> bool:
        """Whether the agent will play only the size that it trains on."""
        return self.recipe.network == "mlp" and not lineup_of(self.env).mlp_plays_any_size

    @property
    def experiment(self) -> Self:
        """What the training seeds of one experiment share: all but the seed and the hardware."""
        return dataclasses.replace(self, seed=Settings.seed, device=Settings.device, threads=Settings.threads)

    def with_changes(self, changes: Mapping[str, object]) -> Self:
        """Return a copy in which these fields have other values. They are checked like any others."""
        return dataclasses.replace(self, **cast(Mapping[str, Any], changes))

    def with_defaults(self, source: Source) -> Self:
        """Return a copy with every open choice made, so that a stored run does not depend on later defaults."""
        recipe = self.recipe
        learning_rate = recipe.learning_rate
        if self.init:
            learning_rate /= _FINE_TUNING_SLOWDOWN
        n_devices, n_stations = source.shape
        most_envs = max(_FEWEST_DEFAULT_ENVS, _LINKS_IN_ALL_ENVS // (n_devices * n_stations))
        defaults = {
            "algo": self.algorithm,
            "steps": recipe.steps,
            "reward": lineup_of(self.env).training_reward,
            "n_envs": min(recipe.n_envs, most_envs),
            "batch_size": self._smaller_batch(n_devices),
            "learning_rate": learning_rate,
            "discount": recipe.discount,
            "entropy_weight": recipe.entropy_weight,
        }
        return self.with_changes({name: value for name, value in defaults.items() if getattr(self, name) is None})

    def _smaller_batch(self, n_devices: int) -> int | None:
        """Return a batch size, where the recipe's own would take too much memory."""
        reads_candidates = self.recipe.from_sb3 and self.recipe.network in READ_CANDIDATES
        if not reads_candidates or n_devices <= _MOST_DEVICES_FOR_USUAL_BATCH:
            return None
        return max(2 ** int(math.log2(_DEVICES_IN_A_SMALLER_BATCH / n_devices)), _SMALLEST_BATCH)
