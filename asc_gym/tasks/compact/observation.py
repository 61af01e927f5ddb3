"""The features of the compact views.

The observation is a flat Box: the features of each candidate, then the progress of the episode. It is all 0 after the
last step. `split_observation` names these parts `candidates` and `progress`.

A feature x in [0, 1] appears as 2x - 1. lead(x, k) is tanh(k d), where d is how far x exceeds that of the best other
candidate. `ASC-Compact-v0` then divides everything by 4, which steadies stock DQN. Features are listed in column order.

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
from asc_gym.support.vector_math import LN2, log1p
from asc_gym.tasks.features import BLOCKS_HALF, GAIN_BLOCKS_HALF, SIGNAL_HALF, centred, scaled, squash, two_best
from asc_gym.tasks.state import WAITING, BatchState, total_blocks

_SHARED = ("gain", "signal", "utility_1", "utility_2", "utility_4", "blocks", "load", "last_1", "last_4")
GAIN, SIGNAL, UTILITY_1, UTILITY_2, UTILITY_4, BLOCKS, LOAD, LAST_1, LAST_4 = range(9)
OFFLINE_FEATURES = (*_SHARED, "gain_blocks", "advantage", "is_best", "demand", "demand_blocks")
GAIN_BLOCKS, ADVANTAGE, IS_BEST, DEMAND, DEMAND_BLOCKS = range(9, 14)
# Online, no feature singles out the best gain: stock PPO would follow it, and stay close to greedy play.
ONLINE_FEATURES = (*_SHARED, "utility_8", "signal_lead", "utility_1_lead", "utility_4_lead", "expected")
UTILITY_8, SIGNAL_LEAD, UTILITY_1_LEAD, UTILITY_4_LEAD, EXPECTED = range(9, 14)
COLUMNS = len(OFFLINE_FEATURES)
# With inputs of full size, stock DQN's action values jitter by more than the gaps between them.
OFFLINE_BOUND = 0.25
_PER_BLOCK_HALF, _WORTH_HALF, _PRIOR_ARRIVALS = 0.25, 0.05, 3.0
_GAIN_ZOOM, _LEAD_ZOOM = 5.0, 3.0  # on features that span [-1, 1]


class Arrays(NamedTuple):
    flat: np.ndarray  # (B, C * the view's columns + the progress features)
    action_mask: np.ndarray  # (B, C), all ones
    scale: np.ndarray
    sinr: np.ndarray  # (B, N, M); online, read only as each device arrives
    choices: np.ndarray  # (B, N, C) each device's candidate stations
    device: np.ndarray  # (B,) whose turn it is
    link: np.ndarray  # (B,) the link that the latest action named
    demand: np.ndarray  # (B, M, 3) each view's sums over the devices that want a station; online, the arrivals so far


@direct
def describe(state: BatchState, arrays: Arrays, start: int, stop: int, online: bool) -> None:
    for copy in range(start, stop):
        _describe_copy(state, arrays, copy, online)


@inlined
def _describe_copy(state: BatchState, arrays: Arrays, copy: int, online: bool) -> None:
    out, remaining, count = arrays.flat[copy], state.remaining[copy], arrays.choices.shape[2]
    if not remaining:
        out.fill(0.0)
        return
    device = state.association.shape[1] - remaining if online else _most_urgent(state, arrays, copy)
    arrays.device[copy] = device
    rows = out[: count * COLUMNS].reshape(count, COLUMNS)
    for index, station in enumerate(arrays.choices[copy, device]):
        _describe_candidate(state, arrays, copy, station, rows[index])
    describe_progress(state, copy, online, out[count * COLUMNS :])
    if online:
        _describe_outlook(state, arrays, copy, rows)
    else:
        _describe_contest(state, arrays, copy, rows)
        for index in range(len(out)):
            out[index] *= OFFLINE_BOUND


@inlined
def describe_progress(state: BatchState, copy: int, online: bool, out: np.ndarray) -> None:
    remaining = state.remaining[copy]
    out[0] = centred(remaining / state.association.shape[1])
    out[1] = centred(squash(remaining / total_blocks(state, copy), _PER_BLOCK_HALF))
    if online:
        out[2] = centred(squash(remaining - 1, state.capacities.shape[1]))


@inlined
def _most_urgent(state: BatchState, arrays: Arrays, copy: int) -> int:
    """Also counts, for each station, the other waiting devices that gain most there, and the RBs they would get."""
    demand, chosen, largest = arrays.demand[copy], 0, -1.0
    demand.fill(0.0)
    for device in range(state.association.shape[1]):
        if state.association[copy, device] == WAITING:
            best, second = two_best(state.gains[copy, device])
            if best - second > largest:
                chosen, largest = device, best - second
            _count_demand(state, copy, device, best, 1, demand)
    _count_demand(state, copy, chosen, two_best(state.gains[copy, chosen])[0], -1, demand)
    return chosen


@inlined
def _count_demand(state: BatchState, copy: int, device: int, best: float, sign: int, demand: np.ndarray) -> None:
    for station in range(len(demand)):
        if best > 0 and state.gains[copy, device, station] == best:
            demand[station, 0] += sign
            demand[station, 1] += sign * state.gain_blocks[copy, device, station]


@inlined
def _describe_candidate(state: BatchState, arrays: Arrays, copy: int, station: int, out: np.ndarray) -> None:
    device, scale = arrays.device[copy], arrays.scale[copy]
    values, capacity = state.values[copy, station], state.capacities[copy, station]
    members = 0
    for other in range(state.association.shape[1]):
        members += state.association[copy, other] == station
    out[GAIN] = centred(scaled(state.gains[copy, device, station], scale))
    out[SIGNAL] = centred(squash(log1p(arrays.sinr[copy, device, station]) / LN2, SIGNAL_HALF))
    for column, blocks in ((UTILITY_1, 1), (UTILITY_2, 2), (UTILITY_4, 4)):
        out[column] = centred(scaled(state.table[copy, device, station, min(blocks, capacity)], scale))
    out[BLOCKS] = centred(squash(capacity, BLOCKS_HALF))
    out[LOAD] = centred(squash(members / capacity, _PER_BLOCK_HALF))
    for column, blocks in ((LAST_1, 1), (LAST_4, 4)):
        taken = min(blocks, capacity)
        out[column] = centred(squash(scaled((values[capacity] - values[capacity - taken]) / taken, scale), _WORTH_HALF))


@inlined
def _describe_contest(state: BatchState, arrays: Arrays, copy: int, rows: np.ndarray) -> None:
    device = arrays.device[copy]
    gains, choices, best = state.gains[copy, device], arrays.choices[copy, device], 0.0
    for station in choices:
        best = max(best, gains[station])
    describe_lead(rows, len(gains), GAIN, _GAIN_ZOOM, ADVANTAGE)
    for index, station in enumerate(choices):
        out, demand, capacity = rows[index], arrays.demand[copy, station], state.capacities[copy, station]
        out[GAIN_BLOCKS] = centred(squash(state.gain_blocks[copy, device, station], GAIN_BLOCKS_HALF))
        out[IS_BEST] = 1.0 if gains[station] == best and best > 0 else -1.0
        out[DEMAND] = centred(squash(demand[0] / capacity, _PER_BLOCK_HALF))
        out[DEMAND_BLOCKS] = centred(squash(demand[1], capacity))


@inlined
def _describe_outlook(state: BatchState, arrays: Arrays, copy: int, rows: np.ndarray) -> None:
    device, n_stations, seen = arrays.device[copy], state.capacities.shape[1], arrays.demand[copy]
    seen[arrays.choices[copy, device, 0], 0] += 1
    for column, lead in ((SIGNAL, SIGNAL_LEAD), (UTILITY_1, UTILITY_1_LEAD), (UTILITY_4, UTILITY_4_LEAD)):
        describe_lead(rows, n_stations, column, _LEAD_ZOOM, lead)
    for index, station in enumerate(arrays.choices[copy, device]):
        out, capacity = rows[index], state.capacities[copy, station]
        out[UTILITY_8] = centred(scaled(state.table[copy, device, station, min(8, capacity)], arrays.scale[copy]))
        share = (seen[station, 0] + _PRIOR_ARRIVALS) / (device + 1 + _PRIOR_ARRIVALS * n_stations)
        out[EXPECTED] = centred(squash(share * (state.remaining[copy] - 1) / capacity, _PER_BLOCK_HALF))


@inlined
def describe_lead(rows: np.ndarray, n_stations: int, column: int, zoom: float, lead: int) -> None:
    """How far each candidate is ahead of the best other one. Candidates beyond `n_stations` are repeats."""
    best = second = -1.0
    for index in range(min(len(rows), n_stations)):
        best, second = max(best, rows[index, column]), max(second, min(best, rows[index, column]))
    for index in range(len(rows)):
        own = rows[index, column]
        rows[index, lead] = math.tanh(zoom * (own - (second if own == best else best)))
