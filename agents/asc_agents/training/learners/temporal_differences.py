"""`--algo td`: the mobile agent learns what each link is worth after a slot, from what the later slots bring.

That is TD(lambda) for each device, on the agent's own play. A device could have been at any of its stations, so each
step teaches every option. In a later slot a link earns what it adds to its station while the other devices may come
and go. Its exact gain would hold them still, and so favour the serving station.
"""

from collections.abc import Iterator
from typing import NamedTuple, cast

import gymnasium as gym
import numpy as np
from torch import Tensor

from asc_agents.learning.agent import CAUTION, WorthAgent
from asc_agents.learning.description import Description
from asc_agents.policies.heuristics.handover import handover_costs
from asc_agents.policies.stepping import begin_episode
from asc_agents.training.learners.mix import training_groups
from asc_agents.training.learners.supervised import Samples, Supervised
from asc_agents.training.settings import Settings
from asc_gym import AscError, MobileScenario, MobileScenarioGenerator
from asc_gym.envs import MobileEnv
from asc_gym.oracles import slot_state, solve_prices
from asc_gym.scenario import Source

_TRACE = 0.7  # TD(lambda)'s lambda
_ROUNDING = 1e-9  # a gain below this share of its station's value counts as none
_MAX_WEIGHTED_COST = 3  # in best utilities: a dearer handover gives its samples no more weight


class PlayedSlot(NamedTuple):
    """What `returns` needs to know of one slot."""

    earned: np.ndarray  # (devices, stations) what each link would have earned in the slot
    forecast: np.ndarray  # (devices, stations) what the agent took each link to be worth afterwards
    present: np.ndarray  # (devices,)


class TdLearner(Supervised):
    """Learns ASC-Mobile-v0 from its own play. A rollout is `n_envs` whole episodes, and a sample one of their slots."""

    def __init__(self, settings: Settings, source: Source, like: Description | None) -> None:
        super().__init__(settings, like)
        (group,) = training_groups(settings, source)
        self._env = cast(MobileEnv, gym.make(settings.env, scenario=group, threads=settings.threads).unwrapped)
        self._agent = WorthAgent(self.description, self.network)
        self._episodes_per_rollout = settings.n_envs or 0

        example = cast(MobileScenario | MobileScenarioGenerator, group[0])
        n_devices, n_stations = example.shape
        if example.n_slots == 1 or n_stations == 1 or example.handover_cost == 0:
            raise AscError("td learns when a handover will pay, so it needs two slots, two stations and a cost above 0")
        self.rollout_steps = self._episodes_per_rollout * example.n_slots * n_devices
        self.min_segment_steps = self.rollout_steps

    def rollout(self, rng: np.random.Generator, seeds: Iterator[int]) -> list[list[Samples]]:
        samples = []
        for _ in range(self._episodes_per_rollout):
            for slot in self._play(next(seeds)):
                samples.append({key: part[None] for key, part in slot.items()})
        return [samples]

    def loss(self, batch: dict[str, Tensor]) -> tuple[Tensor, dict[str, Tensor]]:
        """Return the weighted squared error of the differences between each device's options."""
        scores, _ = self.network(batch)
        misses = (scores - batch["worth"]) * batch["weight"][..., None]
        error = (misses - misses.mean(dim=2, keepdim=True)).square().mean()
        return error, {"worth_error": error.sqrt()}

    def _play(self, seed: int) -> list[Samples]:
        """Play one episode. Return each slot's inputs, with what its options then proved to be worth."""
        env = self._env
        begin_episode(env, self._agent, seed)
        cost = CAUTION * env.scenario.handover_cost
        # A wrong choice loses in proportion to the cost. The loss squares this weight.
        weight = min(cost / env.scenario.utility_scale, _MAX_WEIGHTED_COST) ** 0.5

        samples = []
        played = []
        while not env.ended:
            state, forecast, seen = self._agent.decide()
            earned = earnings(state.table, state.capacities, bonus=forecast - CAUTION * handover_costs(env.arrived))
            present = state.association >= 0
            played.append(PlayedSlot(earned, forecast, present))
            samples.append(seen | {"weight": np.where(present, weight, 0.0)})
            env.advance(state.association)

        discount = cast(float, self.settings.discount)  # the recipe has filled it in
        for sample, worth in zip(reversed(samples), returns(played, cost, discount), strict=True):
            # The network's scores are in handover costs.
            sample["worth"] = np.take_along_axis(worth, sample["options"], axis=1) / (cost or 1)
        return samples


def earnings(table: np.ndarray, capacities: np.ndarray, bonus: np.ndarray) -> np.ndarray:
    """Return what each device adds to each station in one slot, shape (devices, stations).

    Each other device may join the station too, but then forgoes its best surplus and `bonus[n, m]` elsewhere. The
    surpluses are at the slot's RB prices, which only training uses.
    """
    bonus = bonus - bonus.max(axis=1, keepdims=True)
    with_bonus = np.maximum(table + bonus[..., None], 0)
    prices = solve_prices(with_bonus, capacities).per_block
    costs = prices[:, None] * np.arange(table.shape[2])
    surplus = (with_bonus - costs).max(axis=2)

    earned = np.zeros(bonus.shape)
    for station, capacity in enumerate(capacities):
        utilities = table[:, station, : capacity + 1]
        best_elsewhere = np.delete(surplus, station, axis=1).max(axis=1, initial=0)
        forgone = best_elsewhere - bonus[:, station]

        # A network of this station alone, which chooses among all the devices.
        net_utilities = np.maximum(utilities - forgone[:, None], 0)
        everyone_here = np.zeros(len(utilities), int)
        alone = slot_state(net_utilities[:, None], capacity[None], everyone_here)
        values = alone.values[0]
        gains = alone.gains[:, 0]
        full_value = values[-1]

        # A device that the station would not choose has no gain, so value it as one more.
        is_chosen = gains > _ROUNDING * full_value
        as_newcomer = (utilities + values[::-1]).max(axis=1) - full_value
        earned[:, station] = np.where(is_chosen, gains + forgone, np.minimum(as_newcomer, forgone))
    return earned


def returns(played: list[PlayedSlot], cost: float, discount: float) -> Iterator[np.ndarray]:
    """Yield, from the last slot back, what each device earned afterwards from each station: its lambda-return.

    Each has shape (devices, stations), and holds up to a constant for each device. The paths follow the forecasts, so
    they have no foresight, and each slot passes on `_TRACE` of the real return and the rest of its forecast.
    """
    real = np.zeros(played[0].earned.shape)
    for earned, forecast, present in reversed(played):
        yield real
        expected = earned + discount * forecast
        if_staying = earned + discount * (_TRACE * real + (1 - _TRACE) * forecast)
        # Measured from the station that looks best, a handover to it returns just minus its cost.
        best_station = expected.argmax(axis=1)[:, None]
        if_staying -= np.take_along_axis(if_staying, best_station, axis=1)
        stays = expected >= expected.max(axis=1, keepdims=True) - cost
        real = np.where(stays, if_staying, -cost) * present[:, None]
