"""Sharing one station's RBs among its devices.

A device's `row` holds its utility for 0, 1, 2, ... RBs. A station's `values` hold V(k), the best total of its devices
with at most k RBs.
"""

import numpy as np

from asc_gym.errors import AscError, require_known
from asc_gym.scenario.quantities import checked_number
from asc_gym.support.compiled import inlined, kernel, lean, on_stack, read_only

ALLOCATIONS = ("exact", "greedy", "even")
EXACT, GREEDY, EVEN = range(len(ALLOCATIONS))

_FEW_RISES = 4  # for a row that rises no more often, it is quicker to try every split than to rule some out


def allocate_blocks(rows: np.ndarray, capacity: int, method: str = "exact") -> np.ndarray:
    """Share `capacity` RBs, and return each device's number. `rows[n, z]` is the utility of device n with z RBs.

    "exact" is the paper's Algorithm 2 (dynamic programming). "greedy" is its Algorithm 1, exact only for concave rows.
    "even" splits equally and gives the remainder to the devices that gain most from a first RB.
    """
    capacity = checked_number("resource_blocks", capacity)
    rows = np.array(rows, dtype=np.float64, order="C")
    if rows.ndim != 2 or rows.shape[1] <= capacity or not np.isfinite(rows).all():
        raise AscError(f"rows must be finite, with one row per device and columns for 0 to {capacity} RBs")
    table = read_only(rows[:, None])  # of a network with one station
    return allocate(table, members=np.arange(len(rows)), station=0, capacity=capacity, method=method_number(method))


def method_number(method: str) -> int:
    """Return the number by which kernels know an allocation method: EXACT, GREEDY or EVEN."""
    require_known("allocation", method, ALLOCATIONS)
    return ALLOCATIONS.index(method)


def blocks_for(table: np.ndarray, capacities: np.ndarray, association: np.ndarray, method: int = EXACT) -> np.ndarray:
    """Return each device's RBs at the station that `association` gives it."""
    blocks = np.zeros(len(table), np.int64)
    for station, capacity in enumerate(capacities.tolist()):
        members = np.flatnonzero(association == station)
        blocks[members] = allocate(read_only(table), members, station, capacity, method)
    return blocks


@lean
def add_device(values: np.ndarray, row: np.ndarray, capacity: int, out: np.ndarray) -> None:
    """Set `out` to a station's values with one more device: out(k) = max over z of values(k - z) + row(z).

    This is one step of the dynamic programme. `out` must be another array than `values`.
    """
    rises = 0
    for total in range(capacity + 1):
        out[total] = values[total] + row[0]
    for blocks in range(capacity):
        rises += row[blocks + 1] > row[blocks]

    if rises > _FEW_RISES:
        _try_stable_splits(values, row, capacity, out)
        return
    for blocks in range(1, capacity + 1):
        if row[blocks] > row[blocks - 1]:  # otherwise fewer RBs do as well, because values never fall
            _try_splits(values, row[blocks], blocks, 0, capacity - blocks, out)


@inlined
def _try_splits(values: np.ndarray, utility: float, blocks: int, first: int, last: int, out: np.ndarray) -> None:
    """Raise `out` where it is better to give the device `blocks` RBs, and the others from `first` to `last`."""
    for rest in range(np.uint64(first), np.uint64(last + 1)):  # unsigned, to skip the test for index < 0
        total = rest + np.uint64(blocks)
        out[total] = max(out[total], values[rest] + utility)


@inlined
def _try_stable_splits(values: np.ndarray, row: np.ndarray, capacity: int, out: np.ndarray) -> None:
    """Try the splits of RBs between the device and the others that may be stable: no single RB is better moved.

    Every best split is stable, so this is exact for any curves. On concave ones it tries about K splits, not K^2 / 2.
    """
    # Of what one more RB brings the others: the least up to each count, and the most from that count on.
    least = on_stack(capacity)
    most = on_stack(capacity)
    lowest = np.inf
    highest = 0.0
    for rest in range(capacity):
        lowest = min(lowest, values[rest + 1] - values[rest])
        least[rest] = lowest
        from_top = capacity - 1 - rest
        highest = max(highest, values[from_top + 1] - values[from_top])
        most[from_top] = highest

    first = 0
    last = 0
    for blocks in range(1, capacity + 1):
        room = capacity - blocks
        last_gain = row[blocks] - row[blocks - 1]
        if last_gain <= least[room]:
            continue
        # With fewer than `first` RBs, the others would make better use of the device's last one.
        while first > 0 and least[first - 1] < last_gain:
            first -= 1
        while least[first] >= last_gain:
            first += 1
        # With more than `last`, the device would make better use of their last one.
        next_gain = row[blocks + 1] - row[blocks] if room else 0.0
        while last > 0 and most[last - 1] < next_gain:
            last -= 1
        while last < room and most[last] >= next_gain:
            last += 1
        _try_splits(values, row[blocks], blocks, first, min(last, room), out)


@inlined
def best_total(values: np.ndarray, row: np.ndarray, capacity: int) -> float:
    """Return the value that `best_share` does, for totals that are not negative. On long rows this is far quicker."""
    # Such floats order as their bits do, and only a maximum of integers compiles to vector instructions.
    best_bits = np.int64(0)
    whole = np.uint64(capacity)
    for blocks in range(whole + np.uint64(1)):
        best_bits = max(best_bits, np.float64(values[whole - blocks] + row[blocks]).view(np.int64))
    return np.int64(best_bits).view(np.float64)


@inlined
def best_share(values: np.ndarray, row: np.ndarray, capacity: int, ceiling: float) -> tuple[float, int]:
    """Return the station's value if the device joined, and the fewest RBs with which the device gives that value.

    No entry of `row` may exceed `ceiling`, which lets the scan end early.
    """
    best_value = values[capacity] + row[0]
    best_blocks = 0
    for blocks in range(1, capacity + 1):
        if values[capacity - blocks] + ceiling <= best_value:
            break
        total = values[capacity - blocks] + row[blocks]
        if total > best_value:
            best_value = total
            best_blocks = blocks
    return best_value, best_blocks


@kernel
def allocate(table: np.ndarray, members: np.ndarray, station: int, capacity: int, method: int) -> np.ndarray:
    """Return the RBs of each of the devices `members` at `station`, from the (N, M, K + 1) utility table."""
    if len(members) == 0:
        return np.zeros(0, np.int64)
    if method == EXACT:
        return _allocate_exactly(table, members, station, capacity)
    if method == GREEDY:
        return _allocate_greedily(table, members, station, capacity)
    return _allocate_evenly(table, members, station, capacity)


@kernel
def _allocate_exactly(table: np.ndarray, members: np.ndarray, station: int, capacity: int) -> np.ndarray:
    """Return the best allocation, by the paper's Algorithm 2."""
    # values[i] are those of the first i members.
    values = np.zeros((len(members), capacity + 1))
    for index in range(len(members) - 1):
        add_device(values[index], table[members[index], station], capacity, values[index + 1])

    # From the last member backwards, each takes its best share of what the later ones left.
    blocks = np.zeros(len(members), np.int64)
    blocks_left = capacity
    for index in range(len(members) - 1, -1, -1):
        _value, blocks[index] = best_share(values[index], table[members[index], station], blocks_left, np.inf)
        blocks_left -= blocks[index]
    return blocks


@kernel
def _allocate_greedily(table: np.ndarray, members: np.ndarray, station: int, capacity: int) -> np.ndarray:
    """Return the allocation of the paper's Algorithm 1: each RB in turn goes to the member that gains most from it."""
    blocks = np.zeros(len(members), np.int64)
    for _ in range(capacity):
        winner = 0
        best_gain = -np.inf
        for index, device in enumerate(members):
            gain = table[device, station, blocks[index] + 1] - table[device, station, blocks[index]]
            if gain > best_gain:
                winner = index
                best_gain = gain
        blocks[winner] += 1
    return blocks


@kernel
def _allocate_evenly(table: np.ndarray, members: np.ndarray, station: int, capacity: int) -> np.ndarray:
    """Return an equal split. The remainder goes, one RB each, to the members that gain most from a first RB."""
    each, remainder = divmod(capacity, len(members))
    blocks = np.full(len(members), each)
    for _ in range(remainder):
        winner = 0
        best_utility = -np.inf
        for index, device in enumerate(members):
            if blocks[index] == each and table[device, station, 1] > best_utility:
                winner = index
                best_utility = table[device, station, 1]
        blocks[winner] += 1
    return blocks
