"""Plans from two prices at each station: one for its RBs, and one for the interference that it hears.

With z RBs at station m and the power limit p, a device's *surplus* is its utility, less

    z x block price[m] + sum over the other stations k of interference price[k] x p h[n, k] / B.

In an iteration, some devices choose the station, level and RBs of best surplus. Then the interference and the prices
move part of the way to what those choices call for. This needs millions of utilities, so they are interpolated from a
table. Only the exact rule ever scores a plan.
"""

import math
from typing import NamedTuple

import numpy as np

from asc_gym.oracles.interference.rule import SILENT
from asc_gym.oracles.scheduling.links import LinkList, LinkScheduler
from asc_gym.scenario.interference import Banded, InterferenceScenario
from asc_gym.scenario.utility import to_utility
from asc_gym.support.compiled import inlined, kernel, lean

_GRID_POINTS = 20
_LEAST_SPAN = math.log(10**4.5)  # a grid reaches 45 dB below the device's best SINR at that level,
_LOWEST_LOG_SINR = math.log(0.01)  # and at least down to -20 dB
_MOVING_POINTS = 24  # of a grid for any slot,
_HIGHEST_LOG_SINR = math.log(10**4.5)  # which reaches up to 45 dB
_ACCURACY_STEPS = 1024
_DEVICES_AT_ONCE = 16
_TINY = 1e-300
_CANDIDATES = 4  # among how many of its strongest stations a device chooses

# These were tuned on validation seeds. A price of RBs is a share of the utility's scale.
_OPENING_BLOCK_PRICE = 0.05
_LOWEST_BLOCK_PRICE = 1e-3


class Pace(NamedTuple):
    """How far the stations' numbers move in an iteration."""

    block_price: float  # the change of its logarithm, if demand is twice the supply
    interference: float  # the share of the way
    interference_price: float  # the share of the way
    spread: float  # see `adjust`
    heard_share: float  # of what it hears, that a station announces; below 1, devices dare more
    filled_share: float  # of its RBs, that a station means to sell; the rest makes up for that daring


class Curves(NamedTuple):
    """Each device's utility at any SINR, by interpolation, with the numbers of the network that the kernels need."""

    accuracy: np.ndarray  # (N, levels, grid, K + 1), on a grid that is even in ln(SINR per watt)
    grid_start: np.ndarray  # (N, levels)
    grid_step: np.ndarray  # (N, levels)
    utility_of: np.ndarray  # at even steps of accuracy from 0 to `top_accuracy`, without the floor
    top_accuracy: float
    floor: float
    weights: np.ndarray
    gains: np.ndarray
    log_gains: np.ndarray
    limits_w: np.ndarray  # (N, levels)
    candidates: np.ndarray  # (N, `_CANDIDATES` or M)
    bonus: np.ndarray  # (N, M) what a device earns beside its utility if it sends to that station
    capacities: np.ndarray
    noise_w: float
    band_blocks: float


class Bidding(NamedTuple):
    """The state of the iteration: each device's choice, and then each station's numbers."""

    stations: np.ndarray
    levels: np.ndarray
    blocks: np.ndarray
    heard_w: np.ndarray  # noise and interference
    block_prices: np.ndarray
    interference_prices: np.ndarray  # per watt


def curves_of(scenario: InterferenceScenario, scheme: str) -> Curves:
    """Return the curves of a static network, on grids that end at each device's best channel."""
    sinr_per_watt = scenario.first.sinr_per_watt
    grid_end = np.log(np.maximum(sinr_per_watt.max(axis=1, keepdims=True), _TINY**0.5))
    grid_start = np.minimum(grid_end - _LEAST_SPAN, _LOWEST_LOG_SINR - np.log(scenario.power_limits_w))
    return _scheduled(scenario, scheme, grid_start, grid_end, _GRID_POINTS)


def curves_for_any_slot(scenario: Banded, scheme: str) -> Curves:
    """Return curves whose grids do not depend on any channel. Use them `in_slot`."""
    log_limits = np.log(scenario.power_limits_w)
    return _scheduled(scenario, scheme, _LOWEST_LOG_SINR - log_limits, _HIGHEST_LOG_SINR - log_limits, _MOVING_POINTS)


def in_slot(curves: Curves, gains: np.ndarray, candidates: np.ndarray) -> Curves:
    """Return the curves with other channel gains, and the stations that each device chooses among."""
    log_gains = np.log(np.maximum(gains, _TINY))
    return curves._replace(gains=np.array(gains), log_gains=log_gains, candidates=np.ascontiguousarray(candidates))


def strongest_candidates(gains: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.argsort(-gains, axis=1, kind="stable")[:, :_CANDIDATES])


def _scheduled(scenario: Banded, scheme: str, grid_start: np.ndarray, grid_end: np.ndarray, n_points: int) -> Curves:
    """Schedule each device exactly, at each level, on a grid of channels."""
    network = scenario.first
    limits_w = scenario.power_limits_w
    n_devices, n_levels = limits_w.shape
    grid_step = (grid_end - grid_start) / (n_points - 1)
    grid = np.exp(grid_start[..., None] + grid_step[..., None] * np.arange(n_points))

    # The floor comes after the interpolation, or its jump would be smeared.
    scheduler = LinkScheduler(network, scheme, floor=0.0)
    accuracy = np.empty((n_devices, n_levels, n_points, scheduler.width), np.float32)
    for start in range(0, n_devices, _DEVICES_AT_ONCE):
        part = slice(start, start + _DEVICES_AT_ONCE)
        devices = np.arange(n_devices)[part].repeat(n_levels * n_points)
        capacities = np.full(len(devices), network.max_blocks)
        links = LinkList(scheduler, devices, limits_w[part].repeat(n_points), capacities)
        accuracy[part] = links.accuracy(grid[part].ravel()).reshape(accuracy[part].shape)

    top_accuracy = max(min(float(accuracy.max()), network.top_accuracy), _TINY)
    utility_of = np.linspace(0, top_accuracy, _ACCURACY_STEPS + 1)
    to_utility(network.utility, 0.0, utility_of)
    return Curves(
        accuracy=accuracy,
        grid_start=grid_start,
        grid_step=grid_step,
        utility_of=utility_of / network.utility_scale,
        top_accuracy=top_accuracy,
        floor=max(network.accuracy_floor, _TINY),
        weights=network.devices.weight.copy(),
        gains=network.channel_gain.copy(),
        log_gains=np.log(np.maximum(network.channel_gain, _TINY)),
        limits_w=limits_w,
        candidates=strongest_candidates(network.sinr_per_watt),
        bonus=np.zeros(network.shape),
        capacities=network.stations.resource_blocks.copy(),
        noise_w=network.noise_power_w,
        band_blocks=float(scenario.band_blocks),
    )


def opening_bids(curves: Curves) -> Bidding:
    """Return the state in which every device is silent."""
    n_devices, n_stations = curves.gains.shape
    return Bidding(
        stations=np.full(n_devices, SILENT),
        levels=np.zeros(n_devices, np.int64),
        blocks=np.zeros(n_devices, np.int64),
        heard_w=np.full(n_stations, curves.noise_w),
        block_prices=np.full(n_stations, _OPENING_BLOCK_PRICE),
        interference_prices=np.zeros(n_stations),
    )


@inlined
def _position(curves: Curves, device: int, station: int, level: int, log_heard: float) -> float:
    """Return where a link lies on the device's grid. Below 0, it is of no use."""
    log_sinr_per_watt = curves.log_gains[device, station] - log_heard
    return (log_sinr_per_watt - curves.grid_start[device, level]) / curves.grid_step[device, level]


@inlined
def fill_row(curves: Curves, device: int, station: int, level: int, log_heard: float, row: np.ndarray) -> None:
    """Write the link's utility with each number of RBs into a row of zeros."""
    position = _position(curves, device, station, level, log_heard)
    capacity = curves.capacities[station]
    if position >= 0 and _utility(curves, device, level, position, capacity) > 0:
        for blocks in range(1, capacity + 1):
            row[blocks] = _utility(curves, device, level, position, blocks)


@inlined
def _utility(curves: Curves, device: int, level: int, position: float, blocks: int) -> float:
    """Return the device's utility with these RBs, at a position on its grid."""
    below = min(int(position), curves.accuracy.shape[2] - 2)
    lower = curves.accuracy[device, level, below, blocks]
    upper = curves.accuracy[device, level, below + 1, blocks]
    accuracy = lower + min(position - below, 1.0) * (upper - lower)
    if accuracy < curves.floor:
        return 0.0
    step = min(int(accuracy * (_ACCURACY_STEPS / curves.top_accuracy)) + 1, _ACCURACY_STEPS)
    return curves.weights[device] * curves.utility_of[step]


@inlined
def best_blocks_at(
    curves: Curves, device: int, station: int, level: int, log_heard: float, price: float, least: float
) -> tuple[float, int]:
    """Return the device's best utility less the `price` of each RB, and those RBs; or `least` and 0 if that is more."""
    position = _position(curves, device, station, level, log_heard)
    if position < 0:
        return least, 0
    capacity = curves.capacities[station]
    top_utility = _utility(curves, device, level, position, capacity)

    best_surplus = least
    best_blocks = 0
    for blocks in range(1, capacity + 1):
        if top_utility - price * blocks <= best_surplus:
            break
        surplus = _utility(curves, device, level, position, blocks) - price * blocks
        if surplus > best_surplus:
            best_surplus = surplus
            best_blocks = blocks
    return best_surplus, best_blocks


@inlined
def _harm_per_watt(curves: Curves, bidding: Bidding, device: int, station: int) -> float:
    """Return what the device costs the other stations, for each watt of its power limit."""
    harm = 0.0
    for other in range(len(bidding.heard_w)):
        if other != station:
            harm += bidding.interference_prices[other] * curves.gains[device, other]
    return harm / curves.band_blocks


@inlined
def _best_level(curves: Curves, bidding: Bidding, device: int, station: int, least: float) -> tuple[float, int, int]:
    """Return the device's best surplus at a station, with its level and RBs; or `least` and no RBs if that is more."""
    log_heard = math.log(bidding.heard_w[station])
    harm = _harm_per_watt(curves, bidding, device, station)
    price = bidding.block_prices[station]
    best_surplus = least
    best_level = 0
    best_blocks = 0
    for level in range(curves.limits_w.shape[1]):
        cost = harm * curves.limits_w[device, level]
        earned, blocks = best_blocks_at(curves, device, station, level, log_heard, price, best_surplus + cost)
        if blocks > 0:
            best_surplus = earned - cost
            best_level = level
            best_blocks = blocks
    return best_surplus, best_level, best_blocks


@lean
def choose(curves: Curves, bidding: Bidding, devices: np.ndarray) -> None:
    """Let each of the devices take the station, level and RBs of its best surplus and bonus, or be silent.

    No bonus makes a device send at a loss.
    """
    for device in devices:
        best_merit = 0.0
        bidding.stations[device] = SILENT
        bidding.levels[device] = 0
        bidding.blocks[device] = 0
        for station in curves.candidates[device]:
            bonus = curves.bonus[device, station]
            surplus, level, blocks = _best_level(curves, bidding, device, station, max(best_merit - bonus, 0.0))
            if blocks > 0:
                best_merit = surplus + bonus
                bidding.stations[device] = station
                bidding.levels[device] = level
                bidding.blocks[device] = blocks


@kernel
def surpluses(curves: Curves, bidding: Bidding) -> np.ndarray:
    """Return each device's best surplus at each of its candidates, and 0 at the other stations, shape (N, M)."""
    best = np.zeros(curves.gains.shape)
    for device in range(len(best)):
        for station in curves.candidates[device]:
            best[device, station], _, _ = _best_level(curves, bidding, device, station, 0.0)
    return best


@kernel
def adjust(curves: Curves, bidding: Bidding, pace: Pace) -> None:
    """Move each station's interference and prices towards those that the present choices call for.

    The price of interference is what the station's devices lose per watt, as a difference over the factor `spread`
    each way. A derivative would miss the devices that are about to fall below the floor.
    """
    spread = pace.spread
    n_stations = len(bidding.heard_w)
    caused_w = np.full(n_stations, curves.noise_w)
    demand = np.zeros(n_stations)
    loss = np.zeros(n_stations)
    for device, station in enumerate(bidding.stations):
        if station == SILENT:
            continue
        level = bidding.levels[device]
        limit_w = curves.limits_w[device, level]
        demand[station] += bidding.blocks[device]
        for other in range(n_stations):
            if other != station:
                caused_w[other] += limit_w * curves.gains[device, other] / curves.band_blocks

        # What the device's surplus loses between less interference and more.
        price = bidding.block_prices[station]
        cost = _harm_per_watt(curves, bidding, device, station) * limit_w  # below this, it would rather be silent
        heard_w = bidding.heard_w[station]
        with_less, _ = best_blocks_at(curves, device, station, level, math.log(heard_w / spread), price, cost)
        with_more, _ = best_blocks_at(curves, device, station, level, math.log(heard_w * spread), price, cost)
        loss[station] += with_less - with_more

    for station in range(n_stations):
        loss_per_watt = loss[station] / (bidding.heard_w[station] * (spread - 1 / spread))
        price_change = loss_per_watt - bidding.interference_prices[station]
        bidding.interference_prices[station] += pace.interference_price * price_change
        announced_w = pace.heard_share * caused_w[station]
        bidding.heard_w[station] += pace.interference * (announced_w - bidding.heard_w[station])
        excess = min(demand[station] / curves.capacities[station] - pace.filled_share, 1.0)
        block_price = bidding.block_prices[station] * math.exp(pace.block_price * excess)
        bidding.block_prices[station] = max(block_price, _LOWEST_BLOCK_PRICE)
