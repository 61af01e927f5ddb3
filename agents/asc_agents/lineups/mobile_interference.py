"""The lineup of the task in which moving devices disturb each other. Its agents see only what one device does."""

from dataclasses import replace

from asc_agents.lineups.lineup import Lineup, Recipe
from asc_agents.lineups.mobile import MOBILE
from asc_agents.policies.heuristics import moving_power
from asc_agents.policies.own_state import RandomAction

_PPO = replace(MOBILE.recipes["ppo"], steps=1_500_000, n_envs=4, learning_rate=1e-3, discount=0.65, gae_lambda=0.9)
_COUNTERFACTUAL = Recipe(
    network="levels",
    steps=5_000_000,
    n_envs=4,
    learning_rate=3e-3,
    discount=0.85,
    entropy_weight=0.12,
    batch_size=512,
    epochs=1,
    segment_steps=2_000_000,
    from_sb3=False,
)

MOBILE_INTERFERENCE = Lineup(
    policies={
        "random": RandomAction,
        "a3-load": moving_power.A3AtFullPower,
        "fractional": moving_power.A3Fractional,
        "price": moving_power.LocalPrices,
        "central-price": moving_power.CentralPrices,
        "search": moving_power.SearchedEpisode,
    },
    default_policies=("a3-load", "fractional", "price", "ppo", "counterfactual", "central-price"),
    shipped={"ppo": "mobile-interference-ppo-{}", "counterfactual": "mobile-interference-{}"},
    shipped_utilities=("concave", "threshold"),
    baselines=("price", "fractional"),
    benchmarks=("fractional", "price"),
    recipes={
        # No action is ever masked, so the two forms of PPO are one.
        "maskable-ppo": _PPO,
        "ppo": _PPO,
        "a2c": replace(MOBILE.recipes["a2c"], discount=_PPO.discount),
        "dqn": replace(MOBILE.recipes["dqn"], discount=_PPO.discount),
        "counterfactual": _COUNTERFACTUAL,
    },
    training_reward="contribution",
    mlp_plays_any_size=True,
)
