"""The rule of ASC-v0 in plain NumPy: one episode, no kernel and no batch.

No environment calls this. It is here to be read, and a property test holds the kernels to it.
"""

import numpy as np

WAITING = -1


def station_value(rows: np.ndarray, capacity: int) -> float:
    """Return the best total of a station's devices. `rows[n, z]` is the utility of its device n with z RBs."""
    best = np.zeros(capacity + 1)  # best[k] is the best total of the devices so far, with k RBs between them
    for row in rows:
        before = best.copy()
        for blocks in range(capacity + 1):
            best[blocks] = max(before[blocks - own] + row[own] for own in range(blocks + 1))
    return float(best[capacity])


def total_utility(table: np.ndarray, capacities: np.ndarray, association: np.ndarray) -> float:
    """Return the sum of the stations' values. `table[n, m, z]` is device n's utility with z RBs at station m."""
    total = 0.0
    for station, capacity in enumerate(capacities):
        is_member = association == station
        total += station_value(table[is_member, station], capacity)
    return total


def step(table: np.ndarray, capacities: np.ndarray, association: np.ndarray, action: int) -> tuple[float, bool]:
    """Join a device to a station in `association`. Return the reward, and whether the episode has ended."""
    device, station = divmod(action, len(capacities))
    is_waiting = association == WAITING
    if not is_waiting[device]:
        device = int(is_waiting.argmax())  # the first waiting device goes in its place

    before = total_utility(table, capacities, association)
    association[device] = station
    reward = total_utility(table, capacities, association) - before

    terminated = WAITING not in association
    return reward, terminated
