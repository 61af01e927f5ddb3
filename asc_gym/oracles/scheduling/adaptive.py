"""The ASC scheduler for fitted applications: the best share of computing time for each link and RB count.

For c cycles and d bits, the accuracy is the product of two parts:

    model part = eta2 + eta1 ln(c / max_cycles)
    data part  = 1 - loss,  where loss = depth (1 - d / max_bits)^beta2 and depth = -beta1 / beta3.

It is log-concave along the link's frontier, so its maximum is the one root of an optimality condition, unless the
model's size or the one-bit minimum stops it first. Newton's method finds it inside a bracket, warm-started from the
previous RB counts.

LANES links are searched side by side, each in its own lane. In every turn `_probe` evaluates each lane's share, and
`_advance` chooses the next. A lane goes through its link's RB counts in order, and then takes the next link.

This is the hottest code of the package. `_probe` and `_advance` must compile to vector instructions, so they have no
true branches: they choose with `a if c else b`, and join conditions with `&` and `|`.
"""

import math
import threading
from typing import NamedTuple, TypeAlias

import numpy as np

from asc_gym.oracles.scheduling.frontier import (
    Link,
    Point,
    capped_point,
    fitted_line,
    make_link,
    most_bits,
    uncapped_powers,
)
from asc_gym.scenario.limits import MAX_BLOCKS
from asc_gym.support.compiled import direct, inlined
from asc_gym.support.vector_math import exp, log

LANES = 64
_VECTOR = 8  # lanes are searched in whole groups of this many, so that each takes the same instructions

CURVE_COLUMNS = ("eta1", "eta2", "max_cycles", "beta1", "beta2", "beta3", "max_bits")
"""The fields of a `FittedApplication` that make up a device's row of `curves`."""
_ETA1, _ETA2, _MAX_CYCLES, _BETA1, _BETA2, _BETA3, _MAX_BITS = range(len(CURVE_COLUMNS))

# Log-concavity bounds the accuracy lost at an imbalance r by eta1 r^2 / 2, which is 1e-10 by default.
_IMBALANCE_TOLERANCE = 5e-5
_SHARE_TOLERANCE = 1e-11  # relative to the share, as are the next three
_ONE_BIT_MARGIN = 0.5 * _SHARE_TOLERANCE  # how far a step stays on the served side of the one-bit minimum
_CLOSED_BRACKET = 0.4 * _SHARE_TOLERANCE  # a narrower bracket ends the search
_KINK_MARGIN = 0.1 * _SHARE_TOLERANCE  # how far beside the kink a probe goes

_MIN_SHARE = 1e-30
_MAX_SHARE = 1 - 1e-15
_FIRST_SHARE = 0.5
_NEWTON_PROBES = 12  # after these, there is only bisection
_LINEAR_PROBES = 8  # after these, a wide bracket is halved on a logarithmic scale
_WIDE_BRACKET = 1e3  # high / low
_TINY = 1e-300  # stands in for 0 under a logarithm
_NO_KINK = -1.0  # outside every bracket
_NO_SHARES = np.empty(0)
_ROUNDING = 1e-12
_SPREAD_REFINEMENTS = 3

_CURVE_FIELDS = ("eta1", "eta2", "log_max_cycles", "depth", "beta2", "per_max_bits")
_ONE_BLOCK_FIELDS = ("whole_budget", "whole_cpu_cap", "whole_sinr_cap", "whole_log_cycles_unit")  # for `_spread`
_SEARCH_FIELDS = (
    "row",  # where this link's row starts in the flat table
    "capacity",  # the last RB count that this lane searches
    "blocks",  # the RB count being searched
    "share",  # the share to probe next
    "low",  # the bracket around the best share
    "high",
    "kink",  # the share at which the energy budget turns slack
    "best_accuracy",  # of all probes on this link
    "best_share",
    "root",  # the best share for the previous RB count, or 0
    "root_change",  # how far that was from the one before
    "probes",  # how many this RB count has had
)
_PROBE_FIELDS = (
    *Point._fields,  # with the bits of all RBs together
    "unsent",  # 1 - d / max_bits
    "loss",
    "accuracy",
    "step",  # from the share towards the best share
    "converged",  # 1 or 0
    "probed_blocks",  # the RB count of the last probe
)
_LASTING_FIELDS = (
    *Link._fields,
    *_ONE_BLOCK_FIELDS,
    *_CURVE_FIELDS,
    *_SEARCH_FIELDS,
)  # those that a lane keeps from turn to turn
_N_LASTING_FIELDS = len(_LASTING_FIELDS)
# One record of fixed-length arrays: with constant offsets LLVM can prove that they do not overlap.
_LANES_DTYPE = np.dtype([(name, np.float64, (LANES,)) for name in (*_LASTING_FIELDS, *_PROBE_FIELDS)])
_Lanes: TypeAlias = np.record


class Savings(NamedTuple):
    """What shortens the search for a list of links."""

    floor: float
    """A lower accuracy is left at 0."""
    least_bits: np.ndarray
    """For each device, `bits_to_reach` the floor; or empty, for one bit."""
    enough: float
    """Once some RBs give this accuracy, more RBs count as no better."""
    piece: int
    """The most RB counts that one lane searches. A few links end sooner if their rows are spread over several."""


NO_SAVINGS = Savings(floor=0.0, least_bits=np.empty(0), enough=math.inf, piece=MAX_BLOCKS)


def bits_to_reach(curves: np.ndarray, floor: float) -> np.ndarray:
    """Return the bits that each device must send for an accuracy of `floor`, even if it could run its whole model."""
    with np.errstate(divide="ignore", invalid="ignore"):  # a device without curves has zeros
        allowed_loss = np.maximum(1 - floor / curves[:, _ETA2], 0)
        depth = np.abs(curves[:, _BETA1]) / curves[:, _BETA3]
        unsent = (allowed_loss / depth) ** (1 / curves[:, _BETA2])
        return np.fmax((1 - unsent - _ROUNDING) * curves[:, _MAX_BITS], 1.0)


class _Memory(threading.local):
    """Each thread's lanes: `storage` is their one record, and `cells` the same memory with a row for each field."""

    def __init__(self) -> None:
        self.cells = np.zeros((len(_LASTING_FIELDS) + len(_PROBE_FIELDS), LANES))
        self.storage = np.frombuffer(self.cells, _LANES_DTYPE)


_MEMORY = _Memory()


def fill_adaptive(
    hardware: np.ndarray,
    curves: np.ndarray,
    sinr_per_watt: np.ndarray,
    delay_s: float,
    bandwidth_hz: float,
    devices: np.ndarray,
    capacities: np.ndarray,
    accuracy: np.ndarray,
    shares: np.ndarray = _NO_SHARES,
    savings: Savings = NO_SAVINGS,
    spread_power: bool = False,
) -> None:
    """Write the best accuracy into the zeroed `accuracy[n, m, 1 : capacities[m] + 1]`, for each n in `devices`.

    The share behind each accuracy goes to the same place in `shares`, if that is given. `hardware` is (N, 4),
    `curves` is (N, 7), `sinr_per_watt` is (N, M), and `bandwidth_hz` is that of one RB. `capacities` may also hold an
    entry for each link, N x M in all. With `spread_power`, z RBs divide `sinr_per_watt` by z.
    """
    width = accuracy.shape[-1]
    _search(
        hardware,
        curves,
        sinr_per_watt,
        delay_s,
        bandwidth_hz,
        devices,
        capacities,
        width,
        accuracy.ravel(),
        shares.ravel(),
        *savings,
        spread_power,
        _MEMORY.storage,
        _MEMORY.cells,
    )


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
    floor: float,
    least_bits: np.ndarray,
    enough: float,
    piece: int,
    spread_power: bool,
    storage: np.ndarray,
    cells: np.ndarray,
) -> None:
    """Pass every link of `devices` through the lanes, and write the results to the flat `accuracy` and `shares`.

    Each link has a row of `width` entries there.
    """
    lanes = storage[0]
    n_stations = sinr_per_watt.shape[1]
    n_links = len(devices) * n_stations
    has_own_capacities = len(capacities) > n_stations
    next_link = 0
    blocks_taken = 0  # the last RB count of that link that some lane has taken
    link = _link(lanes, 0)  # any, until the first is made
    n_busy = 0  # the busy lanes are always the first ones
    while True:
        # Each free lane takes the next link that can be served, or the next piece of its row.
        while n_busy < LANES and next_link < n_links:
            device = devices[next_link // n_stations]
            station = next_link % n_stations
            link_index = device * n_stations + station
            capacity = capacities[link_index if has_own_capacities else station]
            per_watt = sinr_per_watt[device, station]
            needed_bits = least_bits[device] if len(least_bits) else 1.0
            too_few_blocks = needed_bits / most_bits(hardware[device], per_watt, delay_s, bandwidth_hz)
            if spread_power and blocks_taken == 0:
                for _ in range(_SPREAD_REFINEMENTS):  # each RB carries less, once there are that many
                    if 1 < too_few_blocks < capacity:
                        thinner = per_watt / too_few_blocks
                        too_few_blocks = needed_bits / most_bits(hardware[device], thinner, delay_s, bandwidth_hz)
            if too_few_blocks < capacity:
                first_blocks = max(int(too_few_blocks), blocks_taken) + 1
                if blocks_taken == 0:
                    link = make_link(hardware[device], per_watt, delay_s, bandwidth_hz)
                blocks_taken = min(first_blocks + piece - 1, capacity)
                _load(lanes, n_busy, link, curves[device], first_blocks)
                lanes.capacity[n_busy] = blocks_taken
                lanes.row[n_busy] = link_index * width
                n_busy += 1
                if blocks_taken < capacity:
                    continue
            next_link += 1
            blocks_taken = 0
        if n_busy == 0:
            return

        n_lanes = (n_busy + _VECTOR - 1) // _VECTOR * _VECTOR
        if spread_power:
            _spread(lanes, n_lanes)
        _probe(lanes, n_lanes)
        _advance(lanes, n_lanes)

        # Writing after every probe is cheaper than a branch that cannot be predicted.
        for i in range(n_busy):
            entry = np.uint64(int(lanes.row[i] + lanes.probed_blocks[i]))  # unsigned, to skip the test for index < 0
            accuracy[entry] = lanes.best_accuracy[i] if lanes.best_accuracy[i] >= floor else 0.0
        if len(shares):
            for i in range(n_busy):
                shares[int(lanes.row[i] + lanes.probed_blocks[i])] = lanes.best_share[i]

        # A lane is finished after its last RB count, or once it has enough. The last busy lane takes its place.
        for i in range(n_busy - 1, -1, -1):
            has_enough = lanes.best_accuracy[i] >= enough and lanes.probes[i] == 0
            if lanes.blocks[i] > lanes.capacity[i] or has_enough:
                row = int(lanes.row[i])
                for blocks in range(int(lanes.probed_blocks[i]) + 1, int(lanes.capacity[i]) + 1):
                    accuracy[row + blocks] = lanes.best_accuracy[i]  # only one that has enough ends early
                n_busy -= 1
                for field in range(_N_LASTING_FIELDS):
                    cells[field, i] = cells[field, n_busy]


@inlined
def _load(lanes: _Lanes, i: int, link: Link, curve: np.ndarray, blocks: int) -> None:
    """Start lane i on a new link at the RB count `blocks`. `curve` holds the device's `CURVE_COLUMNS`."""
    lanes.budget[i] = link.budget
    lanes.cpu_cap[i] = link.cpu_cap
    lanes.sinr_cap[i] = link.sinr_cap
    lanes.fit_base[i] = link.fit_base
    lanes.fit_slope[i] = link.fit_slope
    lanes.log_cycles_unit[i] = link.log_cycles_unit
    lanes.bits_per_nat[i] = link.bits_per_nat
    lanes.whole_budget[i] = link.budget
    lanes.whole_cpu_cap[i] = link.cpu_cap
    lanes.whole_sinr_cap[i] = link.sinr_cap
    lanes.whole_log_cycles_unit[i] = link.log_cycles_unit

    lanes.eta1[i] = curve[_ETA1]
    lanes.eta2[i] = curve[_ETA2]
    lanes.log_max_cycles[i] = log(curve[_MAX_CYCLES])
    lanes.depth[i] = -curve[_BETA1] / curve[_BETA3]
    lanes.beta2[i] = curve[_BETA2]
    lanes.per_max_bits[i] = 1 / curve[_MAX_BITS]

    # At the kink, both powers at their caps spend exactly the budget.
    kink = (link.budget - link.sinr_cap) / (link.cpu_cap - link.sinr_cap)
    lanes.kink[i] = kink if _MIN_SHARE < kink < 1 - _SHARE_TOLERANCE else _NO_KINK
    lanes.blocks[i] = blocks
    lanes.share[i] = _FIRST_SHARE
    lanes.low[i] = _MIN_SHARE
    lanes.high[i] = _MAX_SHARE
    lanes.root[i] = 0.0
    lanes.root_change[i] = 0.0
    lanes.best_accuracy[i] = 0.0
    lanes.best_share[i] = 0.0
    lanes.probes[i] = 0.0


@inlined
def _link(lanes: _Lanes, i: int) -> Link:
    """Return the link in lane i."""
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
def _spread(lanes: _Lanes, n_lanes: int) -> None:
    """Divide each lane's channel gain by its present RB count. Every power of a `Link` is scaled by that gain."""
    for i in range(n_lanes):
        per_block = 1 / lanes.blocks[i]
        lanes.budget[i] = lanes.whole_budget[i] * per_block
        lanes.cpu_cap[i] = lanes.whole_cpu_cap[i] * per_block
        lanes.sinr_cap[i] = lanes.whole_sinr_cap[i] * per_block
        lanes.log_cycles_unit[i] = lanes.whole_log_cycles_unit[i] + log(lanes.blocks[i]) * (1 / 3)
    for i in range(n_lanes):
        lanes.fit_base[i], lanes.fit_slope[i] = fitted_line(lanes.budget[i])


@inlined
def _probe(lanes: _Lanes, n_lanes: int) -> None:
    """Set each lane's `accuracy` at its share, its `step` towards the best share, and whether it has `converged`.

    One loop would be one long chain of dependent operations. Short loops let the processor overlap their turns.
    """
    # The point on the frontier.
    for i in range(n_lanes):
        lanes.cpu_power[i], lanes.sinr[i] = uncapped_powers(_link(lanes, i), lanes.share[i])
    for i in range(n_lanes):
        point = capped_point(_link(lanes, i), lanes.share[i], lanes.cpu_power[i], lanes.sinr[i])
        lanes.log_cycles[i] = point.log_cycles
        lanes.log_cycles_slope[i] = point.log_cycles_slope
        lanes.bits[i] = lanes.blocks[i] * point.bits
        lanes.bits_slope[i] = lanes.blocks[i] * point.bits_slope
        lanes.tradeoff[i] = point.tradeoff
        lanes.log_tradeoff_slope[i] = point.log_tradeoff_slope
        lanes.unsent[i] = max(1 - lanes.bits[i] * lanes.per_max_bits[i], _TINY)

    # loss = depth unsent^beta2. Between these two loops, the field holds ln(unsent).
    for i in range(n_lanes):
        lanes.loss[i] = log(lanes.unsent[i])
    for i in range(n_lanes):
        lanes.loss[i] = lanes.depth[i] * exp(lanes.beta2[i] * lanes.loss[i])

    for i in range(n_lanes):
        share = lanes.share[i]
        blocks = lanes.blocks[i]
        eta1 = lanes.eta1[i]
        beta2 = lanes.beta2[i]
        bits = lanes.bits[i]
        bits_slope = lanes.bits_slope[i]
        unsent = lanes.unsent[i]
        loss = lanes.loss[i]

        headroom = lanes.log_max_cycles[i] - lanes.log_cycles[i]
        model_part = lanes.eta2[i] - eta1 * max(headroom, 0.0)
        data_part = 1 - loss
        is_served = (model_part > 0) & (data_part > 0) & (bits >= 1)
        lanes.accuracy[i] = model_part * data_part if is_served else 0.0

        # The imbalance is ln(what more cycles cost through lost bits / what they gain), which rises with the share.
        decay = lanes.per_max_bits[i] / unsent  # -d ln(unsent) / d bits
        bit_value = beta2 * loss * decay / data_part  # d ln(accuracy) / d bits
        cycle_value = eta1 / model_part  # d ln(accuracy) / d ln(cycles)
        imbalance = log(max(bit_value * blocks * lanes.tradeoff[i] / cycle_value, _TINY))
        imbalance_slope = (
            lanes.log_tradeoff_slope[i]
            + cycle_value * lanes.log_cycles_slope[i]
            - bits_slope * ((beta2 - 1) * decay + bit_value)
        )

        # Newton's step. Where the imbalance is undefined, a step of 1 or -1 tells only the direction.
        step = -imbalance / imbalance_slope
        needs_more_cycles = (model_part <= 0) | (unsent <= _TINY) | (loss == 0)
        step = 1.0 if needs_more_cycles else step
        needs_more_bits = data_part <= 0
        step = -1.0 if needs_more_bits else step

        # The share cannot grow beyond the nearer of two walls: all of the model, and one bit.
        to_whole_model = headroom / lanes.log_cycles_slope[i]
        to_one_bit = (1 - bits) / bits_slope - _ONE_BIT_MARGIN * share
        to_wall = min(to_whole_model, to_one_bit)
        lanes.step[i] = min(step, to_wall)

        is_balanced = (abs(imbalance) < _IMBALANCE_TOLERANCE) & (headroom >= 0)
        is_at_wall = (abs(to_wall) < _SHARE_TOLERANCE * share) & (step >= to_wall)
        lanes.converged[i] = 1.0 if is_served & (is_balanced | is_at_wall) else 0.0


@inlined
def _advance(lanes: _Lanes, n_lanes: int) -> None:
    """Take in each lane's probe, then narrow its search or move it on to the next RB count."""
    for i in range(n_lanes):
        share = lanes.share[i]
        step = lanes.step[i]
        probes = lanes.probes[i] + 1

        # The best is kept across RB counts: a schedule that works with fewer RBs works with more.
        is_better = lanes.accuracy[i] > lanes.best_accuracy[i]
        lanes.best_share[i] = share if is_better else lanes.best_share[i]
        lanes.best_accuracy[i] = max(lanes.best_accuracy[i], lanes.accuracy[i])

        # The step's sign tells on which side of the share the best one lies.
        low = share if step > 0 else lanes.low[i]
        high = lanes.high[i] if step > 0 else share
        converged = lanes.converged[i] > 0
        done = converged | (high - low < _CLOSED_BRACKET * high)

        # The next RB count starts where the last three roots point: changes that shrink are continued geometrically.
        root = share + step if converged else share
        last_change = lanes.root_change[i]
        change = root - lanes.root[i] if lanes.root[i] > 0 else 0.0
        next_change = change * change / last_change if abs(change) < abs(last_change) else change
        start = root + next_change
        start = start if (start > _MIN_SHARE) & (start < _MAX_SHARE) else share

        lanes.share[i] = start if done else _next_guess(share, step, low, high, lanes.kink[i], probes)
        lanes.low[i] = _MIN_SHARE if done else low
        lanes.high[i] = _MAX_SHARE if done else high
        lanes.root[i] = root if done else lanes.root[i]
        lanes.root_change[i] = change if done else last_change
        lanes.probes[i] = 0.0 if done else probes
        lanes.probed_blocks[i] = lanes.blocks[i]
        lanes.blocks[i] += 1.0 if done else 0.0


@inlined
def _next_guess(share: float, step: float, low: float, high: float, kink: float, probes: float) -> float:
    """Return the share to probe next: by Newton's step while that stays in the bracket, otherwise by bisection."""
    halves_linearly = (high < _WIDE_BRACKET * low) | (probes < _LINEAR_PROBES)
    middle = 0.5 * (low + high) if halves_linearly else math.sqrt(low * high)
    newton = share + step
    trusts_newton = (newton > low) & (newton < high) & (probes <= _NEWTON_PROBES)
    guess = newton if trusts_newton else middle

    # The frontier has a corner at the kink. Newton cannot settle on one, so test its near side, and then its far side.
    margin = math.copysign(_KINK_MARGIN * kink, share - kink)
    is_far_from_kink = abs(share - kink) > 2 * abs(margin)
    beside_kink = kink + margin if is_far_from_kink else kink - margin
    crosses_kink = (share - kink) * (guess - kink) < 0
    return beside_kink if crosses_kink else guess
