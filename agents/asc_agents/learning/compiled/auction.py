"""`Market.auction` without gradients, compiled. On one observation, torch's overhead per operation would dominate.

The two must agree, and a test holds them to it.
"""

import numpy as np

from asc_gym.oracles import exp, kernel

# Both forms read these. They stand here because Numba notices a change only in a kernel's own file.
DAMPING = 0.15  # added to the slope per RB on the market, so that a flat demand gives no huge step
MAX_MOVE = 0.7  # a round's typical largest change of a log price
MAX_LOG_PRICE = 0.0  # no RB is worth more than the best utility
OUTCOMES = LOG_PRICE, MOVE, DEMAND, SUPPLY, SLOPE = tuple(range(5))


@kernel
def auction(
    utilities: np.ndarray,
    counts: np.ndarray,
    owners: np.ndarray,
    offers: np.ndarray,
    costs: np.ndarray,
    log_price: np.ndarray,
    steps: np.ndarray,
    sharpness: np.ndarray,
) -> np.ndarray:
    """Rows of log price, move, demand, supply and slope. `utilities` has shape (RB counts, candidates, devices)."""
    outcome = np.zeros((len(OUTCOMES), len(log_price)), np.float32)
    for station in range(len(log_price)):
        outcome[LOG_PRICE, station] = log_price[station]
    for turn in range(len(steps)):
        bidding, offering = sharpness[turn, 0], sharpness[turn, 1]
        demand, spread = _demand(utilities, counts, owners, np.exp(outcome[LOG_PRICE]), bidding)
        for station in range(len(log_price)):
            price = np.exp(outcome[LOG_PRICE, station])
            supply, variance = _supply(offers, costs, station, price, offering)
            slope = (bidding * spread[station] + offering * variance) * price
            slope = MAX_MOVE * (slope + DAMPING * (offers[-1, station] + demand[station]))
            move = np.tanh((demand[station] - supply) / slope)
            outcome[LOG_PRICE, station] = min(outcome[LOG_PRICE, station] + steps[turn, station] * move, MAX_LOG_PRICE)
            outcome[MOVE, station], outcome[DEMAND, station] = move, demand[station]
            outcome[SUPPLY, station], outcome[SLOPE, station] = supply, slope
    return outcome


@kernel
def _demand(
    utilities: np.ndarray, counts: np.ndarray, owners: np.ndarray, prices: np.ndarray, sharpness: float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of the RBs that are bid for at each station."""
    n_counts, n_candidates, n_devices = utilities.shape
    link_prices, first, second = np.zeros(owners.shape), np.zeros(owners.shape), np.zeros(owners.shape)
    peaks, totals = np.full(n_devices, -np.inf), np.zeros(n_devices)
    for k in range(n_candidates):
        for n in range(n_devices):
            link_prices[k, n] = prices[owners[k, n]]
        for z in range(n_counts):
            count = counts[z]
            for n in range(n_devices):
                peaks[n] = max(peaks[n], utilities[z, k, n] - count * link_prices[k, n])
    bids = np.empty(n_devices)
    for k in range(n_candidates):
        for z in range(n_counts):
            count = counts[z]
            for n in range(n_devices):
                bids[n] = exp(sharpness * (utilities[z, k, n] - count * link_prices[k, n] - peaks[n]))
            for n in range(n_devices):
                totals[n] += bids[n]
                first[k, n] += bids[n] * count
                second[k, n] += bids[n] * count * count
    demand, spread = np.zeros(len(prices)), np.zeros(len(prices))
    for k in range(n_candidates):
        for n in range(n_devices):
            mean = first[k, n] / totals[n]
            demand[owners[k, n]] += mean
            spread[owners[k, n]] += second[k, n] / totals[n] - mean * mean
    return demand, spread


@kernel
def _supply(offers: np.ndarray, costs: np.ndarray, station: int, price: float, sharpness: float) -> tuple[float, float]:
    """The mean and variance of the RBs that a station offers."""
    peak = -np.inf
    for j in range(len(offers)):
        peak = max(peak, offers[j, station] * price - costs[j, station])
    total = first = second = 0.0
    for j in range(len(offers)):
        weight = exp(sharpness * (offers[j, station] * price - costs[j, station] - peak))
        total += weight
        first += weight * offers[j, station]
        second += weight * offers[j, station] ** 2
    return first / total, second / total - (first / total) ** 2
