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
_FIRST_STEP, _LAST_STEP = 0.1, 0.003  # as shares of the best utility


class Knapsacks(NamedTuple):
    """Every station's problem. A link whose `tops` entry is 0 is closed."""

    table: np.ndarray
    capacities: np.ndarray
    tops: np.ndarray  # (M, N) each link's largest utility
    block_prices: np.ndarray  # (M,) any RB prices; good ones only make the knapsacks quicker
    surplus: np.ndarray  # (M, N) each link's best surplus at those prices
    blocks: np.ndarray  # (M, N) the RBs that each station gave each device last time
    profits: np.ndarray  # (N + 1, K + 1) scratch: the best profit from the first i candidates with k RBs
    candidates: np.ndarray  # (N,) scratch


def knapsacks_for(table: np.ndarray, capacities: np.ndarray, prices: Prices) -> Knapsacks:
    tops = table[:, np.arange(len(capacities)), capacities].T.copy()
    scratch = np.zeros((len(table) + 1, table.shape[2])), np.zeros(len(table), np.int64)
    blocks = np.zeros(tops.shape, np.int16)
    return Knapsacks(table, capacities, tops, prices.per_block, prices.surplus.T.copy(), blocks, *scratch)


def opening_prices(prices: Prices) -> np.ndarray:
    """Halfway between each device's two best surpluses, where the bound is at least as tight as that of `prices`."""
    ranked = np.sort(np.pad(np.maximum(prices.surplus, 0), ((0, 0), (1, 0))), axis=1)
    return ranked[:, -2:].mean(axis=1)


@kernel
def bound_at(knapsacks: Knapsacks, prices: np.ndarray, slope: np.ndarray, takings: np.ndarray) -> float:
    """The bound on plans over the open links. Sets its `slope`, and adds 1 to `takings[m, n]` if m takes n."""
    bound = 0.0
    for device in range(len(prices)):
        bound, slope[device] = bound + prices[device], 1.0
    for station, capacity in enumerate(knapsacks.capacities):
        count = _fill_profits(knapsacks, station, prices)
        profits, left = knapsacks.profits, capacity
        bound += profits[count, capacity]
        knapsacks.blocks[station].fill(0)
        for index in range(count - 1, -1, -1):
            if profits[index + 1, left] > profits[index, left]:
                device, blocks = knapsacks.candidates[index], 1
                row = knapsacks.table[device, station]
                while profits[index, left - blocks] + (row[blocks] - prices[device]) < profits[index + 1, left]:
                    blocks += 1
                knapsacks.blocks[station, device], left = blocks, left - blocks
                slope[device] -= 1
                takings[station, device] += 1
    for device in range(len(prices)):
        if prices[device] == 0:  # it can fall no further
            slope[device] = min(slope[device], 0.0)
    return bound


@kernel
def tightened(knapsacks: Knapsacks, prices: np.ndarray, trials: int) -> float:
    """Lower the bound by a few subgradient steps that shrink. Returns the lowest, and sets `prices` to its prices."""
    trial, slope, direction = prices.copy(), np.zeros(len(prices)), np.zeros(len(prices))
    takings, lowest, scale = np.zeros(knapsacks.tops.shape, np.float32), np.inf, knapsacks.tops.max()
    for count in range(trials):
        bound = bound_at(knapsacks, trial, slope, takings)
        if bound < lowest:
            lowest = bound
            copy_into(trial, prices)
        step = scale * _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** (count / trials)
        for device in range(len(prices)):
            direction[device] += (slope[device] - direction[device]) / 2
            trial[device] = max(trial[device] - step * direction[device], 0.0)
    return lowest


@inlined
def _fill_profits(knapsacks: Knapsacks, station: int, prices: np.ndarray) -> int:
    """The dynamic programme over the devices that the station might take. Returns their number."""
    capacity, block_price = knapsacks.capacities[station], knapsacks.block_prices[station]
    tops, surplus, leeway = knapsacks.tops[station], knapsacks.surplus[station], _leeway(knapsacks, station, prices)
    count = 0
    for device in range(len(prices)):
        price = prices[device]
        if tops[device] <= price or surplus[device] - price < -leeway:
            continue
        row, least = knapsacks.table[device, station], max(surplus[device], price) - leeway
        before, after = knapsacks.profits[count], knapsacks.profits[count + 1]
        for used in range(capacity + 1):
            after[used] = before[used]
        for blocks in range(1, capacity + 1):
            if tops[device] - block_price * blocks < least:
                break
            if row[blocks] > max(price, row[blocks - 1]) and row[blocks] - block_price * blocks >= least:
                profit, shifted = row[blocks] - price, after[blocks:]
                for rest in range(capacity + 1 - blocks):
                    shifted[rest] = max(shifted[rest], before[rest] + profit)
        knapsacks.candidates[count], count = device, count + 1
    return count


@inlined
def _leeway(knapsacks: Knapsacks, station: int, prices: np.ndarray) -> float:
    """How far the station's last choice is below what its RB price allows. An option that loses more is no use."""
    ceiling, last, scale = knapsacks.block_prices[station] * knapsacks.capacities[station], 0.0, 0.0
    for device in range(len(prices)):
        if knapsacks.tops[station, device] > prices[device]:
            scale += knapsacks.tops[station, device]
            ceiling += max(knapsacks.surplus[station, device] - prices[device], 0.0)
            blocks = knapsacks.blocks[station, device]
            if blocks:
                last += max(knapsacks.table[device, station, blocks] - prices[device], 0.0)
    return ceiling - last + _ROUNDING * (ceiling + scale)
