"""The table of tasks. Nothing else in this package tells tasks apart."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from asc_agents.heuristics.sampled_price import SampledPrice
from asc_agents.policy import Policy
from asc_gym.errors import require_known


@dataclass(frozen=True)
class Recipe:
    """How a network trains unless the user says otherwise."""

    steps: int
    n_envs: int
    learning_rate: float
    discount: float
    entropy_weight: float
    batch_size: int


@dataclass(frozen=True)
class Task:
    yardstick: str
    """What shares are of, as captions name it."""
    default_policies: tuple[str, ...]
    network: str
    """The kind of its weight-sharing network, a key of `learning.agent.NETWORKS`."""
    shipped_prefix: str
    """Its agents are in `pretrained/<prefix><utility>`."""
    recipe: Recipe
    wide_sizes: tuple[tuple[int, int], ...]
    """The (devices, stations) of the wide training mix."""
    trains_small: bool
    """Whether the automatic mix shrinks the default scenario."""
    own_policies: Mapping[str, Callable[[], Policy]] = field(default_factory=dict)
    """Built-in names that stand for another rule in this task."""


TASKS = {
    "ASC-v0": Task(
        yardstick="optimum",
        default_policies=(
            "random",
            "nearest",
            "strongest",
            "greedy",
            "kurtosis",
            "max-regret",
            "price",
            "ppo",
            "optimal",
        ),
        network="links",
        shipped_prefix="",
        recipe=Recipe(steps=330_000, n_envs=64, learning_rate=3e-3, discount=0.9, entropy_weight=0.01, batch_size=256),
        wide_sizes=((70, 7), (70, 7), (70, 7), (60, 6), (50, 5), (60, 3), (35, 7), (14, 7)),
        trains_small=True,
    ),
    "ASC-Online-v0": Task(
        yardstick="hindsight optimum",
        default_policies=("random", "nearest", "strongest", "greedy", "price", "ppo", "optimal"),
        network="stations",
        shipped_prefix="online-",
        recipe=Recipe(
            steps=800_000, n_envs=128, learning_rate=3e-3, discount=0.5, entropy_weight=0.003, batch_size=640
        ),
        wide_sizes=((100, 10), (100, 10), (100, 10), (100, 10), (40, 10), (160, 8), (60, 4), (70, 14)),
        trains_small=False,
        own_policies={"price": SampledPrice},
    ),
}

if TYPE_CHECKING:
    EnvId = str
else:
    EnvId = Literal[tuple(TASKS)]  # the commands list these as choices


def task_of(env_id: str) -> Task:
    require_known("environment", env_id, TASKS)
    return TASKS[env_id]
