"""The search for a good plan under coupled interference. It proves nothing.

It uses fixed random numbers and no clock, so a scenario always gets the same plan.
"""

import copy
import itertools
import math
from typing import NamedTuple, Self

import numpy as np

from asc_gym.oracles.interference.prices import Bidding, Curves, Pace, adjust, choose, curves_of, opening_bids
from asc_gym.oracles.interference.rule import SILENT, Rule, Settled
from asc_gym.scenario.interference import InterferenceScenario

_SEED = 0
_RUNS = 4  # of the prices, each followed by annealing
FEW_DEVICES = 20
"""Prices describe up to this many devices poorly, and a plan of theirs is quick to score. So they get more search."""
_CLOSED_IN_A_ROW = 2  # stations, because closing only the first may lose

# All that follows was tuned on validation seeds.
_UNSCORED_ITERATIONS = 20  # while the prices are still far off
_USUAL_DEVICES = 100
_GUIDED_DEVICES = 3
_GUIDED_TRIES = 20
_PRICE_NOISE = 0.3  # the standard deviation of a logarithm


class Tuning(NamedTuple):
    iterations: int
    choosing_share: float  # of the devices, in each iteration
    pace: Pace
    moves: int  # in one annealing
    guided_share: float  # of those moves
    heat: float  # at which annealing starts, as a share of the utility's scale
    burden_weight: float  # leads annealing across plateaus


_SMOOTH = Tuning(
    iterations=230,
    choosing_share=0.97,
    pace=Pace(0.2, 1.0, 0.5, spread=1.045, heard_share=0.985, filled_share=0.98),
    moves=2000,
    guided_share=0.9,
    heat=0.03,
    burden_weight=0.0,
)
_STEPPED = Tuning(
    iterations=600,
    choosing_share=0.6,
    pace=Pace(0.185, 0.85, 0.3, spread=1.33, heard_share=0.93, filled_share=0.93),
    moves=6000,
    guided_share=0.5,
    heat=0.06,
    burden_weight=0.1,
)


def tuning_for(utility: object) -> Tuning:
    return _STEPPED if utility == "threshold" else _SMOOTH


class Choices(NamedTuple):
    """A plan as each device's station, or -1 for silence, and the index of its power level; and the plan's total."""

    stations: np.ndarray
    levels: np.ndarray
    total_utility: float


def best_known(scenario: InterferenceScenario, scheme: str = "asc", effort: int = 1) -> Choices:
    """Return the best plan of several runs of the prices, each polished by annealing. `effort` multiplies the runs.

    Last, it tries to close stations.
    """
    search = Search.of(scenario, scheme, np.random.default_rng(_SEED))
    has_few = scenario.n_devices <= FEW_DEVICES
    for _ in range(_RUNS * effort * (2 if has_few else 1)):
        bidding = search.run_prices()
        search.anneal(bidding, search.tuning.moves)
    while search.close_stations():
        search.anneal(bidding._replace(stations=search.best.stations, levels=search.best.levels), search.tuning.moves)
    if has_few:
        search.descend()
    return search.best


class Search:
    """Tries plans on one scenario, and keeps the `best` by the exact rule. A total includes the curves' bonus."""

    def __init__(self, rule: Rule, curves: Curves, rng: np.random.Generator) -> None:
        network = rule.network
        self._rng = rng
        self._rule = rule
        self._curves = curves
        self._devices = np.arange(network.n_devices)
        self._scale = network.utility_scale
        self._top_utilities = self._scale * curves.weights / (network.top_weight or 1.0)
        self._has_bonus = curves.bonus.any()
        self.tuning = tuning_for(network.utility)
        silence = opening_bids(curves)
        self.best = Choices(silence.stations, silence.levels, total_utility=0.0)

    @classmethod
    def of(cls, scenario: InterferenceScenario, scheme: str, rng: np.random.Generator) -> Self:
        return cls(Rule(scenario.first, scenario.band_blocks, scheme), curves_of(scenario, scheme), rng)

    def run_prices(self) -> Bidding:
        """Iterate from silence, and return the state that had the best total."""
        return self.iterate(opening_bids(self._curves), self.tuning.iterations, _UNSCORED_ITERATIONS)

    def iterate(self, bidding: Bidding, iterations: int, unscored: int = 0) -> Bidding:
        """Take `bidding` through the iterations, and return the state that had the best total.

        The interpolated curves rank plans too poorly to choose which ones to score.
        """
        tuning = self.tuning
        best_bidding = bidding
        best_total = -math.inf
        scored_plans: set[bytes] = set()
        for iteration in range(iterations):
            is_choosing = self._rng.random(len(self._devices)) < tuning.choosing_share
            choose(self._curves, bidding, self._devices[is_choosing])
            adjust(self._curves, bidding, tuning.pace)
            plan = bidding.stations.tobytes() + bidding.levels.tobytes()
            if iteration < unscored or plan in scored_plans or self._ceiling(bidding) <= best_total:
                continue
            scored_plans.add(plan)
            total, _ = self.score(bidding)
            if total > best_total:
                best_total = total
                best_bidding = copy.deepcopy(bidding)
        return best_bidding

    def anneal(self, start: Bidding, moves: int) -> None:
        """Change a few devices at a time. A worse plan is accepted with a chance that falls to 0."""
        # A small network gets more moves for each device, so it can start hotter and roam more. It needs to:
        # prices describe a few devices poorly.
        smallness = max(1, _USUAL_DEVICES / len(self._devices))
        first_heat = self.tuning.heat * smallness
        guided_share = self.tuning.guided_share / smallness
        present = start
        present_merit = self._merit(present)
        for move in range(moves):
            trial = present._replace(stations=present.stations.copy(), levels=present.levels.copy())
            is_guided = self._rng.random() < guided_share
            if not (is_guided and self._move_by_prices(trial)):
                self._move_at_random(trial)
            merit = self._merit(trial)
            heat = first_heat * (1 - move / moves)
            if merit >= present_merit - heat * self._rng.exponential():
                present = trial
                present_merit = merit

    def descend(self) -> None:
        """In the best plan, give one device after another its best choice by the exact rule, until none gains."""
        plan = copy.deepcopy(self.best)
        levels = range(self._curves.limits_w.shape[1])
        total, _ = self.score(plan)
        before = -math.inf
        while total > before:
            before = total
            for device, stations in enumerate(self._curves.candidates):
                kept = plan.stations[device], plan.levels[device]
                for choice in ((SILENT, 0), *itertools.product(stations, levels)):
                    plan.stations[device], plan.levels[device] = choice
                    if (trial := self.score(plan)[0]) > total:
                        total, kept = trial, choice
                plan.stations[device], plan.levels[device] = kept

    def close_stations(self) -> bool:
        """Try the best plan with fewer stations in use, and return whether that gave a better one.

        Devices of one cell do not disturb each other, so merging cells can pay where no single device gains by moving.
        """
        before = plan = self.best
        for _ in range(_CLOSED_IN_A_ROW):
            in_use = np.setdiff1d(plan.stations, SILENT)
            if len(in_use) > 1:
                trials = (self._without(plan, station, in_use) for station in in_use)
                plan = max(trials, key=lambda trial: trial.total_utility)
        return self.best is not before

    def _without(self, plan: Choices, station: int, in_use: np.ndarray) -> Choices:
        """Return the plan in which this station's devices join their strongest other one.

        They send at full power, and if that is better, so do all the others.
        """
        others = in_use[in_use != station]
        is_moved = plan.stations == station
        stations = np.where(is_moved, others[self._curves.gains[:, others].argmax(axis=1)], plan.stations)
        trials = [
            plan._replace(stations=stations, levels=levels)
            for levels in (np.where(is_moved, 0, plan.levels), np.zeros_like(plan.levels))
        ]
        scored = (trial._replace(total_utility=self.score(trial)[0]) for trial in trials)
        return max(scored, key=lambda trial: trial.total_utility)

    def _move_by_prices(self, trial: Bidding) -> bool:
        """Let a few devices choose at noisy prices until one changes its mind. Return whether one did."""
        for _ in range(_GUIDED_TRIES):
            noise = np.exp(_PRICE_NOISE * self._rng.standard_normal((3, len(trial.heard_w))))
            noisy = trial._replace(
                heard_w=trial.heard_w * noise[0],
                block_prices=trial.block_prices * noise[1],
                interference_prices=trial.interference_prices * noise[2] ** 2,
            )
            devices = self._rng.integers(len(self._devices), size=_GUIDED_DEVICES)
            stations = trial.stations[devices]
            levels = trial.levels[devices]
            choose(self._curves, noisy, devices)
            if (trial.stations[devices] != stations).any() or (trial.levels[devices] != levels).any():
                return True
        return False

    def _move_at_random(self, trial: Bidding) -> None:
        """Give one or two devices any level, and any of their strong stations or silence."""
        n_levels = self._curves.limits_w.shape[1]
        for device in self._rng.integers(len(self._devices), size=self._rng.integers(1, 3)):
            stations = (SILENT, *self._curves.candidates[device])
            trial.stations[device] = stations[self._rng.integers(len(stations))]
            trial.levels[device] = self._rng.integers(n_levels)

    def _ceiling(self, plan: Bidding) -> float:
        """Return the total if every device that sends had its best utility."""
        return self._top_utilities @ (plan.stations != SILENT) + self._bonus(plan)

    def _bonus(self, plan: Bidding | Choices) -> float:
        if not self._has_bonus:
            return 0.0
        return self._scale * self._curves.bonus[self._devices, plan.stations] @ (plan.stations != SILENT)

    def _merit(self, bidding: Bidding) -> float:
        total, settled = self.score(bidding)
        return total / self._scale - self.tuning.burden_weight * self._rule.burden(settled)

    def score(self, plan: Bidding | Choices) -> tuple[float, Settled]:
        """Settle the choices exactly, and keep them if they are the best so far. Return their total too."""
        settled = self._rule.settle(plan.stations, self._curves.limits_w[self._devices, plan.levels])
        total = settled.total + self._bonus(plan)
        if total > self.best.total_utility:
            self.best = Choices(plan.stations.copy(), plan.levels.copy(), total)
        return total, settled

    def silence_idle_senders(self) -> None:
        """Try the best plan without the devices that get no RBs."""
        best = self.best
        limits_w = self._curves.limits_w[self._devices, best.levels]
        stations, _ = self._rule.without_idle_senders(best.stations, limits_w)
        self.score(best._replace(stations=stations))


def plan_by_prices(scenario: InterferenceScenario, scheme: str, rng: np.random.Generator) -> Choices:
    """Return the best plan of one run of the prices."""
    search = Search.of(scenario, scheme, rng)
    search.run_prices()
    return search.best
