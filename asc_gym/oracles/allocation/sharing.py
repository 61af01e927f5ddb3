"""Sharing one station's RBs among its devices.

A device's `row` holds its utility for 0, 1, 2, ... RBs. A station's `values` hold V(k), the best total of its devices
with at most k RBs.
"""

import numpy as np

from asc_gym.errors import AscError, require_known
from asc_gym.scenario.quantities import checked_number
from asc_gym.support.compiled import inlined, kernel, read_only

ALLOCATIONS = ("exact", "greedy", "even")
EXACT, GREEDY, EVEN = range(len(ALLOCATIONS))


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


@inlined
def add_device(values: np.ndarray, row: np.ndarray, capacity: int, out: np.ndarray) -> None:
    """Set `out` to a station's values with one more device: out(k) = max over z of values(k - z) + row(z).

    This is one step of the dynamic programme. `out` must be another array than `values`.
    """
    for total in range(capacity + 1):
        out[total] = values[total] + row[0]
    for blocks in range(1, capacity + 1):
        utility = row[blocks]
        shifted = out[blocks:]
        if utility > row[blocks - 1]:  # otherwise fewer RBs do as well, because values never fall
            for rest in range(capacity + 1 - blocks):
                shifted[rest] = max(shifted[rest], values[rest] + utility)


@inlined
def best_share(values: np.ndarray, row: np.ndarray, capacity: int, ceiling: float) -> tuple[float, int]:
    """Return the station's value if the device joined, and the fewest RBs with which the device gives that value.

    No entry of `row` may exceed `ceiling`, which lets the scan end early.
    """
    best_total = values[capacity] + row[0]
    best_blocks = 0
    for blocks in range(1, capacity + 1):
        if values[capacity - blocks] + ceiling <= best_total:
            break
        total = values[capacity - blocks] + row[blocks]
        if total > best_total:
            best_total = total
            best_blocks = blocks
    return best_total, best_blocks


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
