"""The trade-off between cycles and bits on one link.

A device computes for a `share` of the delay budget at CPU power gamma f^3, then transmits for the rest. Every power
here is multiplied by the link's channel gain / (noise + interference), so a transmit power is an SINR. With q the
CPU power and x the SINR, the energy budget reads

    share q + (1 - share) x <= budget,

and where no cap binds, the best split obeys 2 q = (1 + x) ln(1 + x) - x. Each share thus gives one efficient
schedule, and a search over (c, f, P) becomes a search over the share alone.
"""

import math
from typing import NamedTuple

import numpy as np

from asc_gym.support.compiled import inlined, kernel
from asc_gym.support.vector_math import LN2, log, log1p

# Below this SINR a link counts as dead; it keeps every product in the search within floating-point range.
MIN_SINR = 1e-60


class Link(NamedTuple):
    budget: float
    cpu_cap: float
    sinr_cap: float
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
    series = sinr * sinr * (0.25 - sinr * (1 / 12))  # the closed form cancels near 0
    return series if sinr < 1e-5 else 0.5 * ((1 + sinr) * nats - sinr)


@kernel
def make_link(device: np.ndarray, sinr_per_watt: float, delay_s: float, bandwidth_hz: float) -> Link:
    """`device` holds max_frequency_hz, max_power_w, energy_budget_j and gamma."""
    frequency, power, energy, gamma = device[0], device[1], device[2], device[3]
    per_watt = max(sinr_per_watt, MIN_SINR / min(power, energy / delay_s))
    budget = per_watt * energy / delay_s
    # Without caps, x runs from `budget` at share 0 to `far` at share 1. The fit goes through both ends.
    far = budget + 2 * math.sqrt(budget)
    for _ in range(3):
        nats = log1p(far)
        far -= 2 * (_balanced_cpu_power(far, nats) - budget) / nats
    far = far if abs(far - budget) > 0.01 * budget else 1.01 * budget
    near_ratio = _balanced_cpu_power(budget, log1p(budget)) / budget
    slope = (_balanced_cpu_power(far, log1p(far)) / far - near_ratio) / (far - budget)
    return Link(
        budget,
        per_watt * gamma * frequency**3,
        per_watt * power,
        max(near_ratio - slope * budget, 0.0),
        slope,
        log(delay_s**3 / (per_watt * gamma)) / 3,
        bandwidth_hz * delay_s / LN2,
    )


@inlined
def uncapped_powers(link: Link, share: float) -> tuple[float, float]:
    """Solve the balance condition by one Halley step from the fit, then scale to spend the budget exactly.

    The split is then off by 1e-4 at most, and the bits by the square of that.
    """
    rest = 1 - share
    linear = share * link.fit_base + rest
    sinr = 2 * link.budget / (linear + math.sqrt(linear * linear + 4 * share * link.fit_slope * link.budget))
    nats = log1p(sinr)
    cpu_power = _balanced_cpu_power(sinr, nats)
    curvature = 0.5 / (1 + sinr)
    excess = share * cpu_power + rest * sinr - link.budget
    slope = 0.5 * share * nats + rest
    step = -excess * slope / (slope * slope - 0.5 * excess * share * curvature)
    cpu_power += 0.5 * step * (nats + step * curvature)
    sinr += step
    scale = link.budget / (share * cpu_power + rest * sinr)
    return cpu_power * scale, sinr * scale


@inlined
def point_at(link: Link, share: float) -> Point:
    """The efficient schedule for 0 < share < 1."""
    cpu_power, sinr = uncapped_powers(link, share)
    return capped_point(link, share, cpu_power, sinr)


@inlined
def capped_point(link: Link, share: float, cpu_power: float, sinr: float) -> Point:
    """`point_at`, given the uncapped powers. It has no branch that vector instructions cannot take."""
    rest = 1 - share
    per_share, per_rest = 1 / share, 1 / rest
    # Energy that one side cannot use under its cap goes to the other.
    cpu_power = min(max(cpu_power, link.sinr_cap + (link.budget - link.sinr_cap) * per_share), link.cpu_cap)
    sinr = min(max(sinr, link.cpu_cap + (link.budget - link.cpu_cap) * per_rest), link.sinr_cap)
    cpu_free, radio_free = cpu_power < link.cpu_cap, sinr < link.sinr_cap
    nats = log1p(sinr)
    nats_per_sinr = 1 / (1 + sinr)

    cpu_weight = 0.5 * nats if cpu_free else 0.0
    radio_weight = 1.0 if radio_free else 0.0
    shift = (sinr - cpu_power) / max(share * cpu_weight + rest * radio_weight, 1e-150)
    cpu_slope, sinr_slope = cpu_weight * shift, radio_weight * shift
    nats_slope = sinr_slope * nats_per_sinr

    # The Lagrange multiplier of the energy budget, which is 0 when both caps bind.
    per_power = 1 / (2 * cpu_power + sinr) if cpu_free else 0.0
    price = nats_per_sinr if radio_free else nats * per_power
    price_slope = -price * (nats_slope if radio_free else 2 * cpu_slope * per_power)
    cost = nats + price * (cpu_power - sinr)
    cost_slope = nats_slope + price_slope * (cpu_power - sinr) + price * (cpu_slope - sinr_slope)

    return Point(
        cpu_power,
        sinr,
        link.log_cycles_unit + log(share * share * share * cpu_power) * (1 / 3),
        per_share + cpu_slope / (3 * cpu_power),
        link.bits_per_nat * rest * nats,
        link.bits_per_nat * (rest * nats_slope - nats),
        link.bits_per_nat * share * cost,
        per_share + cost_slope / cost,
    )


@inlined
def bits_without_computing(link: Link) -> float:
    return link.bits_per_nat * log1p(min(link.budget, link.sinr_cap))


@kernel
def point_for_cycles(link: Link, cycles: float) -> tuple[float, float, float]:
    """(bits per RB, CPU power, SINR) after exactly `cycles` cycles; no bits if they do not fit the budgets."""
    if cycles == 0:
        return bits_without_computing(link), 0.0, min(link.budget, link.sinr_cap)
    target = log(cycles)
    if link.log_cycles_unit + log(min(link.budget, link.cpu_cap)) / 3 <= target:
        return 0.0, 0.0, 0.0
    low, high, share = 0.0, 1.0, 0.5
    for _ in range(200):
        point = point_at(link, share)
        shortfall = target - point.log_cycles
        if abs(shortfall) < 1e-13 or high - low < 1e-15 * high:
            break
        low, high = (share, high) if shortfall > 0 else (low, share)
        share *= math.exp(shortfall / (share * point.log_cycles_slope))
        if not low < share < high:
            share = 0.5 * (low + high)
    return point.bits, point.cpu_power, point.sinr
