"""RB prices, and the upper bound that they prove.

For any prices >= 0, no plan beats  sum_m price_m K_m + sum_n max(0, max over m and z of u[n, m, z] - price_m z).
The best prices are found in three moves: a rough auction, an interior-point solve on the options that come close to
winning, and a check against the whole table, which adds any option that was missed.
"""

from dataclasses import dataclass

import numpy as np

from asc_gym.oracles.optimum.interior_point import Options, solve_relaxation
from asc_gym.support.compiled import inlined, kernel, read_only

_AUCTION_ROUNDS = 16
_OPENING_PRICE, _OPENING_STEP = 0.04, 0.5  # as a share of the best utility; in log price
_STEP_AFTER_TURN, _STEP_WITHOUT_TURN = 0.5, 1.1  # factors
_MAX_ROUNDS = 40
_NEW_OPTIONS = 8  # per device and round
_PRICE_MARGIN = 0.08  # an option is close if it could win with every price this much off
_TOLERANCE = 1e-9  # relative


@dataclass(frozen=True, eq=False)
class Prices:
    """`per_block[m]` is the price of an RB at station m, and `surplus[n, m]` is max over z >= 1 of u - price z."""

    per_block: np.ndarray
    surplus: np.ndarray
    bound: float


def solve_prices(table: np.ndarray, capacities: np.ndarray, weights: np.ndarray | None = None) -> Prices:
    """The prices of the LP bound. Row n of the table counts as `weights[n]` devices."""
    weights = np.ones(len(table)) if weights is None else weights
    return Prices(*best_prices(read_only(table), np.array(capacities), weights))


@kernel
def best_prices(table: np.ndarray, capacities: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    n_devices, n_stations = table.shape[:2]
    tops, scale = np.empty((n_devices, n_stations)), 0.0
    for device in range(n_devices):
        for station in range(n_stations):
            tops[device, station] = table[device, station, capacities[station]]
            scale = max(scale, tops[device, station])
    if scale == 0:
        return np.zeros(n_stations), tops, 0.0

    prices = _auction(table, capacities, weights, tops, scale)
    # Option 0 of each device is to stay unserved.
    options = Options(np.arange(n_devices + 1), np.zeros(n_devices, np.int64), np.zeros(n_devices), np.zeros(n_devices))
    best, lowest = prices, _bound(table, capacities, weights, tops, prices)
    for _ in range(_MAX_ROUNDS):
        options = _with_close_options(options, table, capacities, tops, prices, scale)
        tolerance = _TOLERANCE * lowest
        prices, value = solve_relaxation(options, weights, capacities, prices / scale, tolerance / scale)
        prices *= scale
        bound = _bound(table, capacities, weights, tops, prices)
        if bound < lowest + tolerance:
            best, lowest = prices, bound
        if not bound > value * scale + tolerance:
            break

    surplus = np.empty((n_devices, n_stations))
    for device in range(n_devices):
        for station in range(n_stations):
            row, top = table[device, station], tops[device, station]
            surplus[device, station] = best_on_link(row, capacities[station], top, best[station], -np.inf)[0]
    return best, surplus, lowest


@inlined
def best_on_link(row: np.ndarray, capacity: int, top: float, price: float, floor: float) -> tuple[float, int]:
    """The best surplus above `floor` and its RBs, or (floor, 0). Rows never fall, so `top` ends the scan early."""
    best_blocks = 0
    for blocks in range(1, capacity + 1):
        if top - price * blocks <= floor:
            break
        if row[blocks] - price * blocks > floor:
            floor, best_blocks = row[blocks] - price * blocks, blocks
    return floor, best_blocks


@inlined
def _best_option(
    table: np.ndarray, capacities: np.ndarray, tops: np.ndarray, prices: np.ndarray, device: int, first: int
) -> tuple[float, int, int]:
    """A device's (surplus, station, RBs). Starting at a good station, `first`, cuts the other scans short."""
    best, best_station, best_blocks = 0.0, first, 0
    for turn in range(len(capacities)):
        station = first if turn == 0 else 0 if turn == first else turn
        if tops[device, station] - prices[station] > best:
            row = table[device, station]
            best, blocks = best_on_link(row, capacities[station], tops[device, station], prices[station], best)
            if blocks:
                best_station, best_blocks = station, blocks
    return best, best_station, best_blocks


@kernel
def _bound(
    table: np.ndarray, capacities: np.ndarray, weights: np.ndarray, tops: np.ndarray, prices: np.ndarray
) -> float:
    bound = 0.0
    for station in range(len(capacities)):
        bound += prices[station] * capacities[station]
    for device in range(len(table)):
        bound += weights[device] * _best_option(table, capacities, tops, prices, device, 0)[0]
    return bound


@kernel
def _auction(
    table: np.ndarray, capacities: np.ndarray, weights: np.ndarray, tops: np.ndarray, scale: float
) -> np.ndarray:
    """Rough prices: each follows its station's excess demand, in steps that shrink whenever the sign turns."""
    n_stations = len(capacities)
    prices, steps = np.full(n_stations, _OPENING_PRICE * scale), np.full(n_stations, _OPENING_STEP)
    favourites = np.zeros(len(table), np.int64)
    previous = np.zeros(n_stations)
    for _ in range(_AUCTION_ROUNDS):
        demand = np.zeros(n_stations)
        for device in range(len(table)):
            _, station, blocks = _best_option(table, capacities, tops, prices, device, favourites[device])
            favourites[device] = station
            demand[station] += weights[device] * blocks
        for station in range(n_stations):
            sign = np.sign(demand[station] - capacities[station])
            steps[station] *= _STEP_AFTER_TURN if sign * previous[station] < 0 else _STEP_WITHOUT_TURN
            prices[station] *= np.exp(sign * steps[station])
            previous[station] = sign
    return prices


@kernel
def _with_close_options(
    options: Options, table: np.ndarray, capacities: np.ndarray, tops: np.ndarray, prices: np.ndarray, scale: float
) -> Options:
    """`options`, plus the best that each device lacks among those close to winning at these prices."""
    room = options.starts[-1] + _NEW_OPTIONS * len(table)
    starts = np.zeros(len(table) + 1, np.int64)
    stations, blocks, utilities = np.zeros(room, np.int64), np.zeros(room), np.zeros(room)
    surpluses, dear_prices = np.empty(room), prices * (1 + _PRICE_MARGIN)
    end = 0
    for device in range(len(table)):
        for j in range(options.starts[device], options.starts[device + 1]):
            stations[end], blocks[end], utilities[end] = options.stations[j], options.blocks[j], options.utilities[j]
            end += 1
        old_end = end
        floor = _best_option(table, capacities, tops, dear_prices, device, 0)[0]
        for station in range(len(capacities)):
            cheap_price = prices[station] * (1 - _PRICE_MARGIN)
            for count in range(1, capacities[station] + 1):
                if tops[device, station] - cheap_price * count < floor:
                    break
                utility = table[device, station, count]
                if utility - cheap_price * count < floor or utility == table[device, station, count - 1]:
                    continue
                known = False
                for j in range(starts[device], old_end):
                    known |= stations[j] == station and blocks[j] == count
                if known:
                    continue
                surplus, place = utility - prices[station] * count, end
                if end < old_end + _NEW_OPTIONS:
                    end += 1
                else:
                    place = old_end + int(np.argmin(surpluses[old_end:end]))
                    if surplus <= surpluses[place]:
                        continue
                stations[place], blocks[place], utilities[place], surpluses[place] = (
                    station,
                    count,
                    utility / scale,
                    surplus,
                )
        starts[device + 1] = end
    return Options(starts, stations, blocks, utilities)
