"""Device prices, and the upper bound that they prove.

Let each station take the devices and RB counts that it likes best, paying price_n >= 0 for device n. No plan beats
the sum of all prices and of the stations' profits. Each profit is one knapsack, so unlike the bound of RB prices this
one never splits a device, and at its best it is never the weaker of the two.
"""

from typing import NamedTuple

import numpy as np

from asc_gym.oracles.optimum.prices import Prices
from asc_gym.support.compiled import copy_into, inlined, kernel

_ROUNDING = 1e-12  # relative
_FIRST_STEP = 0.1  # as a share of the best utility
_LAST_STEP = 0.003


class Knapsacks(NamedTuple):
    """Every station's problem. A link whose `tops` entry is 0 is closed."""

    table: np.ndarray  # (N, M, K + 1) the utility table
    capacities: np.ndarray  # (M,)
    tops: np.ndarray  # (M, N) each link's largest utility
    block_prices: np.ndarray  # (M,) any RB prices; good ones only make the knapsacks quicker
    surplus: np.ndarray  # (M, N) each link's best surplus at those prices
    blocks: np.ndarray  # (M, N) the RBs that each station gave each device last time
    profits: np.ndarray  # (N + 1, K + 1) scratch: the best profit from the first i candidates with k RBs
    candidates: np.ndarray  # (N,) scratch: the devices that a station might take


def knapsacks_for(table: np.ndarray, capacities: np.ndarray, prices: Prices) -> Knapsacks:
    """Return the stations' knapsacks with every link open. `prices` are the table's RB prices."""
    n_devices, n_stations, width = table.shape
    return Knapsacks(
        table=table,
        capacities=capacities,
        tops=table[:, np.arange(n_stations), capacities].T.copy(),
        block_prices=prices.per_block,
        surplus=prices.surplus.T.copy(),
        blocks=np.zeros((n_stations, n_devices), np.int16),
        profits=np.zeros((n_devices + 1, width)),
        candidates=np.zeros(n_devices, np.int64),
    )


def opening_prices(prices: Prices) -> np.ndarray:
    """Return device prices whose bound is at least as tight as that of these RB prices.

    Each lies halfway between the device's two best surpluses.
    """
    surpluses = np.pad(np.maximum(prices.surplus, 0), ((0, 0), (1, 0)))  # a column of 0 for staying unserved
    two_best = np.sort(surpluses, axis=1)[:, -2:]
    return two_best.mean(axis=1)


@kernel
def bound_at(knapsacks: Knapsacks, prices: np.ndarray, slope: np.ndarray, takings: np.ndarray) -> float:
    """Return the bound that the (N,) device prices prove for plans over the open links.

    This sets `slope[n]` to 1 minus the number of stations that take device n, adds 1 to `takings[m, n]` if station m
    takes it, and keeps the stations' choices in `knapsacks.blocks`.
    """
    bound = 0.0
    for device in range(len(prices)):
        bound += prices[device]
        slope[device] = 1.0

    for station, capacity in enumerate(knapsacks.capacities):
        n_candidates = _fill_profits(knapsacks, station, prices)
        profits = knapsacks.profits
        bound += profits[n_candidates, capacity]

        # Walk back through the knapsack to find which devices the station took, and with how many RBs.
        knapsacks.blocks[station].fill(0)
        blocks_left = capacity
        for index in range(n_candidates - 1, -1, -1):
            profit = profits[index + 1, blocks_left]
            is_taken = profit > profits[index, blocks_left]
            if is_taken:
                device = knapsacks.candidates[index]
                row = knapsacks.table[device, station]
                blocks = 1
                while profits[index, blocks_left - blocks] + (row[blocks] - prices[device]) < profit:
                    blocks += 1
                knapsacks.blocks[station, device] = blocks
                blocks_left -= blocks
                slope[device] -= 1
                takings[station, device] += 1

    for device in range(len(prices)):
        if prices[device] == 0:  # it can fall no further
            slope[device] = min(slope[device], 0.0)
    return bound


@kernel
def tightened(knapsacks: Knapsacks, prices: np.ndarray, trials: int) -> float:
    """Return the lowest bound of a few subgradient steps from `prices`, and set `prices` to those that gave it.

    The steps have momentum, and shrink geometrically.
    """
    trial_prices = prices.copy()
    slope = np.zeros(len(prices))
    direction = np.zeros(len(prices))
    takings = np.zeros(knapsacks.tops.shape, np.float32)
    best_utility = knapsacks.tops.max()
    lowest = np.inf
    for trial in range(trials):
        bound = bound_at(knapsacks, trial_prices, slope, takings)
        if bound < lowest:
            lowest = bound
            copy_into(trial_prices, prices)
        step = best_utility * _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** (trial / trials)
        for device in range(len(prices)):
            direction[device] += (slope[device] - direction[device]) / 2
            trial_prices[device] = max(trial_prices[device] - step * direction[device], 0.0)
    return lowest


@inlined
def _fill_profits(knapsacks: Knapsacks, station: int, prices: np.ndarray) -> int:
    """Solve one station's knapsack into `profits` and `candidates`, and return the number of candidates.

    This is the dynamic programme of `add_device`, without the options that `_leeway` rules out.
    """
    capacity = knapsacks.capacities[station]
    block_price = knapsacks.block_prices[station]
    tops = knapsacks.tops[station]
    surplus = knapsacks.surplus[station]
    leeway = _leeway(knapsacks, station, prices)
    count = 0
    for device in range(len(prices)):
        price = prices[device]
        if tops[device] <= price or surplus[device] - price < -leeway:
            continue
        row = knapsacks.table[device, station]
        least_surplus = max(surplus[device], price) - leeway
        before = knapsacks.profits[count]
        after = knapsacks.profits[count + 1]
        for used in range(capacity + 1):
            after[used] = before[used]
        for blocks in range(1, capacity + 1):
            if tops[device] - block_price * blocks < least_surplus:
                break
            is_worthwhile = row[blocks] > max(price, row[blocks - 1])
            if is_worthwhile and row[blocks] - block_price * blocks >= least_surplus:
                profit = row[blocks] - price
                shifted = after[blocks:]
                for rest in range(capacity + 1 - blocks):
                    shifted[rest] = max(shifted[rest], before[rest] + profit)
        knapsacks.candidates[count] = device
        count += 1
    return count


@inlined
def _leeway(knapsacks: Knapsacks, station: int, prices: np.ndarray) -> float:
    """Return how far the profit of the station's last choice is below the ceiling that its RB price proves.

    An option that by itself loses more than this against the ceiling cannot be part of the best choice.
    """
    ceiling = knapsacks.block_prices[station] * knapsacks.capacities[station]
    last_profit = 0.0
    scale = 0.0  # of the rounding errors
    for device in range(len(prices)):
        if knapsacks.tops[station, device] > prices[device]:
            scale += knapsacks.tops[station, device]
            ceiling += max(knapsacks.surplus[station, device] - prices[device], 0.0)
            blocks = knapsacks.blocks[station, device]
            if blocks:
                last_profit += max(knapsacks.table[device, station, blocks] - prices[device], 0.0)
    return ceiling - last_profit + _ROUNDING * (ceiling + scale)
