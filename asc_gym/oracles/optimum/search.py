"""Branch and bound on the bound of device prices.

Most problems close at the root. Where a device stays torn between stations, one branch ties it to its favourite and
the other forbids that link. Each bound is the value of `bound_at` at some prices, so a poor descent costs only time.
"""

import functools
import heapq
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from asc_gym.oracles.allocation.sharing import blocks_for
from asc_gym.oracles.optimum.descent import descend
from asc_gym.oracles.optimum.device_prices import bound_at, knapsacks_for, opening_prices
from asc_gym.oracles.optimum.highs import solve_with_highs
from asc_gym.oracles.optimum.prices import solve_prices
from asc_gym.oracles.optimum.regret import UNPLACED, complete_by_regret, plan_at_prices
from asc_gym.support.compiled import read_only

PROOF_TOLERANCE = 1e-8  # relative
_SETTLED = 0.1 * PROOF_TOLERANCE
_ROUND = 30  # trials between two looks at the descent
_STALLED = 0.1  # a round whose bounds differ by less than this share of the gap ends the descent
_FADING = 0.3  # what a round's takings count in the next
_FEES = np.array([0, 0.5, 0.8, 0.9, 0.95, 0.99])  # first guesses at the price of serving, in least utilities


class Choice(NamedTuple):
    device: int
    station: int
    joins: bool


@dataclass(frozen=True)
class Branch:
    """The plans that obey `choices`. None beats `bound`, and the descent goes on from `prices`.

    There is a price for each device, and a last one for serving any.
    """

    bound: float
    prices: np.ndarray
    choices: tuple[Choice, ...] = ()

    def __lt__(self, other: "Branch") -> bool:
        return self.bound > other.bound


class Search:
    """`association` is the best plan so far, at first that of `price` or `max-regret`, and `value` its total."""

    def __init__(self, table: np.ndarray, capacities: np.ndarray, tie_breaks: np.ndarray | None = None) -> None:
        self._bonus = np.zeros(table.shape[:2]) if tie_breaks is None else tie_breaks
        self._table, self._capacities = read_only(table), np.array(capacities)
        self._prices = prices = solve_prices(table, capacities)
        self._knapsacks = knapsacks_for(self._table, self._capacities, prices)
        self._tops = self._knapsacks.tops.copy()
        self._branches = [Branch(prices.bound, np.append(opening_prices(prices), 0))]
        self.value, self._unit, self._most_served = -np.inf, _only_utility(table), len(table)
        self._try(plan_at_prices(table, capacities, prices, self._bonus))
        self._try(np.full(len(table), UNPLACED))
        self._knapsacks.blocks[self.association, np.arange(len(table))] = self._blocks

    @property
    def bound(self) -> float:
        """No plan beats this by more than the tolerance."""
        return max(self.value, self._attainable(self._branches[0].bound)) if self._branches else self.value

    @property
    def is_open(self) -> bool:
        return not self._settles(self.bound)

    def limit_the_served(self, has_time: Callable[[], bool], most_branches: int) -> None:
        """Find how many devices can be served at most, which a bound of prices would exceed by a fraction.

        Where served devices are worth about the same, as with a measured codec, that fraction is most of the gap.
        """
        if self._unit or not has_time():
            return
        counting = Search(np.sign(self._table), self._capacities, self._bonus)
        counting.run(has_time, most_branches)
        self._try(counting.association)
        fees = _FEES * self._table.min(where=self._table > 0, initial=np.inf)
        markets = [solve_prices(np.maximum(self._table - fee, 0), self._capacities) for fee in fees]
        best = np.argmin([market.bound + fee * counting.bound for market, fee in zip(markets, fees, strict=True)])
        if best and self.is_open:  # the limit binds, so begin again with it
            self._most_served = round(counting.bound)
            self._branches = [Branch(self.bound, np.append(opening_prices(markets[best]), fees[best]))]

    def ask_highs(self, seconds: float) -> None:
        """Only its plan and a finished proof count, so a bound that stays open always comes from our own prices."""
        problem = self._table, self._capacities, self._prices, self.value, self._most_served
        if answer := solve_with_highs(*problem, seconds, _SETTLED):
            self._try(answer[0])
            self._branches = [] if answer[1] else self._branches

    def run(self, has_time: Callable[[], bool], most_branches: int = sys.maxsize) -> None:
        for _ in range(most_branches):
            if not (self.is_open and has_time()):
                return
            branch = heapq.heappop(self._branches)
            self._open_links_of(branch)
            branch, takings = self._tightened(branch, has_time)
            if not self._settles(branch.bound):
                self._try(self._undisputed())
            if not self._settles(branch.bound):
                for part in self._split(branch, takings):
                    heapq.heappush(self._branches, part)

    def _settles(self, bound: float) -> bool:
        return self._attainable(bound) - self.value <= _SETTLED * bound

    def _attainable(self, bound: float) -> float:
        return self._unit * math.floor(bound / self._unit * (1 + PROOF_TOLERANCE)) if self._unit else bound

    def _try(self, association: np.ndarray) -> None:
        complete_by_regret(self._table, self._capacities, association, self._bonus)
        blocks = blocks_for(self._table, self._capacities, association)
        value = float(self._table[np.arange(len(blocks)), association, blocks].sum())
        if value > self.value:
            self.association, self._blocks, self.value = association, blocks, value

    def _open_links_of(self, branch: Branch) -> None:
        tops = self._knapsacks.tops
        tops[:] = self._tops
        for device, station, joins in branch.choices:
            tops[:, device] *= (np.arange(len(tops)) == station) == joins
        self._has_choice = np.count_nonzero(tops, axis=0) > 1

    def _tightened(self, branch: Branch, has_time: Callable[[], bool]) -> tuple[Branch, np.ndarray]:
        """The branch at better prices, and how often each station took each device of late."""
        takings = np.zeros(self._tops.shape, np.float32)
        # Two stations cannot both take the other devices, and with no choice left the bound needs no price at all.
        start = branch.prices * np.append(self._has_choice, self._has_choice.any())
        trials = descend(functools.partial(self._bound_at, takings), start, branch.bound - self.value)
        lowest, highest, best_prices = np.inf, -np.inf, branch.prices
        for count, (bound, prices) in enumerate(trials, start=1):
            if bound < lowest:
                lowest, best_prices = bound, prices
            highest = max(highest, bound)
            if self._settles(lowest) or not has_time():
                break
            if count % _ROUND == 0:
                if highest - lowest < _STALLED * (lowest - self.value):
                    break
                highest = -np.inf
                takings *= _FADING
        return replace(branch, bound=min(lowest, branch.bound), prices=best_prices), takings

    def _bound_at(self, takings: np.ndarray, prices: np.ndarray, slope: np.ndarray) -> float:
        """The last price adds to every device's, but only so many devices earn it."""
        unserved = len(self._table) - self._most_served
        if not unserved:
            return bound_at(self._knapsacks, prices[:-1], slope[:-1], takings)
        bound = bound_at(self._knapsacks, prices[:-1] + prices[-1], slope[:-1], takings)
        slope[-1] = self._most_served - np.count_nonzero(self._knapsacks.blocks)
        np.minimum(slope, 0, out=slope, where=prices == 0)
        return bound - prices[-1] * unserved

    def _undisputed(self) -> np.ndarray:
        """The station of each device that exactly one took last."""
        taken = self._knapsacks.blocks > 0
        return np.where(taken.sum(axis=0) == 1, taken.argmax(axis=0), UNPLACED)

    def _split(self, branch: Branch, takings: np.ndarray) -> list[Branch]:
        """On a dear device that a second station takes often. A branch with no choice left is exact, so it settles."""
        dispute = np.partition(takings, -2, axis=0)[-2] * (branch.prices[:-1] + branch.prices[-1])
        device = int(np.where(self._has_choice, dispute, -1).argmax())
        station = int(np.where(self._knapsacks.tops[:, device] > 0, takings[:, device], -1).argmax())
        return [replace(branch, choices=(*branch.choices, Choice(device, station, joins))) for joins in (True, False)]


def _only_utility(table: np.ndarray) -> float:
    """The utility of every served device, if there is just one: totals are then its multiples. Otherwise 0."""
    unit = float(table.max())
    return unit if all(((rows == 0) | (rows == unit)).all() for rows in table) else 0.0
