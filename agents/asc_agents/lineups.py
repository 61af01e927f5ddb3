"""Who plays each environment id, and how they train. Nothing else in this package tells ids apart."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

from asc_agents.policies.heuristics import handover
from asc_agents.policies.heuristics.lookahead import Lookahead, Market
from asc_agents.policies.heuristics.sampled_price import SampledFutures, SampledPrice
from asc_agents.policies.interface import Policy
from asc_gym.errors import require_known
from asc_gym.tasks import rules_of


@dataclass(frozen=True)
class Recipe:
    """How an algorithm trains unless the user says otherwise. None marks a setting that it does not have."""

    network: str
    """A key of `learning.networks.NETWORKS`."""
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
    """The most between two checkpoints."""
    reward_scale: float = 10
    """The best utility, in the units of the training reward."""
    trains_small: bool = False
    """Whether the automatic mix shrinks the default scenario."""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    """Further arguments of SB3's algorithm."""
    from_sb3: bool = True
    tunable: Mapping[str, str] = field(default_factory=dict)
    """For a shipped agent that it cannot train, the one that `--init` takes instead."""


@dataclass(frozen=True)
class Lineup:
    yardstick: str
    """What shares are of, as captions name it."""
    default_policies: tuple[str, ...]
    recipes: Mapping[str, Recipe]
    """By `--algo`."""
    shipped: Mapping[str, str]
    """Each shipped agent's name, and its folder in `pretrained`, where {} stands for the utility."""
    wide_sizes: tuple[tuple[int, int], ...]
    """The (devices, stations) of the wide training mix."""
    own_policies: Mapping[str, Callable[..., Policy]] = field(default_factory=dict)
    """Built-in names that stand for another rule in this task."""
    mlp_plays_any_size: bool = False
    only_own_policies: bool = False
    """Whether the other built-in rules cannot play this task."""
    baselines: tuple[str, ...] = ("kurtosis", "greedy")
    """The first of these in a comparison is its baseline."""
    training_reward: str = "priced"

    @property
    def networks(self) -> list[str]:
        return list(dict.fromkeys(recipe.network for recipe in self.recipes.values()))


def _with_stock_mlps(shared: Recipe) -> dict[str, Recipe]:
    """The MLPs keep SB3's own learning rates."""
    ppo = replace(shared, network="mlp", n_envs=16, learning_rate=3e-4, entropy_weight=0.0, trains_small=False)
    stock = {"a2c": replace(ppo, learning_rate=7e-4), "dqn": replace(ppo, learning_rate=1e-4, entropy_weight=None)}
    return {"maskable-ppo": shared, "maskable-ppo-mlp": ppo, "ppo": ppo, **stock}


def _compact(lineup: Lineup, ppo_discount: float) -> Lineup:
    """No action is ever masked, so the three forms of PPO are one."""
    ppo = Recipe("mlp", 400_000, 32, 2e-3, ppo_discount, 0.003, epochs=4)
    recipes = dict.fromkeys(("maskable-ppo", "maskable-ppo-mlp", "ppo"), ppo)
    recipes["a2c"] = Recipe("mlp", 400_000, 32, 2e-3, 0.9, 0.05, arguments={"normalize_advantage": True})
    dqn = {"train_freq": 1, "batch_size": 256, "target_update_interval": 2000}
    recipes["dqn"] = Recipe("mlp", 400_000, 32, 2e-3, 0.5, None, arguments=dqn)
    return replace(lineup, recipes=recipes, mlp_plays_any_size=True)


_OFFLINE = Lineup(
    yardstick="optimum",
    default_policies=(
        *("random", "nearest", "strongest", "greedy", "kurtosis", "max-regret", "price", "local-search"),
        *("ppo-plain", "ppo", "optimal"),
    ),
    recipes={
        **_with_stock_mlps(Recipe("links", 330_000, 64, 3e-3, 0.9, 0.01, trains_small=True)),
        "ppo-plain": Recipe("plain", 500_000, 64, 3e-3, 0.5, 0.003, trains_small=True),
        "imitation": Recipe("plain", 500_000, 32, 3e-3, None, None, batch_size=16, epochs=1, from_sb3=False),
    },
    shipped={"ppo": "{}", "ppo-plain": "plain-{}", "ppo-codec": "codec"},
    wide_sizes=((70, 7), (70, 7), (70, 7), (60, 6), (50, 5), (60, 3), (35, 7), (14, 7)),
)
_ONLINE = Lineup(
    yardstick="hindsight optimum",
    default_policies=("random", "nearest", "strongest", "greedy", "price", "lookahead", "ppo", "optimal"),
    recipes={
        **_with_stock_mlps(Recipe("stations", 800_000, 128, 3e-3, 0.5, 0.003, batch_size=640)),
        "imitation": Recipe("forecast", 800_000, 256, 3e-3, None, None, epochs=1, from_sb3=False),
    },
    shipped={"ppo": "online-{}", "ppo-codec": "online-codec"},
    wide_sizes=((100, 10), (100, 10), (100, 10), (100, 10), (40, 10), (160, 8), (60, 4), (70, 14)),
    own_policies={"price": SampledPrice, "lookahead": SampledFutures},
)
_PER_DEVICE = Recipe(
    "options",
    steps=3_000_000,
    n_envs=8,
    learning_rate=2e-3,
    discount=0.97,
    entropy_weight=0.01,
    batch_size=1000,
    epochs=3,
    gae_lambda=0.7,
    rollout_steps=24_000,
    segment_steps=2_000_000,
    reward_scale=1,
    tunable={"ppo": "ppo-plain"},
)
_PER_DEVICE_MLP = replace(_PER_DEVICE, network="mlp", discount=0.93)
_MOBILE = Lineup(
    yardstick="hindsight optimum",
    default_policies=(
        *("stay", "strongest", "kurtosis", "greedy", "a3", "a3-load"),
        *("hysteresis", "lookahead", "market", "ppo-plain", "ppo", "optimal"),
    ),
    recipes={
        "maskable-ppo": _PER_DEVICE,
        "td": Recipe("worth", 1_500_000, 8, 3e-3, 1.0, None, batch_size=6, segment_steps=2_000_000, from_sb3=False),
        "ppo": replace(_PER_DEVICE_MLP, arguments={"policy_kwargs": {"net_arch": [128, 128]}}),
        "a2c": replace(_PER_DEVICE_MLP, arguments={"normalize_advantage": True}),
        "dqn": replace(
            _PER_DEVICE_MLP,
            steps=2_000_000,
            n_envs=1,
            learning_rate=1e-3,
            entropy_weight=None,
            arguments={"train_freq": 1, "batch_size": 256, "target_update_interval": 20_000},
        ),
    },
    shipped={"ppo": "mobile-{}", "ppo-plain": "mobile-plain-{}"},
    wide_sizes=((100, 10),),
    own_policies={
        "stay": handover.Stay,
        "random": handover.Random,
        "nearest": handover.Nearest,
        "strongest": lambda: handover.A3(margin_db=0),
        "kurtosis": handover.Kurtosis,
        "greedy": lambda: handover.Hysteresis(share=1),
        "a3": handover.A3,
        "a3-load": handover.A3WithLoad,
        "hysteresis": handover.Hysteresis,
        "lookahead": Lookahead,
        "market": Market,
        "optimal": handover.Hindsight,
    },
    mlp_plays_any_size=True,
    only_own_policies=True,
    baselines=("a3-load", "a3", "hysteresis"),
    training_reward="regret",
)
LINEUPS = {
    "ASC-v0": _OFFLINE,
    "ASC-Online-v0": _ONLINE,
    "ASC-Compact-v0": _compact(_OFFLINE, ppo_discount=0.95),
    "ASC-Online-Compact-v0": _compact(_ONLINE, ppo_discount=0.5),
    "ASC-Mobile-v0": _MOBILE,
    "ASC-Packing-v0": _compact(_OFFLINE, ppo_discount=0.5),
    "ASC-Online-Packing-v0": _compact(_ONLINE, ppo_discount=0.5),
}

if TYPE_CHECKING:
    EnvId = str
else:
    EnvId = Literal[tuple(LINEUPS)]  # the commands list these as choices


def lineup_of(env_id: str) -> Lineup:
    require_known("environment", env_id, LINEUPS)
    return LINEUPS[env_id]


def underlying(env_id: str) -> str:
    """The id of the full task, which a compact id is a view of."""
    return rules_of(env_id).view_of or env_id
