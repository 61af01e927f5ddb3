"""The paper's relaxation, in which every waiting device is attached to all stations at once."""

import copy
from typing import Self

import numpy as np

from asc_gym.oracles.allocation.sharing import EVEN, EXACT, allocate
from asc_gym.support.compiled import kernel, read_only


class Relaxation:
    """Each station's allocation among the devices that are attached to it, which at first are all devices.

    `attached[n, m]` tells whether device n is attached to station m, `blocks[n, m]` are its RBs there, and `values[m]`
    is the station's total utility.
    """

    def __init__(self, table: np.ndarray, capacities: np.ndarray, method: int = EXACT) -> None:
        n_devices, n_stations = table.shape[:2]
        self.table = read_only(table)
        self.capacities = np.array(capacities)
        self._method = method
        self.attached = np.ones((n_devices, n_stations), np.bool_)
        self.blocks = np.zeros((n_devices, n_stations), np.int64)
        self.values = np.zeros(n_stations)
        self._reallocate(changed=np.ones(n_stations, np.bool_))

    def associate(self, device: int, station: int) -> None:
        """Detach the device from every station but this one, and let those stations share their RBs again."""
        # Losing a device that held nothing changes no allocation but the even split.
        changed = (self.blocks[device] > 0) | (self._method == EVEN)
        changed[station] = False
        self.attached[device] = False
        self.attached[device, station] = True
        self.blocks[device, changed] = 0
        self._reallocate(changed)

    def copy(self, table: np.ndarray) -> Self:
        """Return an independent relaxation in the same state, which reads its utilities from `table`."""
        twin = copy.copy(self)
        twin.table = read_only(table)
        twin.attached = self.attached.copy()
        twin.blocks = self.blocks.copy()
        twin.values = self.values.copy()
        return twin

    def _reallocate(self, changed: np.ndarray) -> None:
        _reallocate(self.table, self.capacities, self.attached, changed, self._method, self.blocks, self.values)


@kernel
def _reallocate(
    table: np.ndarray,
    capacities: np.ndarray,
    attached: np.ndarray,
    changed: np.ndarray,
    method: int,
    blocks: np.ndarray,
    values: np.ndarray,
) -> None:
    """Compute the `blocks` and `values` of each station that is marked in `changed`."""
    for station in range(len(changed)):
        if not changed[station]:
            continue
        members = np.flatnonzero(attached[:, station])
        shares = allocate(table, members, station, capacities[station], method)
        values[station] = 0.0
        for index, device in enumerate(members):
            blocks[device, station] = shares[index]
            values[station] += table[device, station, shares[index]]


@kernel
def removal_losses(table: np.ndarray, capacities: np.ndarray, attached: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """Return the paper's linear estimate of what each station loses without each device, shape (N, M).

    Delta[n, m] = max(0, u[n, m, z] - delta_m z), where z are the device's RBs at station m, and delta_m is the largest
    gain from one more RB there.
    """
    n_devices, n_stations = blocks.shape
    next_block_gain = np.zeros(n_stations)
    for device in range(n_devices):
        for station in range(n_stations):
            held = blocks[device, station]
            if attached[device, station] and held < capacities[station]:
                gain = table[device, station, held + 1] - table[device, station, held]
                next_block_gain[station] = max(next_block_gain[station], gain)

    losses = np.zeros((n_devices, n_stations))
    for device in range(n_devices):
        for station in range(n_stations):
            held = blocks[device, station]
            if held:
                losses[device, station] = max(0.0, table[device, station, held] - next_block_gain[station] * held)
    return losses
