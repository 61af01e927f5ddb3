"""The search for a good plan of a whole episode under coupled interference, with every slot known. It proves nothing.

First each slot gets its prices, while each device takes its best path through their surpluses. Then the slots are
searched one by one, with the exact rule and the cost of the handovers to their neighbours. It uses fixed random numbers
and no clock, so a scenario always gets the same plan.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asc_gym.oracles.hindsight.paths import Journeys, best_path
from asc_gym.oracles.interference.prices import (
    adjust,
    choose,
    curves_for_any_slot,
    in_slot,
    opening_bids,
    strongest_candidates,
    surpluses,
)
from asc_gym.oracles.interference.rule import SILENT, Rule
from asc_gym.oracles.interference.search import FEW_DEVICES, Choices, Search, tuning_for
from asc_gym.scenario.interference import MobileInterferenceScenario
from asc_gym.support.compiled import lean

_SEED = 0
_MOST_REPLANNED_CHOICES = 200  # slots x devices; exact paths take about 20 ms for each

# These were tuned on validation seeds.
_PATH_ROUNDS = (120, 0, 10, 30)  # of each start
_SINGLE_CELLS = 3  # further starts
_WORTH_MEMORY = 0.65  # the share of a link's surplus that is kept from round to round
_REPLANNING_SHARE = 0.5  # of the devices, in a round
_SWEEPS = 3
_SLOT_ITERATIONS = 40
_SLOT_MOVES = 30  # of annealing


class EpisodeChoices(NamedTuple):
    """Each device's station in each slot, or -1 for silence, and the index of its power level; and the net total."""

    stations: np.ndarray
    levels: np.ndarray
    total_utility: float


def best_known_episode(scenario: MobileInterferenceScenario, scheme: str = "asc", effort: float = 1) -> EpisodeChoices:
    """Return the best plan that the search finds. `effort` multiplies its work. A few devices get several starts."""
    starts = _starts(scenario, scheme, np.random.default_rng(_SEED), min(effort, 1))
    searches = list(starts) if scenario.n_devices <= FEW_DEVICES else [next(starts)]
    for search in searches:
        for sweep in range(max(round(_SWEEPS * effort), 1)):
            if sweep and scenario.present.size <= _MOST_REPLANNED_CHOICES:
                search.replan_exactly()
            search.sweep(min(effort, 1))
    return max((search.best() for search in searches), key=lambda plan: plan.total_utility)


def _starts(
    scenario: MobileInterferenceScenario, scheme: str, rng: np.random.Generator, effort: float
) -> Iterator["_EpisodeSearch"]:
    """Yield searches at different first plans, the most promising one first."""
    for rounds in _PATH_ROUNDS:
        search = _EpisodeSearch(scenario, scheme, rng)
        search.find_paths(round(rounds * effort))
        yield search
    votes = np.bincount(scenario.channel_gain.argmax(axis=2)[scenario.present], minlength=scenario.n_stations)
    for station in np.argsort(-votes, kind="stable")[:_SINGLE_CELLS]:
        search = _EpisodeSearch(scenario, scheme, rng)
        search.gather_at(station)
        yield search


class _EpisodeSearch:
    def __init__(self, scenario: MobileInterferenceScenario, scheme: str, rng: np.random.Generator) -> None:
        slots = range(scenario.n_slots)
        self._scenario = scenario
        self._rng = rng
        self._tuning = tuning_for(scenario.utility)
        rule = Rule(scenario.first, scenario.band_blocks, scheme)
        curves = curves_for_any_slot(scenario, scheme)
        self._rules = [rule.with_gains(gains) for gains in scenario.channel_gain]
        self._curves = [in_slot(curves, gains, strongest_candidates(gains)) for gains in scenario.channel_gain]
        self._biddings = [opening_bids(curves) for _ in slots]
        self._journeys = Journeys(
            present=scenario.present,
            arrivals=np.array([scenario.arrivals(slot) for slot in slots]),
            handover_cost=scenario.handover_cost / scenario.utility_scale,
            totals=np.zeros((scenario.n_slots, scenario.n_stations)),
        )
        self._devices = np.arange(scenario.n_devices)
        self._plans = [Choices(own.stations.copy(), own.levels.copy(), 0.0) for own in self._biddings]
        # Each device's station in each slot, (N, T). Here even a silent device may hand over.
        self._paths = np.zeros((scenario.n_devices, scenario.n_slots), np.int64)
        self.shorten_paths()

    def find_paths(self, rounds: int) -> None:
        """Let the paths and each slot's prices follow each other."""
        worth = np.zeros(self._scenario.channel_gain.shape)
        for _ in range(rounds):
            latest = np.array([surpluses(*own) for own in zip(self._curves, self._biddings, strict=True)])
            worth = _WORTH_MEMORY * worth + (1 - _WORTH_MEMORY) * latest
            _replan(self._journeys, self._some_devices(_REPLANNING_SHARE), worth, self._paths)
            for curves, bidding, stations in zip(self._curves, self._biddings, self._paths.T, strict=True):
                on_path = curves._replace(candidates=np.maximum(stations, 0)[:, None])
                choose(on_path, bidding, self._some_devices(self._tuning.choosing_share))
                adjust(on_path, bidding, self._tuning.pace)

    def gather_at(self, station: int) -> None:
        """Put all devices in one cell, where none disturbs another. No single device's move leads there."""
        for plan, is_present in zip(self._plans, self._scenario.present, strict=True):
            plan.stations[is_present], plan.levels[:] = station, 0
        self.shorten_paths()

    def sweep(self, effort: float) -> None:
        for slot in range(self._scenario.n_slots):
            self.improve(slot, effort)
        self.shorten_paths()

    def improve(self, slot: int, effort: float) -> None:
        """Search one slot, while each device keeps its station in the others."""
        costs = self._handover_costs(slot)
        resting = costs.argmin(axis=1)
        curves = self._curves[slot]
        candidates = np.column_stack([np.maximum(self._paths[:, slot], 0), curves.candidates])
        bonus = costs.min(axis=1, keepdims=True) - costs
        search = Search(self._rules[slot], curves._replace(candidates=candidates, bonus=bonus), self._rng)
        search.score(self._plans[slot])
        bidding = search.iterate(self._biddings[slot], round(effort * _SLOT_ITERATIONS))
        best = search.best
        search.anneal(bidding._replace(stations=best.stations, levels=best.levels), round(effort * _SLOT_MOVES))
        search.silence_idle_senders()

        self._plans[slot] = plan = search.best
        path = self._paths[:, slot]
        silent_at = np.where(bonus[self._devices, path] == 0, path, resting)
        stations = np.where(plan.stations == SILENT, silent_at, plan.stations)
        self._paths[:, slot] = np.where(self._journeys.present[slot], stations, SILENT)

    def replan_exactly(self) -> None:
        """Give one device after another its best path and levels by the exact rule, while the others keep theirs."""
        scenario = self._scenario
        for device in range(scenario.n_devices):
            gains = np.zeros((scenario.n_slots, scenario.n_stations))  # over silence
            levels = np.zeros(gains.shape, np.int64)
            for slot in np.flatnonzero(scenario.present[:, device]).tolist():
                silent = self._total_with(slot, device, SILENT, 0)
                stations = {self._paths[device, slot], *self._curves[slot].candidates[device]}
                for station, level in itertools.product(stations, range(scenario.power_limits_w.shape[1])):
                    gain = self._total_with(slot, device, station, level) - silent
                    if gain > gains[slot, station]:
                        gains[slot, station], levels[slot, station] = gain, level
            best_path(self._journeys, device, gains / scenario.utility_scale, self._paths[device])
            for slot, (plan, station) in enumerate(zip(self._plans, self._paths[device], strict=True)):
                plan.stations[device] = station if gains[slot, station] > 0 else SILENT
                plan.levels[device] = levels[slot, station]

    def _total_with(self, slot: int, device: int, station: int, level: int) -> float:
        """Change one device's choice in a slot's plan, and return the slot's total."""
        plan = self._plans[slot]
        plan.stations[device], plan.levels[device] = station, level
        return self._rules[slot].settle(plan.stations, self._scenario.power_limits_w[self._devices, plan.levels]).total

    def _handover_costs(self, slot: int) -> np.ndarray:
        """Return what each device would pay to be at each station between the neighbouring slots, shape (N, M)."""
        journeys = self._journeys
        stations = np.arange(self._scenario.n_stations)
        arrivals = journeys.arrivals[slot]
        before = np.where(arrivals >= 0, arrivals, self._paths[:, slot - 1])
        handovers = (stations != before[:, None]).astype(np.float64)
        if slot + 1 < len(journeys.present):
            handovers += (stations != self._paths[:, slot + 1, None]) & journeys.present[slot + 1, :, None]
        return journeys.handover_cost * handovers

    def shorten_paths(self) -> None:
        """Let a device hand over only when it sends, which never takes more handovers."""
        stations = np.full(len(self._devices), SILENT)
        for slot, plan in enumerate(self._plans):
            arrivals = self._journeys.arrivals[slot]
            stations = np.where(arrivals >= 0, arrivals, stations)
            stations = np.where(plan.stations == SILENT, stations, plan.stations)
            self._paths[:, slot] = np.where(self._journeys.present[slot], stations, SILENT)

    def best(self) -> EpisodeChoices:
        stations = np.array([plan.stations for plan in self._plans])
        levels = np.array([plan.levels for plan in self._plans])
        limits_w = self._scenario.power_limits_w[self._devices, levels]
        utility = sum(rule.settle(*own).total for rule, *own in zip(self._rules, stations, limits_w, strict=True))
        paths = self._paths.T
        before = np.where(self._journeys.arrivals >= 0, self._journeys.arrivals, np.roll(paths, 1, axis=0))
        n_handovers = np.count_nonzero((paths != before) & self._journeys.present)
        return EpisodeChoices(stations, levels, utility - self._scenario.handover_cost * n_handovers)

    def _some_devices(self, share: float) -> np.ndarray:
        return self._devices[self._rng.random(len(self._devices)) < share]


@lean
def _replan(journeys: Journeys, devices: np.ndarray, worth: np.ndarray, paths: np.ndarray) -> None:
    """Give each of the devices its best path. `worth` has the shape (T, N, M)."""
    for device in devices:
        best_path(journeys, device, worth[:, device], paths[device])
