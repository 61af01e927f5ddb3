"""The lineup of the mobile task. Its agents train with each device as one copy of the environment."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from asc_agents.lineups.lineup import Lineup, Recipe
from asc_agents.policies.heuristics import handover
from asc_agents.policies.heuristics.lookahead import Lookahead, Market
from asc_gym import MobileScenarioGenerator, ScenarioGenerator

_LOWEST_COST_FACTOR = 0.04
_HIGHEST_COST_FACTOR = 5
_TOP_SPEED_KMH = 140

_PER_DEVICE = Recipe(
    network="options",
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
)
_PER_DEVICE_MLP = replace(_PER_DEVICE, network="mlp", discount=0.93)
_TEMPORAL_DIFFERENCES = Recipe(
    network="worth",
    steps=1_500_000,
    n_envs=8,
    learning_rate=3e-3,
    discount=1.0,
    entropy_weight=None,
    batch_size=6,
    segment_steps=2_000_000,
    from_sb3=False,
)


def _varied_movement(generator: ScenarioGenerator, rng: np.random.Generator) -> dict[str, object]:
    """In half of the variants each, the handover's cost changes, and all devices share one speed."""
    assert isinstance(generator, MobileScenarioGenerator)
    cost_factor = math.exp(rng.uniform(math.log(_LOWEST_COST_FACTOR), math.log(_HIGHEST_COST_FACTOR)))
    speed_kmh = rng.uniform(0, _TOP_SPEED_KMH)
    changes: dict[str, object] = {}
    if rng.random() < 1 / 2:
        changes["handover_cost"] = cost_factor * generator.cost
    if rng.random() < 1 / 2:
        changes["speeds_kmh"] = speed_kmh
    return changes


MOBILE = Lineup(
    policies={
        "stay": handover.Stay,
        "random": handover.Random,
        "nearest": handover.Nearest,
        "strongest": partial(handover.A3, margin_db=0),
        "kurtosis": handover.Kurtosis,
        "greedy": partial(handover.Hysteresis, share=1),
        "a3": handover.A3,
        "a3-load": handover.A3WithLoad,
        "hysteresis": handover.Hysteresis,
        "lookahead": Lookahead,
        "market": Market,
        "optimal": handover.Hindsight,
    },
    default_policies=(
        *("stay", "strongest", "kurtosis", "greedy", "a3", "a3-load"),
        *("hysteresis", "lookahead", "market", "ppo-plain", "ppo", "optimal"),
    ),
    numbered=("a3", "a3-load", "hysteresis", "lookahead", "market"),
    shipped={"ppo": "mobile-{}", "ppo-plain": "mobile-plain-{}"},
    baselines=("a3-load", "a3", "hysteresis"),
    benchmarks=("a3-load", "market"),
    recipes={
        "maskable-ppo": _PER_DEVICE,
        "td": _TEMPORAL_DIFFERENCES,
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
    training_reward="regret",
    mlp_plays_any_size=True,
    wide_sizes=((100, 10),),
    wide_changes=_varied_movement,
)
