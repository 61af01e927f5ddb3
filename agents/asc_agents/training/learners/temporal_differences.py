"""`--algo td`: the mobile agent learns what each link is worth after a slot, from what the later slots bring.

That is TD(lambda) for each device, on the agent's own play. A device could have been at any of its stations, so each
step teaches every option. In a later slot a link earns what it adds to its station while the other devices may come
and go. Its exact gain would hold them still, and so favour the serving station.
"""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from torch import Tensor

from asc_agents.learning.agent import CAUTION, WorthAgent
from asc_agents.playing import begin_episode
from asc_agents.policies.heuristics.handover import handover_costs
from asc_agents.training.learners.learner import Description
from asc_agents.training.learners.mix import training_groups
from asc_agents.training.learners.supervised import Samples, Supervised
from asc_agents.training.settings import Settings
from asc_gym import AscError
from asc_gym.oracles import appraise, slot_state, solve_prices
from asc_gym.scenario import Source

_TRACE, _ROUNDING = 0.7, 1e-9


class TdLearner(Supervised):
    """A rollout is `n_envs` whole episodes, and a sample one of their slots."""

    def __init__(self, settings: Settings, source: Source, like: Description | None) -> None:
        super().__init__(settings, like)
        (group,) = training_groups(settings, source)
        self._env: Any = gym.make(settings.env, scenario=group, threads=settings.threads).unwrapped
        self._agent, self._episodes = WorthAgent(self.description, self.network), settings.n_envs or 0
        example: Any = group[0]
        if min(example.n_slots, example.shape[1]) == 1 or example.handover_cost == 0:
            raise AscError("td learns when a handover will pay, so it needs two slots, two stations and a cost above 0")
        self.rollout_steps = self.min_segment_steps = self._episodes * example.n_slots * example.shape[0]

    def rollout(self, rng: np.random.Generator, seeds: Iterator[int]) -> list[list[Samples]]:
        slots = (slot for _ in range(self._episodes) for slot in self._play(next(seeds)))
        return [[{key: part[None] for key, part in slot.items()} for slot in slots]]

    def loss(self, batch: dict[str, Tensor]) -> tuple[Tensor, dict[str, Tensor]]:
        misses = (self.network(batch)[0] - batch["worth"]) * batch["weight"][..., None]
        error = (misses - misses.mean(dim=2, keepdim=True)).square().mean()
        return error, {"worth_error": error.sqrt()}

    def _play(self, seed: int) -> list[Samples]:
        """Each slot's inputs, and what its options then proved to be worth."""
        env, slots, outcomes = self._env, [], []
        begin_episode(env, self._agent, seed)
        cost, scale = CAUTION * env.scenario.handover_cost, env.scenario.utility_scale
        while not env.ended:
            state, later, seen = self._agent.decide()
            earned = earnings(state.table, state.capacities, later - CAUTION * handover_costs(env.arrived))
            outcomes.append((earned, later, present := state.association >= 0))
            # A wrong choice loses in proportion to the cost.
            slots.append(seen | {"weight": present * min(cost / scale, 3) ** 0.5})
            env.advance(state.association)
        for slot, worth in zip(slots[::-1], returns(outcomes, cost, self.settings.discount), strict=False):
            slot["worth"] = np.take_along_axis(worth, slot["options"], axis=1) / (cost or 1)
        return slots


def earnings(table: np.ndarray, capacities: np.ndarray, bonus: np.ndarray) -> np.ndarray:
    """What each device adds to each station, if each other one there forgoes its best surplus and `bonus`.

    The surpluses are at the slot's RB prices, which only training uses.
    """
    bonus = bonus - bonus.max(axis=1, keepdims=True)
    with_bonus = np.maximum(table + bonus[..., None], 0)
    costs = solve_prices(with_bonus, capacities).per_block[:, None] * np.arange(table.shape[2])
    surplus, earned = (with_bonus - costs).max(axis=2), np.zeros(bonus.shape)
    for station, capacity in enumerate(capacities):
        rows = table[:, station, : capacity + 1]
        forgone = np.delete(surplus, station, axis=1).max(axis=1, initial=0) - bonus[:, station]
        everyone = slot_state(np.maximum(rows - forgone[:, None], 0)[:, None], capacity[None], np.zeros(len(rows), int))
        appraise(everyone, 0, 1)
        values, gains = everyone.values[0], everyone.gains[:, 0]
        # A device that the station would not choose has no gain, so value it as one more.
        as_newcomer = (rows + values[::-1]).max(axis=1) - values[-1]
        earned[:, station] = np.where(gains > _ROUNDING * values[-1], gains + forgone, np.minimum(as_newcomer, forgone))
    return earned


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
