"""The lineups of the offline and the online task, and of their compact views."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from asc_agents.lineups.lineup import Lineup, Recipe, mlp_recipes
from asc_agents.policies.heuristics.kurtosis import Kurtosis
from asc_agents.policies.heuristics.marginal import Greedy, MaxRegret, ViewGreedy
from asc_agents.policies.heuristics.planned import LocalSearch, Nearest, Optimal, Price, Random, Strongest
from asc_agents.policies.heuristics.sampled_price import SampledFutures, SampledPrice
from asc_agents.policies.interface import AnyPolicy

_RULES: dict[str, Callable[[], AnyPolicy]] = {
    "random": Random,
    "nearest": Nearest,
    "strongest": Strongest,
    "kurtosis": Kurtosis,
    "greedy": Greedy,
    "max-regret": MaxRegret,
    "price": Price,
    "local-search": LocalSearch,
    "optimal": Optimal,
    # The paper's variants and baselines
    "kurtosis-greedy": partial(Kurtosis, allocation="greedy"),
    "kurtosis-index": partial(Kurtosis, order="index"),
    "arb": partial(Kurtosis, allocation="even"),
    "sc": partial(Kurtosis, scheme="sc"),
    "fsc": partial(Kurtosis, scheme="fsc"),
    "tc": partial(Kurtosis, scheme="tc"),
}


def _with_mlps(shared: Recipe) -> dict[str, Recipe]:
    """Return the recipe of a weight-sharing network, and beside it SB3's MLPs with their own learning rates."""
    ppo = replace(shared, network="mlp", n_envs=16, learning_rate=3e-4, entropy_weight=0.0, trains_small=False)
    return {
        "maskable-ppo": shared,
        "maskable-ppo-mlp": ppo,
        "ppo": ppo,
        "a2c": replace(ppo, learning_rate=7e-4),
        "dqn": replace(ppo, learning_rate=1e-4, entropy_weight=None),
    }


_LINKS = Recipe(
    network="links", steps=330_000, n_envs=64, learning_rate=3e-3, discount=0.9, entropy_weight=0.01, trains_small=True
)
_PLAIN = replace(_LINKS, network="plain", steps=500_000, discount=0.5, entropy_weight=0.003)
_PLAN_IMITATION = Recipe(
    network="plain",
    steps=500_000,
    n_envs=32,
    learning_rate=3e-3,
    discount=None,
    entropy_weight=None,
    batch_size=16,
    epochs=1,
    from_sb3=False,
)
OFFLINE = Lineup(
    policies=_RULES,
    default_policies=(
        *("random", "nearest", "strongest", "greedy", "kurtosis", "max-regret", "price", "local-search"),
        *("ppo-plain", "ppo", "optimal"),
    ),
    shipped={"ppo": "{}", "ppo-plain": "plain-{}", "ppo-codec": "codec"},
    baselines=("kurtosis", "greedy"),
    benchmarks=("kurtosis", "greedy", "local-search"),
    default_algo="ppo-plain",
    recipes=_with_mlps(_LINKS) | {"ppo-plain": _PLAIN, "imitation": _PLAN_IMITATION},
    training_reward="priced",
    wide_sizes=((70, 7), (70, 7), (70, 7), (60, 6), (50, 5), (60, 3), (35, 7), (14, 7)),
)

_STATIONS = Recipe(
    network="stations",
    steps=800_000,
    n_envs=128,
    learning_rate=3e-3,
    discount=0.5,
    entropy_weight=0.003,
    batch_size=640,
)
_HINDSIGHT_IMITATION = Recipe(
    network="forecast",
    steps=800_000,
    n_envs=256,
    learning_rate=3e-3,
    discount=None,
    entropy_weight=None,
    epochs=1,
    from_sb3=False,
)
ONLINE = Lineup(
    # The rules that need the whole scenario stay listed, so that they are refused with that reason.
    policies=_RULES | {"price": SampledPrice, "lookahead": SampledFutures},
    default_policies=("random", "nearest", "strongest", "greedy", "price", "lookahead", "ppo", "optimal"),
    shipped={"ppo": "online-{}", "ppo-codec": "online-codec"},
    baselines=("kurtosis", "greedy"),
    benchmarks=("greedy", "lookahead"),
    recipes=_with_mlps(_STATIONS) | {"imitation": _HINDSIGHT_IMITATION},
    training_reward="priced",
    wide_sizes=((100, 10), (100, 10), (100, 10), (100, 10), (40, 10), (160, 8), (60, 4), (70, 14)),
)


def compact_view(full: Lineup, ppo_discount: float) -> Lineup:
    return full.of_view(mlp_recipes(ppo_discount), ViewGreedy)
