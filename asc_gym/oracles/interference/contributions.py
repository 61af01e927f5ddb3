"""What each option of each device would add to a plan's total, with the others' choices fixed.

Settling every such plan would take N x M x levels settlings. Instead each station's values are found exactly at a few
multiples of what it hears, and interpolated in between.
"""

import math
from typing import NamedTuple

import numpy as np

from asc_gym.oracles.allocation.sharing import add_device, best_share
from asc_gym.oracles.interference.prices import Curves, fill_row
from asc_gym.oracles.interference.rule import Rule, Settled
from asc_gym.oracles.scheduling.links import LinkList
from asc_gym.support.compiled import inlined, kernel

_OFFSETS_DB = np.array([-16.0, -8, -4, -2, -1, 0, 1, 2, 4, 8, 16, 32])
_AS_IT_IS = _OFFSETS_DB.tolist().index(0)
_NEPERS_PER_DB = math.log(10) / 10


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

    hearing = _Hearing.of(rule, settled, power_limit_w, limits_w)
    devices, all_stations = np.indices(gains.shape)[..., None]
    option_rows = rows_of(devices, all_stations, limits_w[:, None], hearing.without_w[..., None])
    sender_rows = rows_of(
        senders, stations, power_limit_w[senders], heard_w[stations] * 10 ** (_OFFSETS_DB[:, None] / 10)
    )
    candidates = np.ascontiguousarray(all_stations[..., 0])
    return _leads(sender_rows, senders, stations, capacities, candidates, option_rows, *hearing.offsets_db)


class _Hearing(NamedTuple):
    """What each station would hear if one device changed its choice."""

    without_w: np.ndarray  # (N, M) noise and interference without the device
    offsets_db: tuple[np.ndarray, np.ndarray]  # from what it hears now: without, and (N, M, levels) at each limit

    @classmethod
    def of(cls, rule: Rule, settled: Settled, power_limit_w: np.ndarray, limits_w: np.ndarray) -> "_Hearing":
        noise_w = rule.network.noise_power_w
        heard_w = noise_w + settled.interference_w
        senders = settled.senders
        leaks_w = np.zeros(rule.gains.shape)
        leaks_w[senders] = power_limit_w[senders, None] * rule.gains[senders] / rule.band_blocks
        leaks_w[senders, settled.stations] = 0
        without_w = np.maximum(heard_w - leaks_w, noise_w)
        added_w = rule.gains[..., None] * limits_w[:, None] / rule.band_blocks
        with_db = 10 * np.log10((without_w[..., None] + added_w) / heard_w[:, None])
        return cls(without_w, (10 * np.log10(without_w / heard_w), with_db))


class SlotEstimates:
    """The same estimates for a slot of moving devices. They are quicker, because utilities come from `curves`.

    `levels` has each device's power level. All that it returns is in units of the utility's scale.
    """

    def __init__(self, rule: Rule, curves: Curves, settled: Settled, levels: np.ndarray, scale: float) -> None:
        self._rule = rule
        self._curves = curves
        self.candidates = curves.candidates
        self._settled = settled
        self._power_limit_w = curves.limits_w[np.arange(len(levels)), levels]
        heard_w = curves.noise_w + settled.interference_w
        self._sender_rows = _sender_rows(curves, settled.senders, settled.stations, levels, heard_w)
        self._sender_rows[_AS_IT_IS] = settled.rows / scale
        self._values = _values_of_all(self._sender_rows, settled.stations, curves.capacities)

    def values(self, offset_db: float = 0) -> np.ndarray:
        """Return each station's best total with 0, 1, ... RBs, if it heard this much more. The shape is (M, K + 1)."""
        return self._values[:, _OFFSETS_DB.tolist().index(offset_db)]

    def of_own_choices(self) -> np.ndarray:
        """Return each device's lead over its silence, shape (N,)."""
        settled = self._settled
        hearing = _Hearing.of(self._rule, settled, self._power_limit_w, limits_w=self._curves.limits_w[:, :0])
        without_db, _ = hearing.offsets_db
        rows = self._sender_rows[_AS_IT_IS : _AS_IT_IS + 1]
        return _own_leads(rows, settled.senders, settled.stations, self._curves.capacities, self._values, without_db)

    def of_every_option(self) -> np.ndarray:
        """Return the lead over silence at each of the curves' candidates and each level, shape (N, C, levels)."""
        curves = self._curves
        settled = self._settled
        hearing = _Hearing.of(self._rule, settled, self._power_limit_w, curves.limits_w)
        option_rows = _option_rows(curves, hearing.without_w)
        plan = (self._sender_rows, settled.senders, settled.stations, curves.capacities)
        return _leads(*plan, curves.candidates, option_rows, *hearing.offsets_db)


@kernel
def _sender_rows(
    curves: Curves, senders: np.ndarray, stations: np.ndarray, levels: np.ndarray, heard_w: np.ndarray
) -> np.ndarray:
    """Return each sender's utility at each offset and with each number of RBs, shape (offsets, senders, K + 1)."""
    rows = np.zeros((len(_OFFSETS_DB), len(senders), curves.accuracy.shape[3]))
    for sender, device in enumerate(senders):
        log_heard = math.log(heard_w[stations[sender]])
        for offset, offset_db in enumerate(_OFFSETS_DB):
            shifted = log_heard + offset_db * _NEPERS_PER_DB
            fill_row(curves, device, stations[sender], levels[device], shifted, rows[offset, sender])
    return rows


@kernel
def _option_rows(curves: Curves, heard_w: np.ndarray) -> np.ndarray:
    """Return each option's utility with each number of RBs, where the device would meet its row of `heard_w`."""
    n_devices, n_levels = curves.limits_w.shape
    rows = np.zeros((n_devices, curves.candidates.shape[1], n_levels, curves.accuracy.shape[3]))
    for device in range(n_devices):
        for index, station in enumerate(curves.candidates[device]):
            for level in range(n_levels):
                fill_row(curves, device, station, level, math.log(heard_w[device, station]), rows[device, index, level])
    return rows


@inlined
def _position(offset_db: float) -> tuple[int, float]:
    """Return the index of the offset below this one, and the share of the way to the next."""
    below = 0
    while below < len(_OFFSETS_DB) - 2 and _OFFSETS_DB[below + 1] <= offset_db:
        below += 1
    share = (offset_db - _OFFSETS_DB[below]) / (_OFFSETS_DB[below + 1] - _OFFSETS_DB[below])
    return below, min(max(share, 0.0), 1.0)


@inlined
def _total_at(values: np.ndarray, capacity: int, offset_db: float) -> float:
    """Return a station's best total at any offset, from its `values` in the shape (offsets, K + 1)."""
    below, share = _position(offset_db)
    return values[below, capacity] + share * (values[below + 1, capacity] - values[below, capacity])


@kernel
def _values_of_all(sender_rows: np.ndarray, stations: np.ndarray, capacities: np.ndarray) -> np.ndarray:
    """Return each station's values at each offset, shape (M, offsets, K + 1)."""
    n_offsets, _, width = sender_rows.shape
    values = np.zeros((len(capacities), n_offsets, width))
    with_sender = np.zeros(width)
    for sender, station in enumerate(stations):
        capacity = capacities[station]
        for offset in range(n_offsets):
            if sender_rows[offset, sender, capacity] > 0:
                add_device(values[station, offset], sender_rows[offset, sender], capacity, with_sender)
                for blocks in range(capacity + 1):
                    values[station, offset, blocks] = with_sender[blocks]
    return values


@kernel
def _values_without_each(sender_rows: np.ndarray, stations: np.ndarray, capacities: np.ndarray) -> np.ndarray:
    """Return the values of each sender's station without that sender, shape (senders, offsets, K + 1).

    They join the values of the senders before it to those of the senders after it.
    """
    n_offsets, n_senders, width = sender_rows.shape
    without = np.zeros((n_senders, n_offsets, width))
    for station, capacity in enumerate(capacities):
        members = np.flatnonzero(stations == station)
        before = np.zeros((len(members) + 1, width))
        after = np.zeros((len(members) + 1, width))
        for offset in range(n_offsets):
            for index, sender in enumerate(members):
                add_device(before[index], sender_rows[offset, sender], capacity, before[index + 1])
            for index in range(len(members) - 1, -1, -1):
                sender = members[index]
                add_device(before[index], after[index + 1], capacity, without[sender, offset])
                add_device(after[index + 1], sender_rows[offset, sender], capacity, after[index])
    return without


@kernel
def _own_leads(
    rows: np.ndarray,
    senders: np.ndarray,
    stations: np.ndarray,
    capacities: np.ndarray,
    values: np.ndarray,
    without_db: np.ndarray,
) -> np.ndarray:
    """Return what each sender adds to its station, less what the other stations would gain by its silence."""
    without = _values_without_each(rows, stations, capacities)
    leads = np.zeros(len(without_db))
    for sender, device in enumerate(senders):
        for station, capacity in enumerate(capacities):
            if station == stations[sender]:
                if_silent = without[sender, 0, capacity]
            else:
                if_silent = _total_at(values[station], capacity, without_db[device, station])
            leads[device] += values[station, _AS_IT_IS, capacity] - if_silent
    return leads


@kernel
def _leads(
    sender_rows: np.ndarray,
    senders: np.ndarray,
    stations: np.ndarray,
    capacities: np.ndarray,
    candidates: np.ndarray,
    option_rows: np.ndarray,
    without_db: np.ndarray,
    with_db: np.ndarray,
) -> np.ndarray:
    """Return each option's gain at its station, less what the other stations lose by its interference."""
    n_devices, _, n_levels = with_db.shape
    with_all = _values_of_all(sender_rows, stations, capacities)
    without_each = _values_without_each(sender_rows, stations, capacities)
    quiet = np.zeros(sender_rows.shape[2])
    leads = np.zeros((n_devices, candidates.shape[1], n_levels))
    for device in range(n_devices):
        sender = int(np.searchsorted(senders, device))
        sends = sender < len(senders) and senders[sender] == device
        for station, capacity in enumerate(capacities):
            values = without_each[sender] if sends and stations[sender] == station else with_all[station]
            below, share = _position(without_db[device, station])
            for blocks in range(capacity + 1):
                quiet[blocks] = values[below, blocks] + share * (values[below + 1, blocks] - values[below, blocks])
            for level in range(n_levels):
                disturbed = _total_at(values, capacity, with_db[device, station, level])
                for index, candidate in enumerate(candidates[device]):
                    total = disturbed
                    if candidate == station:  # its own station does not hear it as interference
                        total, _ = best_share(quiet, option_rows[device, index, level], capacity, np.inf)
                    leads[device, index, level] += total - quiet[capacity]
    return leads
