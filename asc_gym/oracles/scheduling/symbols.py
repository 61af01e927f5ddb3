"""Scheduling for a transceiver that sends analog symbols. It is exact, and needs no search.

A scheme has c cycles and s symbols. With z RBs of width W, the delay limit T and the energy budget E:

    sending time  t = s / (z W)        the scheme fits if T - t >= c / f_max
    frequency     f = c / (T - t)      the slowest that is in time, which leaves the most energy
    power         P = min(P_max, (E - gamma c f^2) / t), which must be positive

A link with the SINR a per watt then gets the table's best accuracy at any SNR up to a P, or up to a P / z if the
power is spread over the RBs.
"""

import math
from typing import NamedTuple

import numpy as np

from asc_gym.scenario.codecs.tables import SymbolApplication
from asc_gym.support.compiled import inlined, kernel


class Table(NamedTuple):
    """A `SymbolApplication` as the kernels need it."""

    cycles: np.ndarray  # (schemes,)
    symbols: np.ndarray  # (schemes,)
    snr_db: np.ndarray  # (SNRs,)
    accuracy: np.ndarray  # (schemes, SNRs)
    best_so_far: np.ndarray  # (schemes, SNRs) the best accuracy at this SNR of the table or an earlier one


class Sending(NamedTuple):
    """What a device does on one link. An accuracy of 0 means that it is unserved, and the rest then means nothing."""

    accuracy: float
    scheme: float  # a row of the table
    snr_db: float
    frequency_hz: float
    sending_s: float


_NOT_SENDING = Sending(0.0, 0.0, 0.0, 0.0, 0.0)


def table_of(app: SymbolApplication) -> Table:
    return Table(app.cycles, app.symbols, app.snr_db, app.accuracy, np.maximum.accumulate(app.accuracy, axis=1))


@inlined
def _frequency_and_power(hardware: np.ndarray, cycles: float, sending_s: float, delay_s: float) -> tuple[float, float]:
    """Return the slowest frequency that is in time, and the most power that it leaves. That is 0 if nothing fits."""
    max_frequency_hz, max_power_w, energy_budget_j, gamma = hardware
    computing_s = delay_s - sending_s
    if computing_s < cycles / max_frequency_hz:
        return 0.0, 0.0
    frequency_hz = cycles / computing_s if cycles > 0 else 0.0
    energy_left_j = max(energy_budget_j - gamma * cycles * frequency_hz**2, 0.0)
    return frequency_hz, min(max_power_w, energy_left_j / sending_s)


@inlined
def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


@inlined
def _best_up_to(table: Table, scheme: int, snr_db: float) -> float:
    """Return a scheme's best accuracy at any SNR up to this one, which is 0 below the table."""
    low = 0
    high = len(table.snr_db) - 1
    if snr_db < table.snr_db[low]:
        return 0.0
    if snr_db >= table.snr_db[high]:
        return table.best_so_far[scheme, high]
    while high - low > 1:  # bisection, until the SNR lies between two neighbours
        middle = (low + high) // 2
        if snr_db < table.snr_db[middle]:
            high = middle
        else:
            low = middle
    share = (snr_db - table.snr_db[low]) / (table.snr_db[high] - table.snr_db[low])
    rise = table.accuracy[scheme, high] - table.accuracy[scheme, low]
    return max(table.accuracy[scheme, low] + share * rise, table.best_so_far[scheme, low])


@kernel
def symbol_accuracy(
    table: Table,
    hardware: np.ndarray,
    sinr_per_watt: np.ndarray,
    delay_s: float,
    bandwidth_hz: float,
    max_blocks: int,
    spread_power: bool,
) -> np.ndarray:
    """Return the best accuracy of each link with each RB count, in the shape (devices, stations, max_blocks + 1).

    `hardware` and `sinr_per_watt` have a row for each device. A scheme is looked up only where its power on one RB
    rises, because a device may leave RBs unused. So each RB count starts from the accuracy of the one before.
    """
    n_devices, n_stations = sinr_per_watt.shape
    n_schemes = len(table.symbols)
    accuracy = np.zeros((n_devices, n_stations, max_blocks + 1))
    link_db = np.empty(n_stations)
    best = np.empty(n_stations)
    last_power_w = np.empty(n_schemes)
    for device in range(n_devices):
        for station in range(n_stations):
            link_db[station] = _decibels(sinr_per_watt[device, station])
        best[:] = 0.0
        last_power_w[:] = 0.0
        for blocks in range(1, max_blocks + 1):
            for scheme in range(n_schemes):
                sending_s = table.symbols[scheme] / (blocks * bandwidth_hz)
                _frequency_hz, power_w = _frequency_and_power(
                    hardware[device], table.cycles[scheme], sending_s, delay_s
                )
                if spread_power:
                    power_w /= blocks
                if power_w <= last_power_w[scheme]:
                    continue
                last_power_w[scheme] = power_w
                power_db = _decibels(power_w)
                for station in range(n_stations):
                    best[station] = max(best[station], _best_up_to(table, scheme, link_db[station] + power_db))
            for station in range(n_stations):
                accuracy[device, station, blocks] = best[station]
    return accuracy


@kernel
def best_sendings(
    table: Table,
    hardware: np.ndarray,
    sinr_per_watt: np.ndarray,
    delay_s: float,
    bandwidth_hz: float,
    blocks: np.ndarray,
    spread_power: bool,
) -> np.ndarray:
    """Return a column for each link: the fields of its best `Sending`, and then the RBs that it sends on.

    With `spread_power`, a further RB may cost more in SNR than it gains in time, so a link may use fewer than it holds.
    """
    columns = np.zeros((len(_NOT_SENDING) + 1, len(blocks)))
    for link, held in enumerate(blocks):
        for used in range(1 if spread_power else held, held + 1):
            per_watt = sinr_per_watt[link] / used if spread_power else sinr_per_watt[link]
            sending = _best_sending(table, hardware[link], per_watt, delay_s, bandwidth_hz, used)
            if sending.accuracy > columns[0, link]:
                for field in range(len(sending)):
                    columns[field, link] = sending[field]
                columns[-1, link] = used
    return columns


@inlined
def _best_sending(
    table: Table, hardware: np.ndarray, sinr_per_watt: float, delay_s: float, bandwidth_hz: float, blocks: int
) -> Sending:
    """Return the schedule behind one entry of `symbol_accuracy`. Ties go to the first scheme, and to the lowest SNR."""
    best = _NOT_SENDING
    for scheme in range(len(table.symbols)):
        sending_s = table.symbols[scheme] / (blocks * bandwidth_hz)
        frequency_hz, power_w = _frequency_and_power(hardware, table.cycles[scheme], sending_s, delay_s)
        loudest_db = _decibels(sinr_per_watt) + _decibels(power_w)
        accuracy = _best_up_to(table, scheme, loudest_db)
        if accuracy > best.accuracy:
            snr_db = _quietest_db(table, scheme, accuracy, loudest_db)
            best = Sending(accuracy, float(scheme), snr_db, frequency_hz, sending_s)
    return best


@inlined
def _quietest_db(table: Table, scheme: int, accuracy: float, loudest_db: float) -> float:
    """Return the lowest SNR that gives the scheme's best accuracy up to `loudest_db`: that one, or one of the table."""
    for index, snr_db in enumerate(table.snr_db):
        if snr_db < loudest_db and table.accuracy[scheme, index] >= accuracy:
            return snr_db
    return loudest_db
