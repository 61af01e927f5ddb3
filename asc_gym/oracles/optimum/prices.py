"""RB prices, and the upper bound that they prove.

For any prices >= 0, no plan beats  sum_m price_m K_m + sum_n max(0, max over m and z of u[n, m, z] - price_m z).
The best prices are found in three moves: a rough auction, an interior-point solve on the options that come close to
winning, and a check against the whole table, which adds any option that was missed.

An option is a station and an RB count for a device, and its surplus is u - price z. In the kernels, `table` is the
(N, M, K + 1) utility table, `tops[n, m]` is each link's largest utility, and `scale` is the largest of all.
"""

from dataclasses import dataclass

import numpy as np

from asc_gym.oracles.optimum.interior_point import Options, solve_relaxation
from asc_gym.support.compiled import inlined, kernel, read_only

_AUCTION_ROUNDS = 16
_OPENING_PRICE = 0.04  # as a share of the best utility
_OPENING_STEP = 0.5  # in log price
_STEP_AFTER_TURN = 0.5  # a factor, as is the next
_STEP_WITHOUT_TURN = 1.1

_MAX_ROUNDS = 40  # of solving and checking
_NEW_OPTIONS = 8  # per device and round
_PRICE_MARGIN = 0.08  # an option is close if it could win with every price this much off
_WIDE_STATION = 40  # RBs; see `_narrowing`
_TOLERANCE = 1e-9  # relative


@dataclass(frozen=True, eq=False)
class Prices:
    """RB prices, and the `bound` that they prove.

    `per_block[m]` is the price of an RB at station m, and `surplus[n, m]` is max over z >= 1 of u - price z.
    """

    per_block: np.ndarray
    surplus: np.ndarray
    bound: float


def solve_prices(table: np.ndarray, capacities: np.ndarray, weights: np.ndarray | None = None) -> Prices:
    """Return the RB prices with the lowest bound, which is the LP bound. Row n counts as `weights[n]` devices."""
    if weights is None:
        weights = np.ones(len(table))
    per_block, surplus, bound = best_prices(read_only(table), np.array(capacities), weights)
    return Prices(per_block, surplus, bound)


@kernel
def best_prices(table: np.ndarray, capacities: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the best (M,) RB prices, each link's (N, M) surplus at them, and their bound, by column generation."""
    n_devices, n_stations = table.shape[:2]
    tops = np.empty((n_devices, n_stations))
    scale = 0.0
    for device in range(n_devices):
        for station in range(n_stations):
            tops[device, station] = table[device, station, capacities[station]]
            scale = max(scale, tops[device, station])
    if scale == 0:
        return np.zeros(n_stations), tops, 0.0

    prices = _auction(table, capacities, weights, tops, scale)
    best = prices
    lowest = _bound(table, capacities, weights, tops, prices)
    # At first, the only option of each device is to stay unserved.
    options = Options(
        starts=np.arange(n_devices + 1),
        stations=np.zeros(n_devices, np.int64),
        blocks=np.zeros(n_devices),
        utilities=np.zeros(n_devices),
    )
    for _ in range(_MAX_ROUNDS):
        options = _with_close_options(options, table, capacities, tops, prices, scale)
        tolerance = _TOLERANCE * lowest
        prices, scaled_value = solve_relaxation(options, weights, capacities, prices / scale, tolerance / scale)
        prices *= scale
        bound = _bound(table, capacities, weights, tops, prices)
        if bound < lowest + tolerance:
            best = prices
            lowest = bound
        an_option_is_missing = bound > scaled_value * scale + tolerance
        if not an_option_is_missing:
            break

    surplus = np.empty((n_devices, n_stations))
    for device in range(n_devices):
        for station in range(n_stations):
            row = table[device, station]
            top = tops[device, station]
            surplus[device, station], _blocks = best_on_link(row, capacities[station], top, best[station], -np.inf)
    return best, surplus, lowest


@inlined
def best_on_link(row: np.ndarray, capacity: int, top: float, price: float, floor: float) -> tuple[float, int]:
    """Return a link's best surplus and the RBs that give it, or (floor, 0) if no surplus is above `floor`.

    Rows never fall, so the largest utility, `top`, ends the scan early.
    """
    best_surplus = floor
    best_blocks = 0
    for blocks in range(1, capacity + 1):
        if top - price * blocks <= best_surplus:
            break
        if row[blocks] - price * blocks > best_surplus:
            best_surplus = row[blocks] - price * blocks
            best_blocks = blocks
    return best_surplus, best_blocks


@inlined
def _best_option(
    table: np.ndarray, capacities: np.ndarray, tops: np.ndarray, prices: np.ndarray, device: int, first: int
) -> tuple[float, int, int]:
    """Return the surplus, the station and the RBs of a device's best option, which may be to take no RBs.

    The scan begins at the station `first`. A good one cuts the other stations' scans short.
    """
    best_surplus = 0.0
    best_station = first
    best_blocks = 0
    for turn in range(len(capacities)):
        # The stations in order, but with 0 and `first` swapped.
        if turn == 0:
            station = first
        elif turn == first:
            station = 0
        else:
            station = turn
        top = tops[device, station]
        if top - prices[station] > best_surplus:
            row = table[device, station]
            best_surplus, blocks = best_on_link(row, capacities[station], top, prices[station], best_surplus)
            if blocks:
                best_station = station
                best_blocks = blocks
    return best_surplus, best_station, best_blocks


@kernel
def _bound(
    table: np.ndarray, capacities: np.ndarray, weights: np.ndarray, tops: np.ndarray, prices: np.ndarray
) -> float:
    """Return the bound at these prices: what all RBs cost, plus each device's best surplus."""
    bound = 0.0
    for station in range(len(capacities)):
        bound += prices[station] * capacities[station]
    for device in range(len(table)):
        surplus, _station, _blocks = _best_option(table, capacities, tops, prices, device, 0)
        bound += weights[device] * surplus
    return bound


@inlined
def _narrowing(capacity: int) -> float:
    """Return 1, or for a wide station, a share that falls with its RBs.

    There, prices fall with about its square, and options lie closer together.
    """
    return min(_WIDE_STATION / capacity, 1.0)


@kernel
def _auction(
    table: np.ndarray, capacities: np.ndarray, weights: np.ndarray, tops: np.ndarray, scale: float
) -> np.ndarray:
    """Return rough prices. Each follows its station's excess demand, in steps that shrink whenever the sign turns."""
    n_stations = len(capacities)
    prices = np.empty(n_stations)
    for station in range(n_stations):
        prices[station] = _OPENING_PRICE * scale * _narrowing(capacities[station]) ** 2
    steps = np.full(n_stations, _OPENING_STEP)
    favourites = np.zeros(len(table), np.int64)
    last_signs = np.zeros(n_stations)
    for _ in range(_AUCTION_ROUNDS):
        demand = np.zeros(n_stations)
        for device in range(len(table)):
            _surplus, station, blocks = _best_option(table, capacities, tops, prices, device, favourites[device])
            favourites[device] = station
            demand[station] += weights[device] * blocks
        for station in range(n_stations):
            sign = np.sign(demand[station] - capacities[station])
            has_turned = sign * last_signs[station] < 0
            steps[station] *= _STEP_AFTER_TURN if has_turned else _STEP_WITHOUT_TURN
            prices[station] *= np.exp(sign * steps[station])
            last_signs[station] = sign
    return prices


@kernel
def _with_close_options(
    options: Options, table: np.ndarray, capacities: np.ndarray, tops: np.ndarray, prices: np.ndarray, scale: float
) -> Options:
    """Return `options`, plus the best few that each device lacks among those close to winning at these prices.

    An option is close if, at a cheaper price, it matches the device's best at dearer prices. Its utility is stored
    divided by `scale`.
    """
    room = options.starts[-1] + _NEW_OPTIONS * len(table)
    starts = np.zeros(len(table) + 1, np.int64)
    stations = np.zeros(room, np.int64)
    blocks = np.zeros(room)
    utilities = np.zeros(room)
    surpluses = np.empty(room)  # set for the new options only
    dear_prices = np.empty(len(prices))
    cheap_prices = np.empty(len(prices))
    for station in range(len(prices)):
        margin = _PRICE_MARGIN * _narrowing(capacities[station])
        dear_prices[station] = prices[station] * (1 + margin)
        cheap_prices[station] = prices[station] * (1 - margin)
    end = 0
    for device in range(len(table)):
        for j in range(options.starts[device], options.starts[device + 1]):
            stations[end] = options.stations[j]
            blocks[end] = options.blocks[j]
            utilities[end] = options.utilities[j]
            end += 1
        first_new = end

        floor, _station, _blocks = _best_option(table, capacities, tops, dear_prices, device, 0)
        for station in range(len(capacities)):
            cheap_price = cheap_prices[station]
            for count in range(1, capacities[station] + 1):
                if tops[device, station] - cheap_price * count < floor:
                    break
                utility = table[device, station, count]
                is_far_off = utility - cheap_price * count < floor
                if is_far_off or utility == table[device, station, count - 1]:
                    continue
                is_known = False
                for j in range(starts[device], first_new):
                    is_known |= stations[j] == station and blocks[j] == count
                if is_known:
                    continue

                # Take a free place, or else that of the worst new option, if this one is better.
                surplus = utility - prices[station] * count
                if end < first_new + _NEW_OPTIONS:
                    place = end
                    end += 1
                else:
                    place = first_new + int(np.argmin(surpluses[first_new:end]))
                    if surplus <= surpluses[place]:
                        continue
                stations[place] = station
                blocks[place] = count
                utilities[place] = utility / scale
                surpluses[place] = surplus
        starts[device + 1] = end
    return Options(starts, stations, blocks, utilities)
