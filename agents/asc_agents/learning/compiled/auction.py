"""The compiled twin of `Market`'s auction."""

import math

import numpy as np
from numpy import float32 as single

from asc_gym.oracles import exp_single, inlined, lean
from asc_gym.scenario import MAX_BLOCKS
from asc_gym.tasks import features

# Both forms read these. They stand here because Numba notices a change only in a kernel's own file.
DAMPING = 0.15  # added to the slope per RB on the market, so that a flat demand gives no huge step
MAX_MOVE = 0.7  # a round's typical largest change of a log price
MAX_LOG_PRICE = 0.0  # no RB is worth more than the best utility
OPENING_LOG_PRICE = -2.9  # about 5% of the best utility per RB
TYPICAL_LOG_PRICE = -3
# Small factors on the layers that start at zero keep early updates from upsetting the prices.
OPENING_FACTOR, CORRECTION_FACTOR = 0.3, 0.05
OUTCOMES = MOVE, DEMAND, SUPPLY, LOG_PRICE, SLOPE = tuple(range(5))
_LASTS = range(features.FIRST_LAST, features.FIRST_LAST + len(features.SAMPLED_BLOCKS))
COST_COLUMNS = (_LASTS[0], *_LASTS, features.VALUE)  # what an RB costs a station that offers none, some or all

_OFFERS = (0, *features.SAMPLED_BLOCKS, MAX_BLOCKS)
_COUNTS = tuple(map(single, features.SAMPLED_BLOCKS))
SCRATCH_ROWS = _PRICE, _PEAK, _BIDS, _FIRST, _SECOND = tuple(range(5))


@lean
def auction(
    links: np.ndarray,
    owners: np.ndarray,
    count: int,
    stations: np.ndarray,
    capacities: np.ndarray,
    opening: np.ndarray,
    sharpness: np.ndarray,
    scratch: np.ndarray,
    heard: np.ndarray,
) -> None:
    """Fill `heard` with the OUTCOMES, as the market's last layer takes them. Until then SLOPE is the bids' variance."""
    for station in range(len(capacities)):
        heard[LOG_PRICE, station] = min(OPENING_FACTOR * opening[0, station] + OPENING_LOG_PRICE, MAX_LOG_PRICE)
    for turn in range(len(sharpness)):
        bidding, offering, prices = sharpness[turn, 0], sharpness[turn, 1], heard[MOVE]
        for station in range(len(capacities)):
            prices[station], heard[DEMAND, station], heard[SLOPE, station] = exp_single(heard[LOG_PRICE, station]), 0, 0
        best_surplus(links, owners, prices, scratch[_PRICE], scratch[_PEAK])
        _bid(links, owners, count, bidding, scratch, heard)
        for station in range(len(capacities)):
            capacity, demand = min(capacities[station], single(MAX_BLOCKS)), heard[DEMAND, station]
            supply, variance = _supply(stations[:, station], capacity, prices[station], offering)
            slope = (bidding * heard[SLOPE, station] + offering * variance) * prices[station]
            slope = MAX_MOVE * (slope + DAMPING * (capacity + demand))
            move = math.tanh((demand - supply) / slope)
            step = MAX_MOVE * (1 + math.tanh(OPENING_FACTOR * opening[1 + turn, station]))
            heard[LOG_PRICE, station] = min(heard[LOG_PRICE, station] + step * move, MAX_LOG_PRICE)
            if turn == len(sharpness) - 1:
                heard[MOVE, station], heard[DEMAND, station] = 3 * move, math.log1p(demand / capacity)
                heard[SUPPLY, station], heard[SLOPE, station] = supply / capacity, math.log(slope / capacity)
                heard[LOG_PRICE, station] -= TYPICAL_LOG_PRICE


@lean
def best_surplus(
    links: np.ndarray, owners: np.ndarray, prices: np.ndarray, link_prices: np.ndarray, out: np.ndarray
) -> None:
    for k in range(len(owners)):
        part = link_prices[k * owners.shape[1] :]
        for n in range(owners.shape[1]):
            part[n] = prices[owners[k, n]]
    for link in range(len(out)):
        best = single(-np.inf)
        for z in range(len(_COUNTS)):
            best = max(best, links[features.FIRST_UTILITY + z, link] - _COUNTS[z] * link_prices[link])
        out[link] = best


@inlined
def _bid(
    links: np.ndarray, owners: np.ndarray, count: int, sharpness: single, scratch: np.ndarray, heard: np.ndarray
) -> None:
    """Add up the mean and variance of the RBs that are bid for at each station. Each link also has a bid for none."""
    prices, peaks, width = scratch[_PRICE], scratch[_PEAK], owners.shape[1]
    for n in range(width):
        peak = single(0)
        for k in range(len(owners)):
            peak = max(peak, peaks[k * width + n])
        for k in range(len(owners)):
            peaks[k * width + n] = peak
    bids, first, second = scratch[_BIDS], scratch[_FIRST], scratch[_SECOND]
    for link in range(len(peaks)):
        bids[link], first[link], second[link] = exp_single(-sharpness * peaks[link]), 0, 0
    for z, blocks in enumerate(_COUNTS):
        utilities = links[features.FIRST_UTILITY + z]
        for link in range(len(peaks)):
            bid = exp_single(sharpness * (utilities[link] - blocks * prices[link] - peaks[link]))
            bids[link] += bid
            first[link] += bid * blocks
            second[link] += bid * blocks * blocks
    for n in range(count):
        total = single(0)
        for k in range(len(owners)):
            total += bids[k * width + n]
        for k in range(len(owners)):
            mean = first[k * width + n] / total
            if mean > 1e-9:  # most are far too small to count in single precision
                heard[DEMAND, owners[k, n]] += mean
                heard[SLOPE, owners[k, n]] += second[k * width + n] / total - mean * mean


@inlined
def _supply(station: np.ndarray, capacity: single, price: single, sharpness: single) -> tuple[float, float]:
    """The mean and variance of the RBs that a station offers."""
    peak = single(0)
    for j in range(len(_OFFERS)):
        peak = max(peak, min(single(_OFFERS[j]), capacity) * (price - station[COST_COLUMNS[j]]))
    total = first = second = np.float64(0)
    for j in range(len(_OFFERS)):
        offer = min(single(_OFFERS[j]), capacity)
        weight = exp_single(sharpness * (offer * (price - station[COST_COLUMNS[j]]) - peak))
        total, first, second = total + weight, first + weight * offer, second + weight * offer * offer
    return first / total, second / total - (first / total) ** 2
