"""What each option of each device would add to a plan's total, with the others' choices fixed.

Settling every such plan would take N x M x levels settlings. Instead each station's values are found exactly at a few
multiples of what it hears, and interpolated in between.
"""

import numpy as np

from asc_gym.oracles.allocation.sharing import add_device, best_share
from asc_gym.oracles.interference.rule import Rule
from asc_gym.oracles.scheduling.links import LinkList
from asc_gym.support.compiled import inlined, kernel

_OFFSETS_DB = np.array([-16.0, -8, -4, -2, -1, 0, 1, 2, 4, 8, 16, 32])


def contributions(rule: Rule, association: np.ndarray, power_limit_w: np.ndarray, limits_w: np.ndarray) -> np.ndarray:
    """Return an estimate of each option's lead over silence, in the shape (N, M, levels).

    `association` and `power_limit_w` are the plan, and `limits_w` has each device's limit at each level.
    """
    network = rule.network
    capacities = network.stations.resource_blocks
    gains = network.channel_gain
    settled = rule.settle(association, power_limit_w)
    senders, stations = settled.senders, settled.stations
    heard_w = network.noise_power_w + settled.interference_w

    def rows_of(devices: np.ndarray, at: np.ndarray, limit_w: np.ndarray, noise_w: np.ndarray) -> np.ndarray:
        """Return the utility with each RB count, for arguments that broadcast against each other."""
        own, station, limit, noise = (array.ravel() for array in np.broadcast_arrays(devices, at, limit_w, noise_w))
        links = LinkList(rule.link_scheduler, own, limit, capacities[station])
        rows = links.utilities(links.accuracy(gains[own, station] / noise))
        return rows.reshape(*np.broadcast_shapes(devices.shape, at.shape, limit_w.shape, noise_w.shape), rows.shape[1])

    # What each station would hear without each device, shape (N, M).
    leaks_w = np.zeros(gains.shape)
    leaks_w[senders] = power_limit_w[senders, None] * gains[senders] / rule.band_blocks
    leaks_w[senders, stations] = 0
    without_w = np.maximum(heard_w - leaks_w, network.noise_power_w)

    devices, all_stations = np.indices(gains.shape)[..., None]
    option_rows = rows_of(devices, all_stations, limits_w[:, None], without_w[..., None])
    sender_rows = rows_of(
        senders, stations, power_limit_w[senders], heard_w[stations] * 10 ** (_OFFSETS_DB[:, None] / 10)
    )
    added_w = gains[..., None] * limits_w[:, None] / rule.band_blocks
    without_db = 10 * np.log10(without_w / heard_w)
    with_db = 10 * np.log10((without_w[..., None] + added_w) / heard_w[:, None])
    return _leads(sender_rows, senders, stations, capacities, option_rows, without_db, with_db)


@inlined
def _position(offset_db: float) -> tuple[int, float]:
    """Return the index of the offset below this one, and the share of the way to the next."""
    below = 0
    while below < len(_OFFSETS_DB) - 2 and _OFFSETS_DB[below + 1] <= offset_db:
        below += 1
    share = (offset_db - _OFFSETS_DB[below]) / (_OFFSETS_DB[below + 1] - _OFFSETS_DB[below])
    return below, min(max(share, 0.0), 1.0)


@kernel
def _values(sender_rows: np.ndarray, stations: np.ndarray, station: int, capacity: int, left_out: int) -> np.ndarray:
    """Return a station's values at each offset, shape (offsets, K + 1), without the sender `left_out`."""
    values = np.zeros((len(sender_rows), sender_rows.shape[2]))
    for sender in range(len(stations)):
        if stations[sender] == station and sender != left_out:
            before = values.copy()
            for offset in range(len(values)):
                add_device(before[offset], sender_rows[offset, sender], capacity, values[offset])
    return values


@kernel
def _leads(
    sender_rows: np.ndarray,
    senders: np.ndarray,
    stations: np.ndarray,
    capacities: np.ndarray,
    option_rows: np.ndarray,
    without_db: np.ndarray,
    with_db: np.ndarray,
) -> np.ndarray:
    """Return each option's gain at its station, less what the other stations lose by its interference."""
    n_devices, n_stations, n_levels = with_db.shape
    with_all = [_values(sender_rows, stations, station, capacities[station], -1) for station in range(n_stations)]
    leads = np.zeros((n_devices, n_stations, n_levels))
    for device in range(n_devices):
        sender = int(np.searchsorted(senders, device))
        sends = sender < len(senders) and senders[sender] == device
        for station, capacity in enumerate(capacities):
            values = with_all[station]
            if sends and stations[sender] == station:
                values = _values(sender_rows, stations, station, capacity, sender)
            below, share = _position(without_db[device, station])
            quiet = values[below] + share * (values[below + 1] - values[below])
            for level in range(n_levels):
                joined, _ = best_share(quiet, option_rows[device, station, level], capacity, np.inf)
                below, share = _position(with_db[device, station, level])
                disturbed = values[below, capacity] + share * (values[below + 1, capacity] - values[below, capacity])
                leads[device, :, level] -= quiet[capacity] - disturbed
                leads[device, station, level] += joined - disturbed  # its own station does not hear it as interference
    return leads
