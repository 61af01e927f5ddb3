"""Branch and bound on the bound of device prices.

Most problems close at the root. Where a device stays torn between stations, one branch ties it to its favourite and
the other forbids that link. Each bound is the value of `bound_at` at some prices, so a poor descent costs only time.

An array of prices here has one for each device, and then the fee: a price for serving any device at all. The fee
counts only once `limit_the_served` has found that not all devices can be served.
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
_SETTLED = 0.1 * PROOF_TOLERANCE  # the relative gap at which a branch is dropped
_TRIALS_PER_ROUND = 30  # between two looks at the descent
_STALLED = 0.1  # a round whose bounds differ by less than this share of the gap ends the descent
_FADING = 0.3  # what a round's takings count in the next
_FEES = np.array([0, 0.5, 0.8, 0.9, 0.95, 0.99])  # first guesses at the fee, as shares of the least utility

# The parts of an array of prices, or of their slopes.
_DEVICES = slice(None, -1)
_FEE = -1


class Decision(NamedTuple):
    """A branching decision: the device may use only this station if it `joins`, and any but this one otherwise."""

    device: int
    station: int
    joins: bool


@dataclass(frozen=True)
class Branch:
    """The plans that obey `choices`. None beats `bound`, and the descent goes on from `prices`."""

    bound: float
    prices: np.ndarray
    choices: tuple[Decision, ...] = ()

    def __lt__(self, other: "Branch") -> bool:
        """Put the highest bound first in a heap."""
        return self.bound > other.bound


class Search:
    """The search for the best plan on a utility table. It can be stopped and continued.

    `association` is the best plan so far, at first that of `price` or `max-regret`, and `value` is its total.
    """

    association: np.ndarray
    _blocks: np.ndarray  # each device's RBs in that plan
    _has_choice: np.ndarray  # whether each device has several open links in the current branch

    def __init__(self, table: np.ndarray, capacities: np.ndarray, tie_breaks: np.ndarray | None = None) -> None:
        n_devices = len(table)
        self._table = read_only(table)
        self._capacities = np.array(capacities)
        self._bonus = np.zeros(table.shape[:2]) if tie_breaks is None else tie_breaks
        self._only_utility = _only_utility(table)
        self._most_served = n_devices
        self._block_prices = solve_prices(table, capacities)
        self._knapsacks = knapsacks_for(self._table, self._capacities, self._block_prices)
        self._all_tops = self._knapsacks.tops.copy()  # with every link open
        root = Branch(self._block_prices.bound, prices=np.append(opening_prices(self._block_prices), 0))
        self._branches = [root]  # a heap

        self.value = -np.inf
        self._try_plan(plan_at_prices(table, capacities, self._block_prices, self._bonus))
        self._try_plan(np.full(n_devices, UNPLACED))
        # The knapsacks prune by their last choice, so they start with a good one.
        self._knapsacks.blocks[self.association, np.arange(n_devices)] = self._blocks

    @property
    def bound(self) -> float:
        """A total that no plan beats by more than the tolerance."""
        if not self._branches:
            return self.value
        highest = self._branches[0]
        return max(self.value, self._attainable(highest.bound))

    @property
    def is_open(self) -> bool:
        """Whether a better plan may still exist."""
        return not self._settles(self.bound)

    def run(self, has_time: Callable[[], bool], most_branches: int = sys.maxsize) -> None:
        """Work on the branch with the highest bound, until the plan is proved or the time or the branches run out."""
        for _ in range(most_branches):
            if not (self.is_open and has_time()):
                return
            branch = heapq.heappop(self._branches)
            self._open_links_of(branch)
            branch, takings = self._tightened(branch, has_time)
            if self._settles(branch.bound):
                continue
            self._try_plan(self._undisputed())
            if self._settles(branch.bound):
                continue
            for part in self._split(branch, takings):
                heapq.heappush(self._branches, part)

    def limit_the_served(self, has_time: Callable[[], bool], most_branches: int) -> None:
        """Find how many devices can be served at most, which a bound of prices would exceed by a fraction.

        Where served devices are worth about the same, as with a measured codec, that fraction is most of the gap.
        """
        if self._only_utility is not None or not has_time():
            return
        # If every served device is worth 1, a plan's total is the number served.
        counting = Search(np.sign(self._table), self._capacities, self._bonus)
        counting.run(has_time, most_branches)
        self._try_plan(counting.association)

        least_utility = self._table.min(where=self._table > 0, initial=np.inf)
        fees = _FEES * least_utility
        prices_by_fee = [solve_prices(np.maximum(self._table - fee, 0), self._capacities) for fee in fees]
        bounds = [prices.bound + fee * counting.bound for prices, fee in zip(prices_by_fee, fees, strict=True)]
        best = np.argmin(bounds)
        limit_binds = best > 0  # the first fee is 0
        if limit_binds and self.is_open:
            self._most_served = round(counting.bound)
            root = Branch(self.bound, prices=np.append(opening_prices(prices_by_fee[best]), fees[best]))
            self._branches = [root]

    def ask_highs(self, seconds: float) -> None:
        """Let HiGHS try the whole problem for a while.

        Only its plan and a finished proof count, so a bound that stays open always comes from our own prices.
        """
        answer = solve_with_highs(
            self._table,
            self._capacities,
            self._block_prices,
            known_value=self.value,
            most_served=self._most_served,
            seconds=seconds,
            relative_gap=_SETTLED,
        )
        if answer is None:
            return
        self._try_plan(answer.association)
        if answer.proved:
            self._branches = []

    def _settles(self, bound: float) -> bool:
        """Return whether this bound leaves no room for a plan that is better than the best so far."""
        return self._attainable(bound) - self.value <= _SETTLED * bound

    def _attainable(self, bound: float) -> float:
        """Return the bound, rounded down to a whole number of devices if all served devices are worth the same."""
        if self._only_utility is None:
            return bound
        return self._only_utility * math.floor(bound / self._only_utility * (1 + PROOF_TOLERANCE))

    def _try_plan(self, association: np.ndarray) -> None:
        """Place the UNPLACED devices of an association, and keep it if it is the best so far."""
        complete_by_regret(self._table, self._capacities, association, self._bonus)
        blocks = blocks_for(self._table, self._capacities, association)
        value = float(self._table[np.arange(len(blocks)), association, blocks].sum())
        if value > self.value:
            self.association = association
            self._blocks = blocks
            self.value = value

    def _open_links_of(self, branch: Branch) -> None:
        """Close the knapsacks' links that the branch forbids, and open all others."""
        tops = self._knapsacks.tops
        tops[:] = self._all_tops
        for device, station, joins in branch.choices:
            if joins:
                tops[:station, device] = 0
                tops[station + 1 :, device] = 0
            else:
                tops[station, device] = 0
        self._has_choice = np.count_nonzero(tops, axis=0) > 1

    def _tightened(self, branch: Branch, has_time: Callable[[], bool]) -> tuple[Branch, np.ndarray]:
        """Return the branch at better prices, and how often each station took each device of late, shape (M, N)."""
        takings = np.zeros(self._all_tops.shape, np.float32)
        # Two stations cannot both take a device that has no choice, so it needs no price.
        # With no choice left at all, the bound needs no fee either.
        needs_price = np.append(self._has_choice, self._has_choice.any())
        start = np.where(needs_price, branch.prices, 0.0)
        trials = descend(functools.partial(self._bound_at, takings), start, excess=branch.bound - self.value)

        best_prices = branch.prices
        lowest = np.inf
        highest_of_round = -np.inf
        for count, (bound, prices) in enumerate(trials, start=1):
            if bound < lowest:
                lowest = bound
                best_prices = prices
            highest_of_round = max(highest_of_round, bound)
            if self._settles(lowest) or not has_time():
                break
            if count % _TRIALS_PER_ROUND == 0:
                has_stalled = highest_of_round - lowest < _STALLED * (lowest - self.value)
                if has_stalled:
                    break
                highest_of_round = -np.inf
                takings *= _FADING
        return replace(branch, bound=min(lowest, branch.bound), prices=best_prices), takings

    def _bound_at(self, takings: np.ndarray, prices: np.ndarray, slope: np.ndarray) -> float:
        """Return the bound at these prices and set its slope.

        The fee adds to every device's price, but only as many devices earn it as can be served.
        """
        n_unserved = len(self._table) - self._most_served
        if n_unserved == 0:
            return bound_at(self._knapsacks, prices[_DEVICES], slope[_DEVICES], takings)
        bound = bound_at(self._knapsacks, prices[_DEVICES] + prices[_FEE], slope[_DEVICES], takings)
        slope[_FEE] = self._most_served - np.count_nonzero(self._knapsacks.blocks)
        np.minimum(slope, 0, out=slope, where=prices == 0)  # a price of 0 can fall no further
        return bound - prices[_FEE] * n_unserved

    def _undisputed(self) -> np.ndarray:
        """Return the station of each device that exactly one took in the last trial, and UNPLACED for the others."""
        is_taken = self._knapsacks.blocks > 0
        return np.where(is_taken.sum(axis=0) == 1, is_taken.argmax(axis=0), UNPLACED)

    def _split(self, branch: Branch, takings: np.ndarray) -> list[Branch]:
        """Return the two halves of a branch, split on a dear device that a second station takes often.

        Some device has a choice: a branch with no choice left is exact, so it has settled.
        """
        second_most_takings = np.partition(takings, -2, axis=0)[-2]
        dispute = second_most_takings * (branch.prices[_DEVICES] + branch.prices[_FEE])
        device = _argmax_where(self._has_choice, dispute)
        is_open_link = self._knapsacks.tops[:, device] > 0
        station = _argmax_where(is_open_link, takings[:, device])
        return [
            replace(branch, choices=(*branch.choices, Decision(device, station, joins=True))),
            replace(branch, choices=(*branch.choices, Decision(device, station, joins=False))),
        ]


def _argmax_where(is_allowed: np.ndarray, scores: np.ndarray) -> int:
    """Return the allowed index with the highest score. No score may be negative."""
    return int(np.where(is_allowed, scores, -1).argmax())


def _only_utility(table: np.ndarray) -> float | None:
    """Return the utility of a served device if it is the same for all, so that totals are its multiples, or None."""
    utility = float(table.max())
    if utility != 0 and all(((rows == 0) | (rows == utility)).all() for rows in table):
        return utility
    return None
