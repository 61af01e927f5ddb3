"""`--algo td`: the mobile agent learns what each link is worth after a slot, from what the later slots bring.

That is TD(lambda) for each device, on the agent's own play. A device could have been at any of its stations, so each
step teaches every option. In a later slot a link earns its surplus at that slot's RB prices, which only training uses.
Its exact gain would hold the other devices still, and so favour the serving station.
"""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from torch import Tensor

from asc_agents.learning.agent import CAUTION, WorthAgent
from asc_agents.playing import begin_episode
from asc_agents.training.learners.learner import Description
from asc_agents.training.learners.mix import training_groups
from asc_agents.training.learners.supervised import Samples, Supervised
from asc_agents.training.settings import Settings
from asc_gym.oracles import solve_prices
from asc_gym.scenario import Source

_PRICE_WEIGHT, _TRACE, _FRICTION = 3.0, 0.8, 0.4


class TdLearner(Supervised):
    """A rollout is `n_envs` whole episodes, and a sample one of their slots."""

    def __init__(self, settings: Settings, source: Source, like: Description | None) -> None:
        super().__init__(settings, like)
        (group,) = training_groups(settings, source)
        self._env: Any = gym.make(settings.env, scenario=group, threads=settings.threads).unwrapped
        self._agent, self._episodes = WorthAgent(self.description, self.network), settings.n_envs or 0
        example: Any = group[0]
        self.rollout_steps = self.min_segment_steps = self._episodes * example.n_slots * example.shape[0]

    def rollout(self, rng: np.random.Generator, seeds: Iterator[int]) -> list[list[Samples]]:
        slots = (slot for _ in range(self._episodes) for slot in self._play(next(seeds)))
        return [[{key: part[None] for key, part in slot.items()} for slot in slots]]

    def loss(self, batch: dict[str, Tensor]) -> tuple[Tensor, dict[str, Tensor]]:
        scores, prices = self.network(batch)
        misses = (scores - batch["worth"]) * batch["weight"][..., None]
        worth_error = (misses - misses.mean(dim=2, keepdim=True)).square().mean()
        price_error = (prices - batch["prices"]).square().mean()
        loss = worth_error + _PRICE_WEIGHT * price_error
        return loss, {"worth_error": worth_error.sqrt(), "price_error": price_error.sqrt()}

    def _play(self, seed: int) -> list[Samples]:
        """Each slot's inputs and prices, and what its options then proved to be worth."""
        env, slots, outcomes = self._env, [], []
        begin_episode(env, self._agent, seed)
        cost, scale = CAUTION * env.scenario.handover_cost, env.scenario.utility_scale
        while not env.ended:
            state, later, seen = self._agent.decide()
            prices = _sticky_prices(state, _FRICTION * cost)
            surplus = (state.table - prices[:, None] * np.arange(state.table.shape[2])).max(axis=2)
            outcomes.append((surplus, later, present := state.association >= 0))
            # A wrong choice loses in proportion to the cost.
            slots.append(seen | {"prices": prices / scale, "weight": present * min(cost / scale, 3) ** 0.5})
            env.advance(state.association)
        for slot, worth in zip(slots[::-1], returns(outcomes, cost, self.settings.discount), strict=False):
            slot["worth"] = np.take_along_axis(worth, slot["options"], axis=1) / (cost or 1)
        return slots


def _sticky_prices(state: Any, friction: float) -> np.ndarray:
    """The slot's RB prices if a device lost `friction` away from its station. A crowded station then stays dear."""
    away = np.arange(len(state.capacities)) != state.association[:, None]
    return solve_prices(np.maximum(state.table - friction * away[..., None], 0), state.capacities).per_block


def returns(outcomes: list[tuple[Any, Any, Any]], cost: float, discount: Any) -> Iterator[np.ndarray]:
    """From the last slot back, what each device earned afterwards from each station, up to a constant of its own.

    `outcomes` has each slot's earnings, forecasts and present devices. The paths follow the forecasts, so they have no
    foresight, and each slot passes on `_TRACE` of the real return and the rest of its forecast.
    """
    real = np.zeros(outcomes[0][0].shape)
    for earned, later, present in outcomes[::-1]:
        yield real
        expected, stayed = earned + discount * later, earned + discount * (_TRACE * real + (1 - _TRACE) * later)
        stayed -= np.take_along_axis(stayed, expected.argmax(axis=1)[:, None], axis=1)
        real = np.where(expected >= expected.max(axis=1, keepdims=True) - cost, stayed, -cost) * present[:, None]
