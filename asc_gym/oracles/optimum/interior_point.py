"""A primal-dual interior-point method for the linear relaxation on a small set of options.

    maximise    the sum over options j of utilities[j] amounts[j],  with amounts >= 0,
    such that   each device's amounts add up to its weight,
                and each station's RBs in use and its unused RBs add up to its capacity.

There is a variable for each option, and then one for each station's unused RBs. Each has an `amount` and a dual
`slack`, and the slack of an unused RB is its station's price. The method is Mehrotra's predictor-corrector.

A device's row touches only its own options, so eliminating those rows leaves one M x M system per iteration.
"""

import math
from typing import NamedTuple

import numpy as np

from asc_gym.support.compiled import inlined, kernel

_MAX_ITERATIONS = 80
_INFEASIBILITY_TOLERANCE = 1e-6  # as a share of the starting point's
_STEP_SHARE = 0.99  # of the way to the boundary
_STARTING_PRICE_MARGIN = 1e-3  # these two keep the starting point away from the boundary
_STARTING_SLACK_MARGIN = 0.01
_LEAST_PIVOT = 1e-14  # as a share of its diagonal entry


class Options(NamedTuple):
    """What the devices can choose from. Option j gives its device `blocks[j]` RBs at `stations[j]` for `utilities[j]`.

    Device n owns the options from `starts[n]` to `starts[n + 1]`. One of them has no RBs.
    """

    starts: np.ndarray
    stations: np.ndarray
    blocks: np.ndarray
    utilities: np.ndarray


@kernel
def solve_relaxation(
    options: Options, weights: np.ndarray, capacities: np.ndarray, guess: np.ndarray, tolerance: float
) -> tuple[np.ndarray, float]:
    """Return the (M,) RB prices, and the dual value that they give on these options.

    It starts near the prices `guess`, and ends at a duality gap below `tolerance`. Utilities must be of order 1.
    """
    n_options = options.starts[-1]
    n_stations = len(capacities)
    n_variables = n_options + n_stations
    amounts, slacks = _starting_point(options, weights, guess)
    amount_steps = np.zeros(n_variables)
    slack_steps = np.zeros(n_variables)
    targets = np.zeros(n_variables)
    ratios = np.empty(n_variables)
    factor = np.empty((n_stations, n_stations))
    infeasibility = 1.0
    for _ in range(_MAX_ITERATIONS):
        gap = 0.0
        for j in range(n_variables):
            gap += amounts[j] * slacks[j]
            ratios[j] = amounts[j] / slacks[j]
            targets[j] = 0.0
        if gap < tolerance and infeasibility < _INFEASIBILITY_TOLERANCE:
            break
        _factorise(options, ratios, factor)

        # The predictor aims at no gap.
        _direction(options, weights, capacities, ratios, factor, targets, amounts, amount_steps, slack_steps)
        primal_length = _longest_step(amounts, amount_steps)
        dual_length = _longest_step(slacks, slack_steps)
        predicted_gap = 0.0
        for j in range(n_variables):
            predicted_gap += (amounts[j] + primal_length * amount_steps[j]) * (slacks[j] + dual_length * slack_steps[j])

        # How far it gets sets `centre`, the corrector's aim for each amount x slack.
        centre = min(predicted_gap / gap, 1.0) ** 3 * gap / n_variables
        for j in range(n_variables):
            targets[j] = (centre - primal_length * dual_length * amount_steps[j] * slack_steps[j]) / slacks[j]
        _direction(options, weights, capacities, ratios, factor, targets, amounts, amount_steps, slack_steps)
        primal_length = _STEP_SHARE * _longest_step(amounts, amount_steps)
        dual_length = _STEP_SHARE * _longest_step(slacks, slack_steps)
        for j in range(n_variables):
            amounts[j] += primal_length * amount_steps[j]
            slacks[j] += dual_length * slack_steps[j]
        infeasibility *= 1 - primal_length

    prices = slacks[n_options:].copy()
    value = 0.0
    for station in range(n_stations):
        value += prices[station] * capacities[station]
    for device in range(len(weights)):
        value += weights[device] * _best_surplus(options, device, prices)
    return prices, value


@inlined
def _best_surplus(options: Options, device: int, prices: np.ndarray) -> float:
    """Return the most utility, net of what its RBs cost, that one of the device's options gives."""
    best = 0.0
    for j in range(options.starts[device], options.starts[device + 1]):
        best = max(best, options.utilities[j] - prices[options.stations[j]] * options.blocks[j])
    return best


@kernel
def _starting_point(options: Options, weights: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the amounts and the slacks of a dual-feasible point near the guessed prices.

    Each device spreads its weight over its options in inverse proportion to their slacks.
    """
    n_options = options.starts[-1]
    amounts = np.ones(n_options + len(guess))
    slacks = np.empty(n_options + len(guess))
    prices = slacks[n_options:]
    for station in range(len(guess)):
        prices[station] = guess[station] + _STARTING_PRICE_MARGIN
    for device in range(len(weights)):
        ceiling = _best_surplus(options, device, prices) + _STARTING_SLACK_MARGIN
        total = 0.0
        for j in range(options.starts[device], options.starts[device + 1]):
            slacks[j] = ceiling - options.utilities[j] + prices[options.stations[j]] * options.blocks[j]
            total += 1 / slacks[j]
        for j in range(options.starts[device], options.starts[device + 1]):
            amounts[j] = weights[device] / (total * slacks[j])
    return amounts, slacks


@inlined
def _factorise(options: Options, ratios: np.ndarray, factor: np.ndarray) -> None:
    """Set the (M, M) `factor` to the lower Cholesky factor of the stations' system. `ratios` are amount / slack."""
    starts, stations, blocks, _utilities = options
    n_options = starts[-1]

    # What eliminating each device's row leaves. Summing over pairs of its options avoids cancellation.
    factor.fill(0.0)
    for device in range(len(starts) - 1):
        total = 0.0
        for j in range(starts[device], starts[device + 1]):
            total += ratios[j]
        for j in range(starts[device], starts[device + 1]):
            for k in range(starts[device], j):
                weight = ratios[j] / total * ratios[k]
                first = stations[j]
                second = stations[k]
                if first == second:
                    factor[first, first] += weight * (blocks[j] - blocks[k]) ** 2
                else:
                    factor[first, first] += weight * blocks[j] ** 2
                    factor[second, second] += weight * blocks[k] ** 2
                    factor[max(first, second), min(first, second)] -= weight * blocks[j] * blocks[k]

    # Add each station's unused RBs, and factorise in place, row by row.
    for row in range(len(factor)):
        diagonal = factor[row, row] + ratios[n_options + row]
        factor[row, row] = diagonal
        for column in range(row + 1):
            entry = factor[row, column]
            for k in range(column):
                entry -= factor[row, k] * factor[column, k]
            if column < row:
                factor[row, column] = entry / factor[column, column]
            else:
                # A pivot lost to rounding is raised, which only shortens the step in that direction.
                factor[row, column] = math.sqrt(max(entry, _LEAST_PIVOT * diagonal))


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
    """Set `amount_steps` and `slack_steps` to a Newton step.

    After it, each amount equals its target - ratio x slack step, and every constraint holds.
    """
    starts, stations, blocks, _utilities = options
    n_options = starts[-1]
    price_steps = slack_steps[n_options:]

    # The right-hand side of the stations' system, with the devices' rows eliminated.
    for station in range(len(capacities)):
        price_steps[station] = targets[n_options + station] - capacities[station]
    ratio_totals = np.zeros(len(weights))
    excesses = np.zeros(len(weights))  # of each device's targets over its weight
    for device in range(len(weights)):
        ratio_total = 0.0
        excess = -weights[device]
        for j in range(starts[device], starts[device + 1]):
            ratio_total += ratios[j]
            excess += targets[j]
        ratio_totals[device] = ratio_total
        excesses[device] = excess
        for j in range(starts[device], starts[device + 1]):
            price_steps[stations[j]] += blocks[j] * (targets[j] - ratios[j] * (excess / ratio_total))

    # Solve it in place, by forward and backward substitution.
    for row in range(len(factor)):
        for column in range(row):
            price_steps[row] -= factor[row, column] * price_steps[column]
        price_steps[row] /= factor[row, row]
    for row in range(len(factor) - 1, -1, -1):
        price_steps[row] /= factor[row, row]
        for column in range(row):
            price_steps[column] -= factor[row, column] * price_steps[row]

    # The options' slacks follow from the prices, and the amounts from the slacks.
    for device in range(len(weights)):
        excess = excesses[device]
        for j in range(starts[device], starts[device + 1]):
            excess -= ratios[j] * blocks[j] * price_steps[stations[j]]
        for j in range(starts[device], starts[device + 1]):
            slack_steps[j] = excess / ratio_totals[device] + blocks[j] * price_steps[stations[j]]
    for j in range(len(amounts)):
        amount_steps[j] = targets[j] - ratios[j] * slack_steps[j] - amounts[j]


@inlined
def _longest_step(values: np.ndarray, steps: np.ndarray) -> float:
    """Return the largest length up to 1 for which `values + length * steps` has no negative entry."""
    length = 1.0
    for j in range(len(values)):
        if values[j] + length * steps[j] < 0:
            length = -values[j] / steps[j]
    return length
