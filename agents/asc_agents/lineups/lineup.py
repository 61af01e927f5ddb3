"""What a lineup says: who plays an environment id, and how agents train on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from asc_agents.policies.interface import AnyPolicy
from asc_agents.policies.own_state import RandomAction
from asc_gym import ScenarioGenerator
from asc_gym.scenario import UTILITIES

VIEW_GREEDY = "view-greedy"


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """How an algorithm trains unless the user says otherwise. None marks a setting that it does not have."""

    network: str
    """A key of `learning.networks.scoring.NETWORKS`."""
    steps: int
    n_envs: int
    learning_rate: float
    discount: float | None
    entropy_weight: float | None
    batch_size: int = 256
    epochs: int = 2
    gae_lambda: float = 0.9
    rollout_steps: int = 2560
    segment_steps: int = 50_000
    """The most steps between two checkpoints."""
    reward_scale: float = 10
    """What one device's best utility is worth in the training reward."""
    rivals: int = 1
    """How many copies play each scenario. With more than one, each is rewarded by its lead over the others."""
    trains_small: bool = False
    """Whether the automatic mix shrinks the default scenario."""
    arguments: Mapping[str, object] = field(default_factory=dict)
    """Further arguments of SB3's algorithm."""
    from_sb3: bool = True
    """False for the learners of our own, which `training.trainer` finds by their name and network."""


def mlp_recipes(ppo_discount: float) -> dict[str, Recipe]:
    """Return SB3's PPO, A2C and DQN with an MLP, for an id with a few discrete actions that are all valid."""

    def mlp(discount: float, entropy_weight: float | None, epochs: int = 2, **arguments: object) -> Recipe:
        return Recipe(
            network="mlp",
            steps=400_000,
            n_envs=32,
            learning_rate=2e-3,
            discount=discount,
            entropy_weight=entropy_weight,
            epochs=epochs,
            arguments=arguments,
        )

    ppo = mlp(discount=ppo_discount, entropy_weight=0.003, epochs=4)
    return {
        # No action is ever masked, so the three forms of PPO are one.
        "maskable-ppo": ppo,
        "maskable-ppo-mlp": ppo,
        "ppo": ppo,
        "a2c": mlp(discount=0.9, entropy_weight=0.05, normalize_advantage=True),
        "dqn": mlp(discount=0.5, entropy_weight=None, train_freq=1, batch_size=256, target_update_interval=2000),
    }


@dataclass(frozen=True, kw_only=True)
class Lineup:
    """Everything in asc_agents that depends on the environment id."""

    # Who plays

    policies: Mapping[str, Callable[..., AnyPolicy]] = field(default_factory=lambda: {"random": RandomAction})
    """Each built-in rule by its name. One named "optimal" must be a `Solver`."""
    default_policies: tuple[str, ...] = ("random",)
    """The rows of a comparison that names none."""
    numbered: tuple[str, ...] = ()
    """The rules that take their main number after an @, as in a3@3."""
    shipped: Mapping[str, str] = field(default_factory=dict)
    """Each shipped agent's name, and its folder in `pretrained`, where {} stands for the utility."""
    shipped_utilities: tuple[str, ...] = UTILITIES
    """Those that have an agent of their own. Any other utility gets the concave one."""
    baselines: tuple[str, ...] = ()
    """The first of these in a comparison is its baseline; without any, the first row is."""

    benchmarks: tuple[str, ...] = ()
    """The heuristics that stand beside an agent when its training ends: the usual one, and the best."""

    # How agents train

    recipes: Mapping[str, Recipe]
    """By `--algo`."""
    default_algo: str = "maskable-ppo"
    training_reward: str = "marginal"
    mlp_plays_any_size: bool = False
    """Whether the spaces that an MLP trains on are the same for every number of devices and stations."""
    wide_sizes: tuple[tuple[int, int], ...] = ()
    """The (devices, stations) of the wide training mix."""
    wide_changes: Callable[[ScenarioGenerator, np.random.Generator], Mapping[str, object]] | None = None
    """Draws the task's own options for one variant of the wide mix."""

    def __post_init__(self) -> None:
        for name in (*self.default_policies, *self.baselines, *self.benchmarks):
            if name not in self.policies and name not in self.shipped:
                raise ValueError(
                    f"a lineup's default_policies, baselines or benchmarks name {name}, which its policies lack"
                )

    def of_view(self, recipes: Mapping[str, Recipe], greedy: Callable[[], AnyPolicy]) -> "Lineup":
        """Return the lineup of a compact view. Its built-in policies play the full task, except the view's own rule."""
        return replace(
            self,
            policies={**self.policies, VIEW_GREEDY: greedy},
            default_policies=(*self.default_policies, VIEW_GREEDY),
            benchmarks=(*self.benchmarks, VIEW_GREEDY),
            recipes=recipes,
            default_algo=Lineup.default_algo,
            mlp_plays_any_size=True,
        )

    @property
    def networks(self) -> list[str]:
        return list(dict.fromkeys(recipe.network for recipe in self.recipes.values()))
