"""The features of the compact views.

The observation is a flat Box: the features of each candidate, then the progress of the episode. It is all 0 after the
last step. `split_observation` names these parts `candidates` and `progress`.

A feature x in [0, 1] appears as 2x - 1. lead(x, k) is tanh(k d), where d is how far x exceeds that of the best other
candidate. `ASC-Compact-v0` then divides everything by 4, which steadies SB3's DQN. Features are listed in column order.

- `gain`, `signal`, `utility_1`, `utility_2`, `utility_4`, `blocks`: as in the full tasks.
- `load`: s(associated devices, K / 4).
- `last_1`, `last_4`: s(the full tasks' feature, 0.05).

`ASC-Compact-v0` then has:

- `gain_blocks`: as in the full tasks.
- `advantage`, `is_best`: lead(`gain`, 10); whether the gain is positive and the best among the candidates.
- `demand`, `demand_blocks`: s(other waiting devices whose best gain is here, K / 4); s(the RBs that they would get, K).

`ASC-Online-Compact-v0` then has:

- `utility_8`: as in the full tasks.
- `signal_lead`, `utility_1_lead`, `utility_4_lead`: lead(that feature, 6).
- `expected`: s(later devices x the share of arrivals that were strongest here, K / 4); each station starts with 3
  arrivals.

The progress is:

- `remaining_share`, `remaining_per_block`: R / N; s(R, all RBs / 4).
- `remaining`: online: s(R - 1, M).
"""

import math
from typing import NamedTuple

import numpy as np

from asc_gym.support.compiled import direct, inlined
from asc_gym.tasks.features import (
    BLOCKS_HALF,
    GAIN_BLOCKS_HALF,
    PER_BLOCK_HALF,
    WORTH_HALF,
    centred,
    count_members,
    last_blocks_worth,
    scaled,
    signal_strength,
    squash,
    two_best,
)
from asc_gym.tasks.state import WAITING, BatchState, total_blocks

_SHARED_FEATURES = ("gain", "signal", "utility_1", "utility_2", "utility_4", "blocks", "load", "last_1", "last_4")
_GAIN = _SHARED_FEATURES.index("gain")
_SIGNAL = _SHARED_FEATURES.index("signal")
_UTILITY_1 = _SHARED_FEATURES.index("utility_1")
_UTILITY_2 = _SHARED_FEATURES.index("utility_2")
_UTILITY_4 = _SHARED_FEATURES.index("utility_4")
_BLOCKS = _SHARED_FEATURES.index("blocks")
_LOAD = _SHARED_FEATURES.index("load")
_LAST_1 = _SHARED_FEATURES.index("last_1")
_LAST_4 = _SHARED_FEATURES.index("last_4")

OFFLINE_FEATURES = (*_SHARED_FEATURES, "gain_blocks", "advantage", "is_best", "demand", "demand_blocks")
_GAIN_BLOCKS = OFFLINE_FEATURES.index("gain_blocks")
_ADVANTAGE = OFFLINE_FEATURES.index("advantage")
_IS_BEST = OFFLINE_FEATURES.index("is_best")
_DEMAND = OFFLINE_FEATURES.index("demand")
_DEMAND_BLOCKS = OFFLINE_FEATURES.index("demand_blocks")

# Online, no feature singles out the best gain: PPO with SB3's defaults would follow it, and stay close to greedy play.
ONLINE_FEATURES = (*_SHARED_FEATURES, "utility_8", "signal_lead", "utility_1_lead", "utility_4_lead", "expected")
_UTILITY_8 = ONLINE_FEATURES.index("utility_8")
_SIGNAL_LEAD = ONLINE_FEATURES.index("signal_lead")
_UTILITY_1_LEAD = ONLINE_FEATURES.index("utility_1_lead")
_UTILITY_4_LEAD = ONLINE_FEATURES.index("utility_4_lead")
_EXPECTED = ONLINE_FEATURES.index("expected")

_COLUMNS = len(OFFLINE_FEATURES)
assert len(ONLINE_FEATURES) == _COLUMNS, "one kernel lays out both views"

OFFLINE_PROGRESS = ("remaining_share", "remaining_per_block")
ONLINE_PROGRESS = (*OFFLINE_PROGRESS, "remaining")
_REMAINING_SHARE = ONLINE_PROGRESS.index("remaining_share")
_REMAINING_PER_BLOCK = ONLINE_PROGRESS.index("remaining_per_block")
_REMAINING = ONLINE_PROGRESS.index("remaining")

# What these two views keep in `Arrays.demand`. Online, the devices are the arrivals so far that were strongest there.
_DEMAND_SUMS = ("devices", "blocks")
_DEVICE_COUNT = _DEMAND_SUMS.index("devices")
_BLOCK_COUNT = _DEMAND_SUMS.index("blocks")

STRONGEST = 0
"""The rank of the candidate with the best SINR."""

OFFLINE_BOUND = 0.25
"""With inputs of full size, the action values of SB3's DQN jitter by more than the gaps between them."""

_PRIOR_ARRIVALS = 3.0  # at each station

# These apply to features that span [-1, 1], so each is half of the k in lead(x, k).
_GAIN_ZOOM = 5.0
_LEAD_ZOOM = 3.0


class Arrays(NamedTuple):
    """The observations of a batch in a compact or packing view with C candidates, and what they are written from."""

    flat: np.ndarray  # (B, C * a candidate's features + the progress features)
    action_mask: np.ndarray  # (B, C) all ones
    scale: np.ndarray  # (B,) the scenario's `utility_scale`
    sinr: np.ndarray  # (B, N, M) at the power cap; online, a device's is not read before it arrives
    choices: np.ndarray  # (B, N, C) each device's candidate stations, the strongest first
    device: np.ndarray  # (B,) whose turn it is
    link: np.ndarray  # (B,) the link that the latest action named
    demand: np.ndarray  # (B, M, 3) sums over the devices that want a station; each view has its own


@direct
def describe(state: BatchState, arrays: Arrays, start: int, stop: int, online: bool) -> None:
    """In each copy from `start` to `stop`, choose whose turn it is, and write the observation."""
    for copy in range(start, stop):
        if state.remaining[copy] > 0:
            _describe_copy(state, arrays, copy, online)
        else:
            arrays.flat[copy].fill(0.0)


@inlined
def _describe_copy(state: BatchState, arrays: Arrays, copy: int, online: bool) -> None:
    if online:
        device = state.association.shape[1] - state.remaining[copy]
    else:
        device = _most_urgent_device(state, copy, arrays.demand[copy])
    arrays.device[copy] = device

    out = arrays.flat[copy]
    n_candidates = arrays.choices.shape[2]
    progress_start = n_candidates * _COLUMNS
    rows = out[:progress_start].reshape(n_candidates, _COLUMNS)
    for rank, station in enumerate(arrays.choices[copy, device]):
        _describe_candidate(state, arrays, copy, station, rows[rank])
    describe_progress(state, copy, online, out[progress_start:])
    if online:
        _describe_outlook(state, arrays, copy, rows)
    else:
        _describe_contest(state, arrays, copy, rows)
        for index in range(len(out)):
            out[index] *= OFFLINE_BOUND


@inlined
def describe_progress(state: BatchState, copy: int, online: bool, out: np.ndarray) -> None:
    """Write the features that tell how many devices remain."""
    n_devices = state.association.shape[1]
    n_stations = state.capacities.shape[1]
    remaining = state.remaining[copy]
    out[_REMAINING_SHARE] = centred(remaining / n_devices)
    out[_REMAINING_PER_BLOCK] = centred(squash(remaining / total_blocks(state, copy), PER_BLOCK_HALF))
    if online:
        out[_REMAINING] = centred(squash(remaining - 1, n_stations))


@inlined
def _most_urgent_device(state: BatchState, copy: int, demand: np.ndarray) -> int:
    """Return the waiting device whose best gain most exceeds its second best, and set the other devices' `demand`.

    One pass does both, because both need each device's best gain.
    """
    chosen = 0
    largest_margin = -1.0
    demand.fill(0.0)
    for device in range(state.association.shape[1]):
        if state.association[copy, device] == WAITING:
            best, second = two_best(state.gains[copy, device])
            margin = best - second
            if margin > largest_margin:
                chosen = device
                largest_margin = margin
            _count_demand(state, copy, device, best, demand, sign=1)
    best_of_chosen, _ = two_best(state.gains[copy, chosen])
    _count_demand(state, copy, chosen, best_of_chosen, demand, sign=-1)
    return chosen


@inlined
def _count_demand(state: BatchState, copy: int, device: int, best: float, demand: np.ndarray, sign: int) -> None:
    """Add a device and its RBs to the demand wherever it has its `best` gain. A `sign` of -1 takes them off."""
    for station in range(len(demand)):
        if best > 0 and state.gains[copy, device, station] == best:
            demand[station, _DEVICE_COUNT] += sign
            demand[station, _BLOCK_COUNT] += sign * state.gain_blocks[copy, device, station]


@inlined
def _describe_candidate(state: BatchState, arrays: Arrays, copy: int, station: int, out: np.ndarray) -> None:
    """Write the features of one candidate station that both views have."""
    device = arrays.device[copy]
    scale = arrays.scale[copy]
    values = state.values[copy, station]
    capacity = state.capacities[copy, station]
    members = count_members(state.association[copy], station)
    out[_GAIN] = centred(scaled(state.gains[copy, device, station], scale))
    out[_SIGNAL] = centred(signal_strength(arrays.sinr[copy, device, station]))
    for column, blocks in ((_UTILITY_1, 1), (_UTILITY_2, 2), (_UTILITY_4, 4)):
        utility = state.table[copy, device, station, min(blocks, capacity)]
        out[column] = centred(scaled(utility, scale))
    out[_BLOCKS] = centred(squash(capacity, BLOCKS_HALF))
    out[_LOAD] = centred(squash(members / capacity, PER_BLOCK_HALF))
    for column, blocks in ((_LAST_1, 1), (_LAST_4, 4)):
        worth = scaled(last_blocks_worth(values, capacity, blocks), scale)
        out[column] = centred(squash(worth, WORTH_HALF))


@inlined
def _describe_contest(state: BatchState, arrays: Arrays, copy: int, rows: np.ndarray) -> None:
    """Write the features that only ASC-Compact-v0 has: how the candidates compare, and who else wants them."""
    device = arrays.device[copy]
    n_stations = state.capacities.shape[1]
    gains = state.gains[copy, device]
    candidates = arrays.choices[copy, device]
    best = 0.0
    for station in candidates:
        best = max(best, gains[station])
    describe_lead(rows, n_stations, _GAIN, _GAIN_ZOOM, _ADVANTAGE)
    for rank, station in enumerate(candidates):
        out = rows[rank]
        demand = arrays.demand[copy, station]
        capacity = state.capacities[copy, station]
        out[_GAIN_BLOCKS] = centred(squash(state.gain_blocks[copy, device, station], GAIN_BLOCKS_HALF))
        out[_IS_BEST] = 1.0 if gains[station] == best and best > 0 else -1.0
        out[_DEMAND] = centred(squash(demand[_DEVICE_COUNT] / capacity, PER_BLOCK_HALF))
        out[_DEMAND_BLOCKS] = centred(squash(demand[_BLOCK_COUNT], capacity))


@inlined
def _describe_outlook(state: BatchState, arrays: Arrays, copy: int, rows: np.ndarray) -> None:
    """Count the arriving device at its strongest station, and write the features that only the online view has."""
    device = arrays.device[copy]
    n_stations = state.capacities.shape[1]
    candidates = arrays.choices[copy, device]
    seen = arrays.demand[copy]
    seen[candidates[STRONGEST], _DEVICE_COUNT] += 1
    n_arrived = device + 1
    n_later = state.remaining[copy] - 1

    for column, lead_column in ((_SIGNAL, _SIGNAL_LEAD), (_UTILITY_1, _UTILITY_1_LEAD), (_UTILITY_4, _UTILITY_4_LEAD)):
        describe_lead(rows, n_stations, column, _LEAD_ZOOM, lead_column)
    for rank, station in enumerate(candidates):
        out = rows[rank]
        capacity = state.capacities[copy, station]
        utility_8 = state.table[copy, device, station, min(8, capacity)]
        share = (seen[station, _DEVICE_COUNT] + _PRIOR_ARRIVALS) / (n_arrived + _PRIOR_ARRIVALS * n_stations)
        out[_UTILITY_8] = centred(scaled(utility_8, arrays.scale[copy]))
        out[_EXPECTED] = centred(squash(share * n_later / capacity, PER_BLOCK_HALF))


@inlined
def describe_lead(rows: np.ndarray, n_stations: int, column: int, zoom: float, lead_column: int) -> None:
    """Write tanh(zoom d) into `lead_column`, where d is how far a candidate's `column` exceeds the best other one's.

    `rows` has a row for each candidate. Those beyond `n_stations` repeat the weakest station, and are no rivals.
    """
    best = -1.0
    second = -1.0
    for rank in range(min(len(rows), n_stations)):
        second = max(second, min(best, rows[rank, column]))
        best = max(best, rows[rank, column])
    for rank in range(len(rows)):
        own = rows[rank, column]
        best_other = second if own == best else best
        rows[rank, lead_column] = math.tanh(zoom * (own - best_other))
