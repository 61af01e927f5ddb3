"""The lineups of the task with coupled interference, and of its compact view."""

from dataclasses import replace
from functools import partial

from asc_agents.lineups.lineup import Lineup, Recipe, mlp_recipes
from asc_agents.lineups.static import OFFLINE
from asc_agents.policies.full_power import AtFullPower
from asc_agents.policies.heuristics.power_control import (
    Fractional,
    GreedyPowers,
    PricedPowers,
    SearchedPowers,
    ViewGreedyPowers,
)
from asc_agents.policies.interface import AnyPolicy
from asc_agents.policies.own_state import RandomAction

_POWERS = Recipe(
    network="powers",
    steps=600_000,
    n_envs=128,
    learning_rate=3e-3,
    discount=0.98,
    entropy_weight=0.003,
    batch_size=512,
    gae_lambda=1.0,
    rollout_steps=5120,
    segment_steps=100_000,
    reward_scale=1,
    rivals=16,
    trains_small=True,
)
_COUNTERFACTUAL = Recipe(
    network="powers",
    steps=600_000,
    n_envs=32,
    learning_rate=3e-3,
    discount=None,
    entropy_weight=0.05,
    epochs=1,
    trains_small=True,
    from_sb3=False,
)
_IMITATION = replace(_COUNTERFACTUAL, entropy_weight=None, epochs=2)


def _at_full_power(name: str) -> AnyPolicy:
    return AtFullPower(OFFLINE.policies[name]())


# The static rules that keep their names. Any other policy of ASC-v0 plays here as in optimal@ASC-v0.
_STATIC_RULES = (
    *("nearest", "strongest", "kurtosis", "max-regret", "local-search"),
    *("kurtosis-greedy", "kurtosis-index", "sc", "fsc", "tc"),
)
_MLPS = mlp_recipes(ppo_discount=0.95)
INTERFERENCE = Lineup(
    policies={
        "random": RandomAction,
        **{name: partial(_at_full_power, name) for name in _STATIC_RULES},
        "fractional": Fractional,
        "greedy": GreedyPowers,
        "price": PricedPowers,
        "search": SearchedPowers,
    },
    default_policies=("random", "nearest", "strongest", "kurtosis", "fractional", "greedy", "price", "ppo"),
    shipped={"ppo": "interference-{}"},
    shipped_utilities=("concave", "threshold"),
    baselines=("fractional", "kurtosis"),
    benchmarks=("fractional", "price"),
    recipes=_MLPS | {"maskable-ppo": _POWERS, "counterfactual": _COUNTERFACTUAL, "imitation": _IMITATION},
)
COMPACT_INTERFERENCE = INTERFERENCE.of_view(_MLPS, ViewGreedyPowers)
