"""A primal-dual interior-point method for the linear relaxation on a small set of options.

Option j gives its device `blocks[j]` RBs at `stations[j]` for `utilities[j]`. Device n owns the options from
`starts[n]` to `starts[n + 1]` and takes a mix of total weight `weights[n]`. Each device has an option with no RBs.
The last M columns are the stations' unused RBs. A device's row touches only its own options, so eliminating those
rows leaves one M x M system per iteration.
"""

import math
from typing import NamedTuple

import numpy as np

from asc_gym.support.compiled import inlined, kernel


class Options(NamedTuple):
    starts: np.ndarray
    stations: np.ndarray
    blocks: np.ndarray
    utilities: np.ndarray


@kernel
def solve_relaxation(
    options: Options, weights: np.ndarray, capacities: np.ndarray, guess: np.ndarray, tolerance: float
) -> tuple[np.ndarray, float]:
    """The RB prices, and the dual value that they give on these options. Utilities must be of order 1."""
    n_options, n_stations = options.starts[-1], len(capacities)
    size = n_options + n_stations
    amounts, slacks = _starting_point(options, weights, guess)
    amount_steps, slack_steps, targets = np.zeros(size), np.zeros(size), np.zeros(size)
    ratios, factor = np.empty(size), np.empty((n_stations, n_stations))
    infeasibility = 1.0
    for _ in range(80):
        gap = 0.0
        for j in range(size):
            gap += amounts[j] * slacks[j]
            ratios[j], targets[j] = amounts[j] / slacks[j], 0.0
        if gap < tolerance and infeasibility < 1e-6:
            break
        _factorise(options, ratios, factor)
        # Mehrotra's predictor aims at no gap; how far it gets sets the corrector's target.
        _direction(options, weights, capacities, ratios, factor, targets, amounts, amount_steps, slack_steps)
        primal, dual = _longest_step(amounts, amount_steps), _longest_step(slacks, slack_steps)
        predicted = 0.0
        for j in range(size):
            predicted += (amounts[j] + primal * amount_steps[j]) * (slacks[j] + dual * slack_steps[j])
        centre = min(predicted / gap, 1.0) ** 3 * gap / size
        for j in range(size):
            targets[j] = (centre - primal * dual * amount_steps[j] * slack_steps[j]) / slacks[j]
        _direction(options, weights, capacities, ratios, factor, targets, amounts, amount_steps, slack_steps)
        primal, dual = 0.99 * _longest_step(amounts, amount_steps), 0.99 * _longest_step(slacks, slack_steps)
        for j in range(size):
            amounts[j] += primal * amount_steps[j]
            slacks[j] += dual * slack_steps[j]
        infeasibility *= 1 - primal

    prices, value = slacks[n_options:].copy(), 0.0
    for station in range(n_stations):
        value += prices[station] * capacities[station]
    for device in range(len(weights)):
        value += weights[device] * _best_surplus(options, device, prices)
    return prices, value


@inlined
def _best_surplus(options: Options, device: int, prices: np.ndarray) -> float:
    best = 0.0
    for j in range(options.starts[device], options.starts[device + 1]):
        best = max(best, options.utilities[j] - prices[options.stations[j]] * options.blocks[j])
    return best


@kernel
def _starting_point(options: Options, weights: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A dual-feasible point near the guessed prices. An unused RB's dual slack is the station's price."""
    n_options = options.starts[-1]
    amounts, slacks = np.ones(n_options + len(guess)), np.empty(n_options + len(guess))
    prices = slacks[n_options:]
    for station in range(len(guess)):
        prices[station] = guess[station] + 1e-3
    for device in range(len(weights)):
        ceiling = _best_surplus(options, device, prices) + 0.01
        total = 0.0
        for j in range(options.starts[device], options.starts[device + 1]):
            slacks[j] = ceiling - options.utilities[j] + prices[options.stations[j]] * options.blocks[j]
            total += 1 / slacks[j]
        for j in range(options.starts[device], options.starts[device + 1]):
            amounts[j] = weights[device] / (total * slacks[j])
    return amounts, slacks


@inlined
def _factorise(options: Options, ratios: np.ndarray, factor: np.ndarray) -> None:
    """The lower Cholesky factor of the stations' system. Summing over pairs of options avoids cancellation."""
    starts, stations, blocks, _ = options
    factor.fill(0.0)
    for device in range(len(starts) - 1):
        total = 0.0
        for j in range(starts[device], starts[device + 1]):
            total += ratios[j]
        for j in range(starts[device], starts[device + 1]):
            for k in range(starts[device], j):
                weight = ratios[j] / total * ratios[k]
                first, second = stations[j], stations[k]
                if first == second:
                    factor[first, first] += weight * (blocks[j] - blocks[k]) ** 2
                else:
                    factor[first, first] += weight * blocks[j] ** 2
                    factor[second, second] += weight * blocks[k] ** 2
                    factor[max(first, second), min(first, second)] -= weight * blocks[j] * blocks[k]
    for row in range(len(factor)):
        diagonal = factor[row, row] = factor[row, row] + ratios[starts[-1] + row]
        for column in range(row + 1):
            entry = factor[row, column]
            for k in range(column):
                entry -= factor[row, k] * factor[column, k]
            # A pivot lost to rounding is raised, which only shortens the step in that direction.
            factor[row, column] = (
                entry / factor[column, column] if column < row else math.sqrt(max(entry, 1e-14 * diagonal))
            )


@kernel
def _direction(
    options: Options,
    weights: np.ndarray,
    capacities: np.ndarray,
    ratios: np.ndarray,
    factor: np.ndarray,
    targets: np.ndarray,
    amounts: np.ndarray,
    amount_steps: np.ndarray,
    slack_steps: np.ndarray,
) -> None:
    """The Newton step after which amount = target - ratio x slack step, and every constraint holds."""
    starts, stations, blocks, _ = options
    price_steps = slack_steps[starts[-1] :]
    for station in range(len(capacities)):
        price_steps[station] = targets[starts[-1] + station] - capacities[station]
    totals, excesses = np.zeros(len(weights)), np.zeros(len(weights))
    for device in range(len(weights)):
        total, excess = 0.0, -weights[device]
        for j in range(starts[device], starts[device + 1]):
            total += ratios[j]
            excess += targets[j]
        totals[device], excesses[device] = total, excess
        for j in range(starts[device], starts[device + 1]):
            price_steps[stations[j]] += blocks[j] * (targets[j] - ratios[j] * (excess / total))
    for row in range(len(factor)):
        for column in range(row):
            price_steps[row] -= factor[row, column] * price_steps[column]
        price_steps[row] /= factor[row, row]
    for row in range(len(factor) - 1, -1, -1):
        price_steps[row] /= factor[row, row]
        for column in range(row):
            price_steps[column] -= factor[row, column] * price_steps[row]
    for device in range(len(weights)):
        excess = excesses[device]
        for j in range(starts[device], starts[device + 1]):
            excess -= ratios[j] * blocks[j] * price_steps[stations[j]]
        for j in range(starts[device], starts[device + 1]):
            slack_steps[j] = excess / totals[device] + blocks[j] * price_steps[stations[j]]
    for j in range(len(amounts)):
        amount_steps[j] = targets[j] - ratios[j] * slack_steps[j] - amounts[j]


@inlined
def _longest_step(values: np.ndarray, steps: np.ndarray) -> float:
    """The largest length up to 1 that keeps every value non-negative."""
    length = 1.0
    for j in range(len(values)):
        if values[j] + length * steps[j] < 0:
            length = -values[j] / steps[j]
    return length
