"""The trade-off between cycles and bits on one link.

A device computes for a `share` of the delay budget at CPU power gamma f^3, then transmits for the rest. Every power
here is multiplied by the link's channel gain / (noise + interference), so a transmit power is an SINR. With q the
CPU power and x the SINR, the energy budget reads

    share q + (1 - share) x <= budget,

and where no cap binds, the best split obeys the balance condition

    2 q = (1 + x) ln(1 + x) - x.

Each share thus gives one efficient schedule, and a search over (c, f, P) becomes a search over the share alone. Those
schedules are the link's frontier. In the code, `nats` is ln(1 + x).

The inlined functions run on many links at once, as vector instructions. So they choose with `a if c else b`, between
values that are both cheap and safe to compute.
"""

import math
from typing import NamedTuple

import numpy as np

from asc_gym.support.compiled import inlined, kernel
from asc_gym.support.vector_math import LN2, log, log1p

# Below this SINR a link counts as dead; it keeps every product in the search within floating-point range.
MIN_SINR = 1e-60
_SERIES_BELOW_SINR = 1e-5  # where the closed form of the balance condition cancels
_TINY_DIVISOR = 1e-150  # stands in for 0 when both caps bind

_FIT_LEAST_SPAN = 0.01  # between the two ends of `fitted_line`, as a share of the budget

# The search in `point_for_cycles`.
_MAX_STEPS = 200
_LOG_CYCLES_TOLERANCE = 1e-13
_BRACKET_TOLERANCE = 1e-15  # relative

# The entries of a device's hardware, in the order of `HARDWARE`.
_MAX_FREQUENCY_HZ, _MAX_POWER_W, _ENERGY_BUDGET_J, _GAMMA = range(4)


class Link(NamedTuple):
    """The constants of one link's frontier. Powers are scaled to SINRs, as the module describes."""

    budget: float  # the most mean power: the energy budget over the delay budget
    cpu_cap: float  # q at the highest frequency
    sinr_cap: float  # x at the highest transmit power
    fit_base: float  # q / x is about fit_base + fit_slope x, which gives the first guess of x
    fit_slope: float
    log_cycles_unit: float  # ln c = log_cycles_unit + ln(share^3 q) / 3
    bits_per_nat: float  # one RB carries bits_per_nat (1 - share) ln(1 + x) bits


class Point(NamedTuple):
    """The efficient schedule at one share. Slopes are derivatives with respect to the share."""

    cpu_power: float
    sinr: float
    log_cycles: float
    log_cycles_slope: float
    bits: float  # per RB
    bits_slope: float
    tradeoff: float  # -d bits / d ln(cycles)
    log_tradeoff_slope: float


@inlined
def _balanced_cpu_power(sinr: float, nats: float) -> float:
    """Return the CPU power q = ((1 + x) ln(1 + x) - x) / 2 that balances the SINR x."""
    series = sinr * sinr * (0.25 - sinr * (1 / 12))  # x^2 / 4 - x^3 / 12
    return series if sinr < _SERIES_BELOW_SINR else 0.5 * ((1 + sinr) * nats - sinr)


@inlined
def fitted_line(budget: float) -> tuple[float, float]:
    """Return a link's `fit_base` and `fit_slope`: the line through q / x at both ends of its frontier."""
    # Without caps, x runs from `budget` at share 0 to `far` at share 1, where q = budget. Newton's method finds `far`.
    far = _nearer_to_far_end(budget, budget + 2 * math.sqrt(budget))
    far = _nearer_to_far_end(budget, _nearer_to_far_end(budget, far))
    ends_are_apart = abs(far - budget) > _FIT_LEAST_SPAN * budget
    far = far if ends_are_apart else (1 + _FIT_LEAST_SPAN) * budget

    near_ratio = _balanced_cpu_power(budget, log1p(budget)) / budget
    far_ratio = _balanced_cpu_power(far, log1p(far)) / far
    slope = (far_ratio - near_ratio) / (far - budget)
    return max(near_ratio - slope * budget, 0.0), slope


@inlined
def _nearer_to_far_end(budget: float, far: float) -> float:
    nats = log1p(far)
    return far - 2 * (_balanced_cpu_power(far, nats) - budget) / nats


@kernel
def make_link(hardware: np.ndarray, sinr_per_watt: float, delay_s: float, bandwidth_hz: float) -> Link:
    """Return the frontier's constants for a device on one link.

    `hardware` holds the device's max_frequency_hz, max_power_w, energy_budget_j and gamma.
    """
    max_frequency_hz = hardware[_MAX_FREQUENCY_HZ]
    max_power_w = hardware[_MAX_POWER_W]
    energy_j = hardware[_ENERGY_BUDGET_J]
    gamma = hardware[_GAMMA]
    per_watt = max(sinr_per_watt, MIN_SINR / min(max_power_w, energy_j / delay_s))
    budget = per_watt * energy_j / delay_s

    fit_base, fit_slope = fitted_line(budget)
    return Link(
        budget=budget,
        cpu_cap=per_watt * gamma * max_frequency_hz**3,
        sinr_cap=per_watt * max_power_w,
        fit_base=fit_base,
        fit_slope=fit_slope,
        log_cycles_unit=log(delay_s**3 / (per_watt * gamma)) / 3,
        bits_per_nat=bandwidth_hz * delay_s / LN2,
    )


@inlined
def uncapped_powers(link: Link, share: float) -> tuple[float, float]:
    """Return the CPU power and the SINR that are balanced and spend the whole budget, as if there were no caps.

    The split is off by 1e-4 at most, and the bits by the square of that.
    """
    rest = 1 - share

    # With the fit in place of q / x, the budget is a quadratic equation in x.
    linear = share * link.fit_base + rest
    sinr = 2 * link.budget / (linear + math.sqrt(linear * linear + 4 * share * link.fit_slope * link.budget))
    nats = log1p(sinr)
    cpu_power = _balanced_cpu_power(sinr, nats)

    # One step of Halley's method on the excess over the budget. q follows by its Taylor series.
    curvature = 0.5 / (1 + sinr)  # of q in x
    excess = share * cpu_power + rest * sinr - link.budget
    slope = 0.5 * share * nats + rest
    step = -excess * slope / (slope * slope - 0.5 * excess * share * curvature)
    cpu_power += 0.5 * step * (nats + step * curvature)
    sinr += step

    # Spend the budget exactly.
    scale = link.budget / (share * cpu_power + rest * sinr)
    return cpu_power * scale, sinr * scale


@inlined
def point_at(link: Link, share: float) -> Point:
    """Return the efficient schedule at a share between 0 and 1, both excluded."""
    cpu_power, sinr = uncapped_powers(link, share)
    return capped_point(link, share, cpu_power, sinr)


@inlined
def capped_point(link: Link, share: float, cpu_power: float, sinr: float) -> Point:
    """Return the efficient schedule at a share, by applying the caps to what `uncapped_powers` gave for it."""
    rest = 1 - share
    per_share = 1 / share
    per_rest = 1 / rest

    # Energy that one side cannot use under its cap goes to the other.
    left_for_cpu = link.sinr_cap + (link.budget - link.sinr_cap) * per_share
    cpu_power = min(max(cpu_power, left_for_cpu), link.cpu_cap)
    left_for_radio = link.cpu_cap + (link.budget - link.cpu_cap) * per_rest
    sinr = min(max(sinr, left_for_radio), link.sinr_cap)
    cpu_is_free = cpu_power < link.cpu_cap
    radio_is_free = sinr < link.sinr_cap
    nats = log1p(sinr)
    nats_per_sinr = 1 / (1 + sinr)

    # As the share grows, the powers that are free move so that the budget stays spent: share q' + rest x' = x - q.
    # If both are free, the balance condition adds q' = x' ln(1 + x) / 2.
    cpu_weight = 0.5 * nats if cpu_is_free else 0.0
    radio_weight = 1.0 if radio_is_free else 0.0
    shift = (sinr - cpu_power) / max(share * cpu_weight + rest * radio_weight, _TINY_DIVISOR)
    cpu_slope = cpu_weight * shift
    sinr_slope = radio_weight * shift
    nats_slope = sinr_slope * nats_per_sinr

    # `price` is the Lagrange multiplier of the energy budget, which is 0 when both caps bind.
    per_power = 1 / (2 * cpu_power + sinr) if cpu_is_free else 0.0
    price = nats_per_sinr if radio_is_free else nats * per_power
    price_slope = -price * (nats_slope if radio_is_free else 2 * cpu_slope * per_power)

    # What more computing time costs in nats: the time not spent sending, and the extra energy at its price.
    cost = nats + price * (cpu_power - sinr)
    cost_slope = nats_slope + price_slope * (cpu_power - sinr) + price * (cpu_slope - sinr_slope)

    return Point(
        cpu_power=cpu_power,
        sinr=sinr,
        log_cycles=link.log_cycles_unit + log(share * share * share * cpu_power) * (1 / 3),
        log_cycles_slope=per_share + cpu_slope / (3 * cpu_power),
        bits=link.bits_per_nat * rest * nats,
        bits_slope=link.bits_per_nat * (rest * nats_slope - nats),
        tradeoff=link.bits_per_nat * share * cost,
        log_tradeoff_slope=per_share + cost_slope / cost,
    )


@inlined
def bits_without_computing(link: Link) -> float:
    """Return the most bits that one RB can carry, which is when the device only transmits."""
    return link.bits_per_nat * log1p(min(link.budget, link.sinr_cap))


@inlined
def most_bits(hardware: np.ndarray, sinr_per_watt: float, delay_s: float, bandwidth_hz: float) -> float:
    """Return `bits_without_computing` for a link that is not made yet, which takes far less time than `make_link`."""
    power_w = min(hardware[_MAX_POWER_W], hardware[_ENERGY_BUDGET_J] / delay_s)
    return bandwidth_hz * delay_s / LN2 * log1p(max(sinr_per_watt * power_w, MIN_SINR))


@kernel
def point_for_cycles(link: Link, cycles: float) -> tuple[float, float, float]:
    """Return the bits per RB, the CPU power and the SINR of the efficient schedule with exactly `cycles` cycles.

    All three are 0 if the cycles do not fit the budgets. The share is found by Newton's method on its logarithm, with
    bisection whenever a step leaves the bracket.
    """
    if cycles == 0:
        return bits_without_computing(link), 0.0, min(link.budget, link.sinr_cap)
    log_cycles = log(cycles)
    log_most_cycles = link.log_cycles_unit + log(min(link.budget, link.cpu_cap)) / 3
    if log_most_cycles <= log_cycles:
        return 0.0, 0.0, 0.0

    low, high = 0.0, 1.0
    share = 0.5
    for _ in range(_MAX_STEPS):
        point = point_at(link, share)
        shortfall = log_cycles - point.log_cycles
        if abs(shortfall) < _LOG_CYCLES_TOLERANCE or high - low < _BRACKET_TOLERANCE * high:
            break
        if shortfall > 0:
            low = share
        else:
            high = share
        share *= math.exp(shortfall / (share * point.log_cycles_slope))
        if not low < share < high:
            share = 0.5 * (low + high)
    return point.bits, point.cpu_power, point.sinr
