"""The ASC scheduler for fitted applications: the best share of computing time for each link and RB count.

Accuracy is log-concave along the frontier, so its maximum is the one root of an optimality condition, unless the
model's size or the one-bit minimum stops it first. Newton's method finds it inside a bracket, warm-started from the
previous RB counts. LANES links are searched side by side: `_probe` and `_advance` have no true branches, so they
compile to vector instructions.
"""

import math
from typing import Any

import numpy as np

from asc_gym.oracles.scheduling.frontier import (
    Link,
    Point,
    bits_without_computing,
    capped_point,
    make_link,
    point_at,
    uncapped_powers,
)
from asc_gym.support.compiled import direct, inlined, kernel
from asc_gym.support.vector_math import exp, log

LANES = 64
# Log-concavity bounds the accuracy lost at an imbalance r by eta1 r^2 / 2, which is 1e-10 by default.
_IMBALANCE_TOLERANCE = 5e-5
_SHARE_TOLERANCE = 1e-11
_MIN_SHARE, _MAX_SHARE = 1e-30, 1 - 1e-15
_NEWTON_PROBES = 12
_IDLE = -1

_CURVE = ("eta1", "eta2", "log_max_cycles", "depth", "beta2", "per_max_bits")
_SEARCH = ("capacity", "blocks", "share", "low", "high", "kink", "best", "best_share", "root", "root_change", "probes")
_PROBE = (*Point._fields, "unsent", "loss", "accuracy", "step", "converged", "probed_blocks")
# One record of fixed-length arrays: with constant offsets LLVM can prove that they do not overlap.
_LANES = np.dtype([(name, np.float64, (LANES,)) for name in (*Link._fields, *_CURVE, *_SEARCH, *_PROBE)])


@inlined
def _link(lanes: Any, i: int) -> Link:
    return Link(
        lanes.budget[i],
        lanes.cpu_cap[i],
        lanes.sinr_cap[i],
        lanes.fit_base[i],
        lanes.fit_slope[i],
        lanes.log_cycles_unit[i],
        lanes.bits_per_nat[i],
    )


@inlined
def _probe(lanes: Any) -> None:
    """At each lane's share: the accuracy, the step towards the best share, and whether that is close enough.

    One loop would be one long chain of dependent operations. Short loops let the processor overlap their turns.
    """
    for i in range(LANES):
        lanes.cpu_power[i], lanes.sinr[i] = uncapped_powers(_link(lanes, i), lanes.share[i])
    for i in range(LANES):
        point = capped_point(_link(lanes, i), lanes.share[i], lanes.cpu_power[i], lanes.sinr[i])
        lanes.log_cycles[i], lanes.log_cycles_slope[i] = point.log_cycles, point.log_cycles_slope
        lanes.bits[i], lanes.bits_slope[i] = lanes.blocks[i] * point.bits, lanes.blocks[i] * point.bits_slope
        lanes.tradeoff[i], lanes.log_tradeoff_slope[i] = point.tradeoff, point.log_tradeoff_slope
        lanes.unsent[i] = max(1 - lanes.bits[i] * lanes.per_max_bits[i], 1e-300)
    for i in range(LANES):
        lanes.loss[i] = log(lanes.unsent[i])
    for i in range(LANES):
        lanes.loss[i] = lanes.depth[i] * exp(lanes.beta2[i] * lanes.loss[i])
    for i in range(LANES):
        share, blocks, eta1, beta2 = lanes.share[i], lanes.blocks[i], lanes.eta1[i], lanes.beta2[i]
        bits, bits_slope, unsent, loss = lanes.bits[i], lanes.bits_slope[i], lanes.unsent[i], lanes.loss[i]
        headroom = lanes.log_max_cycles[i] - lanes.log_cycles[i]
        model_part = lanes.eta2[i] - eta1 * max(headroom, 0.0)
        data_part = 1 - loss
        served = (model_part > 0) & (data_part > 0) & (bits >= 1)
        lanes.accuracy[i] = model_part * data_part if served else 0.0

        # The imbalance is ln(what more cycles cost through lost bits / what they gain), which rises with the share.
        decay = lanes.per_max_bits[i] / unsent
        bit_value = beta2 * loss * decay / data_part
        cycle_value = eta1 / model_part
        imbalance = log(max(bit_value * blocks * lanes.tradeoff[i] / cycle_value, 1e-300))
        imbalance_slope = (
            lanes.log_tradeoff_slope[i]
            + cycle_value * lanes.log_cycles_slope[i]
            - bits_slope * ((beta2 - 1) * decay + bit_value)
        )
        step = -imbalance / imbalance_slope
        step = 1.0 if (model_part <= 0) | (unsent <= 1e-300) | (loss == 0) else step
        step = -1.0 if data_part <= 0 else step
        # The nearer of two walls: all of the model, and one bit (approached from the served side).
        wall = min(headroom / lanes.log_cycles_slope[i], (1 - bits) / bits_slope - 0.5 * _SHARE_TOLERANCE * share)
        lanes.step[i] = min(step, wall)
        balanced = (abs(imbalance) < _IMBALANCE_TOLERANCE) & (headroom >= 0)
        at_wall = (abs(wall) < _SHARE_TOLERANCE * share) & (step >= wall)
        lanes.converged[i] = 1.0 if served & (balanced | at_wall) else 0.0


@inlined
def _advance(lanes: Any) -> None:
    """Take in each lane's probe, then narrow its search or move it on to the next RB count."""
    for i in range(LANES):
        share, step, probes = lanes.share[i], lanes.step[i], lanes.probes[i] + 1
        # The best is kept across RB counts: a schedule that works with fewer RBs works with more.
        lanes.best_share[i] = share if lanes.accuracy[i] > lanes.best[i] else lanes.best_share[i]
        lanes.best[i] = max(lanes.best[i], lanes.accuracy[i])
        low = share if step > 0 else lanes.low[i]
        high = lanes.high[i] if step > 0 else share
        converged = lanes.converged[i] > 0
        done = converged | (high - low < 0.4 * _SHARE_TOLERANCE * high)

        # The next RB count starts where the last three roots point.
        root, earlier = share + step if converged else share, lanes.root_change[i]
        change = root - lanes.root[i] if lanes.root[i] > 0 else 0.0
        start = root + (change * change / earlier if abs(change) < abs(earlier) else change)
        start = start if (start > _MIN_SHARE) & (start < _MAX_SHARE) else share

        lanes.share[i] = start if done else _next_guess(share, step, low, high, lanes.kink[i], probes)
        lanes.low[i], lanes.high[i] = _MIN_SHARE if done else low, _MAX_SHARE if done else high
        lanes.root[i], lanes.root_change[i] = root if done else lanes.root[i], change if done else earlier
        lanes.probes[i] = 0.0 if done else probes
        lanes.probed_blocks[i] = lanes.blocks[i]
        lanes.blocks[i] += 1.0 if done else 0.0


@inlined
def _next_guess(share: float, step: float, low: float, high: float, kink: float, probes: float) -> float:
    """Newton's step while it stays in the bracket and makes progress, otherwise bisection."""
    middle = 0.5 * (low + high) if (high < 1e3 * low) | (probes < 8) else math.sqrt(low * high)
    guess = share + step
    guess = guess if (guess > low) & (guess < high) & (probes <= _NEWTON_PROBES) else middle
    # The frontier has a corner where energy turns slack. Newton cannot settle on one, so test each side of it.
    margin = math.copysign(0.1 * _SHARE_TOLERANCE * kink, share - kink)
    beside_kink = kink + margin if abs(share - kink) > 2 * abs(margin) else kink - margin
    return beside_kink if (share - kink) * (guess - kink) < 0 else guess


@inlined
def _load(lanes: Any, i: int, link: Link, curve: np.ndarray, blocks: int) -> None:
    """`curve` holds eta1, eta2, max_cycles, beta1, beta2, beta3 and max_bits."""
    lanes.budget[i], lanes.cpu_cap[i], lanes.sinr_cap[i], lanes.fit_base[i], lanes.fit_slope[i] = link[:5]
    lanes.log_cycles_unit[i], lanes.bits_per_nat[i] = link[5:]
    lanes.eta1[i], lanes.eta2[i], lanes.log_max_cycles[i] = curve[0], curve[1], log(curve[2])
    lanes.depth[i], lanes.beta2[i], lanes.per_max_bits[i] = -curve[3] / curve[5], curve[4], 1 / curve[6]
    kink = (link.budget - link.sinr_cap) / (link.cpu_cap - link.sinr_cap)
    lanes.kink[i] = kink if _MIN_SHARE < kink < 1 - _SHARE_TOLERANCE else -1.0
    lanes.blocks[i], lanes.share[i], lanes.low[i], lanes.high[i] = blocks, 0.5, _MIN_SHARE, _MAX_SHARE
    lanes.root[i] = lanes.root_change[i] = lanes.best[i] = lanes.best_share[i] = lanes.probes[i] = 0.0


def fill_adaptive(
    hardware: np.ndarray,
    curves: np.ndarray,
    sinr_per_watt: np.ndarray,
    budgets: tuple[float, float],
    devices: np.ndarray,
    capacities: np.ndarray,
    accuracy: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Fill the zeroed `accuracy[n, m, 1 : capacities[m] + 1]` for each n in `devices`; `shares` too, unless empty.

    `budgets` are the delay and an RB's bandwidth.
    """
    lanes, rows = np.zeros(1, _LANES), np.full(LANES, _IDLE)
    lanes["capacity"] = -1
    width, outputs = accuracy.shape[2], (accuracy.reshape(-1), shares.reshape(-1))
    _search(hardware, curves, sinr_per_watt, *budgets, devices, capacities, width, *outputs, lanes, rows)


@direct
def _search(
    hardware: np.ndarray,
    curves: np.ndarray,
    sinr_per_watt: np.ndarray,
    delay_s: float,
    bandwidth_hz: float,
    devices: np.ndarray,
    capacities: np.ndarray,
    width: int,
    accuracy: np.ndarray,
    shares: np.ndarray,
    storage: np.ndarray,
    rows: np.ndarray,
) -> None:
    """`rows[i]` is where the row of lane i's link starts in the flat outputs."""
    lanes, n_stations = storage[0], sinr_per_watt.shape[1]
    next_link, n_links, busy = 0, len(devices) * n_stations, 0
    while next_link < n_links or busy:
        _probe(lanes)
        _advance(lanes)
        # Writing after every probe is cheaper than a branch that cannot be predicted.
        for i in range(LANES):
            if rows[i] != _IDLE:
                accuracy[np.uint64(rows[i] + int(lanes.probed_blocks[i]))] = lanes.best[i]
        for i in range(LANES if len(shares) else 0):
            if rows[i] != _IDLE:
                shares[rows[i] + int(lanes.probed_blocks[i])] = lanes.best_share[i]
        for i in range(LANES):
            if lanes.blocks[i] <= lanes.capacity[i]:
                continue
            busy -= rows[i] != _IDLE
            rows[i], lanes.capacity[i] = _IDLE, np.inf
            while rows[i] == _IDLE and next_link < n_links:
                device, station = devices[next_link // n_stations], next_link % n_stations
                next_link += 1
                link = make_link(hardware[device], sinr_per_watt[device, station], delay_s, bandwidth_hz)
                too_few_blocks = 1 / bits_without_computing(link)
                if too_few_blocks < capacities[station]:
                    _load(lanes, i, link, curves[device], int(too_few_blocks) + 1)
                    rows[i], lanes.capacity[i] = (device * n_stations + station) * width, capacities[station]
                    busy += 1


@kernel
def adaptive_point(link: Link, share: float) -> tuple[float, float, float, float]:
    """(cycles, bits per RB, CPU power, SINR) at a share that `fill_adaptive` found."""
    point = point_at(link, share)
    return math.exp(point.log_cycles), point.bits, point.cpu_power, point.sinr
