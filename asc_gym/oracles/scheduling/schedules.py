"""What devices do with the RBs that they hold: the schedules behind the entries of the utility table."""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asc_gym.oracles.scheduling.adaptive import CURVE_COLUMNS, fill_adaptive
from asc_gym.oracles.scheduling.fixed import NO_SCHEME
from asc_gym.oracles.scheduling.frontier import make_link, point_at, point_for_cycles
from asc_gym.oracles.scheduling.scheduler import Scheduler
from asc_gym.oracles.scheduling.symbols import best_sendings, table_of
from asc_gym.scenario.applications import HARDWARE, CustomApplication, FittedApplication
from asc_gym.scenario.codecs.tables import MeasuredApplication, SymbolApplication
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.quantities import Domain, checked_number
from asc_gym.scenario.utility import to_utility
from asc_gym.support.compiled import kernel

Columns = dict[str, np.ndarray]
"""A table, as an array for each column."""

_LINKS_AT_ONCE = 4096  # keeps temporary arrays small
_MAX_FREQUENCY_HZ, _MAX_POWER_W, _GAMMA = map(HARDWARE.index, ("max_frequency_hz", "max_power_w", "gamma"))
_SPENDING = ("cycles", "bits", "symbols", "frequency_hz", "power_w", "delay_s", "energy_j")
_ADAPTIVE = -1  # stands for every adaptive application, because those are scheduled together


@dataclass(frozen=True)
class Schedule:
    """What one device does: it computes `cycles`, then sends `bits` or `symbols`. An unserved device does nothing.

    `scheme` is the row of a measured table that it uses, counted from 0, and `snr_db` the SNR at its station. Each is
    None where there is none. Under a `CustomApplication`, only the accuracy and the utility are known, and the other
    numbers are NaN. `power_w` is the power in all, and `used_blocks` the RBs that it sends on.
    """

    cycles: float = 0.0
    bits: float = 0.0
    frequency_hz: float = 0.0
    power_w: float = 0.0
    accuracy: float = 0.0
    utility: float = 0.0
    delay_s: float = 0.0
    energy_j: float = 0.0
    symbols: float = 0.0
    scheme: int | None = None
    snr_db: float | None = None
    used_blocks: int = 0


_OF_UNSERVED = dataclasses.asdict(Schedule()) | {"scheme": NO_SCHEME, "snr_db": math.nan, "sinr_db": math.nan}


class Holdings(NamedTuple):
    """What some devices have to send with. Each array has an entry for each link."""

    devices: np.ndarray
    max_power_w: np.ndarray
    sinr_per_watt: np.ndarray
    blocks: np.ndarray


def schedule(scenario: Scenario, device: int, station: int, blocks: int, scheme: str = "asc") -> Schedule:
    """Return the schedule behind `utility_table(scenario, scheme)[device, station, blocks]`."""
    device = checked_number("device", device, Domain(0, scenario.n_devices - 1, whole=True))
    station = checked_number("station", station, Domain(0, scenario.n_stations - 1, whole=True))
    capacity = int(scenario.stations.resource_blocks[station])
    blocks = checked_number("blocks", blocks, Domain(0, capacity, whole=True))
    link = (device, scenario.devices.max_power_w[device], scenario.sinr_per_watt[device, station], blocks)
    (only,) = as_schedules(schedule_columns(scenario, scheme, Holdings(*map(np.atleast_1d, link))))
    return only


def as_schedules(columns: Columns) -> tuple[Schedule, ...]:
    """Return a `Schedule` for each row of `schedule_columns`."""
    fields = {name: with_gaps(name, columns[name]) for name in Schedule.__dataclass_fields__}
    return tuple(Schedule(*row) for row in zip(*fields.values(), strict=True))


def with_gaps(name: str, column: np.ndarray) -> list:
    """Return a column as a list, with None for a scheme or a signal that a device does not have."""
    if name == "scheme":
        return np.where(column == NO_SCHEME, None, column).tolist()  # type: ignore[call-overload]
    if name.endswith("_db"):
        return np.where(np.isnan(column), None, column).tolist()  # type: ignore[call-overload]
    return column.tolist()


def schedule_columns(network: Scenario, scheme: str, holdings: Holdings) -> Columns:
    """Return each field of the links' best schedules, and their `sinr_db` on each RB.

    That is the `snr_db`, or for a user's application, which does not tell its power, the SINR at `max_power_w`.
    """
    scheduler = Scheduler(network, scheme)
    columns = {name: np.full(len(holdings.devices), value) for name, value in _OF_UNSERVED.items()}
    kinds = np.where(scheduler.is_adaptive, _ADAPTIVE, network.devices.application)[holdings.devices]
    for kind in np.unique(kinds):
        of_kind = np.flatnonzero((kinds == kind) & (holdings.blocks > 0))
        for start in range(0, len(of_kind), _LINKS_AT_ONCE):
            links = of_kind[start : start + _LINKS_AT_ONCE]
            found = _Links(network, scheduler, Holdings(*(own[links] for own in holdings))).schedules(kind)
            is_served = found["utility"] > 0
            for name, values in found.items():
                columns[name][links[is_served]] = values[is_served]
    return columns


class _Links:
    """Links that hold RBs, and whose devices have one kind of application."""

    def __init__(self, network: Scenario, scheduler: Scheduler, holdings: Holdings) -> None:
        self._network = network
        self._scheduler = scheduler
        self._devices = holdings.devices
        self._sinr_per_watt = holdings.sinr_per_watt
        self._blocks = holdings.blocks.astype(np.int64)
        self._max_blocks = int(self._blocks.max())
        self._held = (np.arange(len(self._blocks)), self._blocks)  # picks each link's entry from its row of a table
        self._hardware = scheduler.hardware[holdings.devices]
        self._hardware[:, _MAX_POWER_W] = holdings.max_power_w
        self._timing = (network.max_delay_s, network.rb_bandwidth_hz)

    def schedules(self, application: int) -> Columns:
        """Return the links' columns. Where the utility is 0, the others mean nothing."""
        network = self._network
        app = self._scheduler.apps[application]
        with np.errstate(divide="ignore", invalid="ignore"):
            if application == _ADAPTIVE:
                found = self._adaptive()
            elif isinstance(app, CustomApplication):
                found = self._custom()
            elif isinstance(app, SymbolApplication):
                found = self._symbols(app)
            else:
                found = self._fixed(app)
        if "scheme" in found:  # so far a row of those that the transmission scheme allows
            rows = self._scheduler.allowed[application].schemes
            found["scheme"] = np.full(len(self._blocks), NO_SCHEME) if rows is None else rows[found["scheme"]]
        utility = found["accuracy"].copy()
        to_utility(network.utility, network.accuracy_floor, utility)
        return found | {"utility": utility * network.devices.weight[self._devices]}

    def _per_watt_on(self, used_blocks: np.ndarray) -> np.ndarray:
        """Return the SINR on each RB for one watt in all."""
        return self._sinr_per_watt / (used_blocks if self._network.spread_power else 1)

    def _adaptive(self) -> Columns:
        accuracy, shares = np.zeros((2, len(self._blocks), self._max_blocks + 1))
        curves = self._scheduler.curves[self._devices]
        per_watt = self._per_watt_on(self._blocks)
        links, _ = self._held
        fill_adaptive(self._hardware, curves, per_watt[:, None], *self._timing, links, self._blocks, accuracy, shares)
        points = _points(self._hardware, per_watt, *self._timing, shares[self._held], are_shares=True)
        cycles, bits_per_rb, *powers = points
        cycles = np.minimum(cycles, curves[:, CURVE_COLUMNS.index("max_cycles")])
        bits = np.minimum(self._blocks * bits_per_rb, curves[:, CURVE_COLUMNS.index("max_bits")])
        return self._sending_bits(cycles, bits, *powers) | {"accuracy": accuracy[self._held]}

    def _fixed(self, app: FittedApplication | MeasuredApplication) -> Columns:
        per_watt = self._per_watt_on(self._blocks)
        accuracy, details = self._scheduler.fixed_rows(app, self._hardware, per_watt, self._max_blocks)
        found = {"accuracy": accuracy[self._held]}
        if isinstance(app, FittedApplication):
            cycles = np.full(len(per_watt), app.max_cycles)
            bits = details[self._held]
        else:
            found["scheme"] = details[self._held]
            cycles = app.cycles[found["scheme"]]
            bits = app.bits[found["scheme"]]
        _cycles, _bits_per_rb, *powers = _points(self._hardware, per_watt, *self._timing, cycles, are_shares=False)
        return found | self._sending_bits(cycles, bits, *powers)

    def _sending_bits(
        self, cycles: np.ndarray, bits: np.ndarray, frequency_hz: np.ndarray, power_w: np.ndarray, sinr: np.ndarray
    ) -> Columns:
        sending_s = bits * math.log(2) / (self._blocks * self._network.rb_bandwidth_hz * np.log1p(sinr))
        spent = self._spent(cycles, frequency_hz, power_w, sending_s, 10 * np.log10(sinr))
        return spent | {"bits": bits, "used_blocks": self._blocks}

    def _symbols(self, app: SymbolApplication) -> Columns:
        accuracy, schemes, snr_db, frequency_hz, sending_s, used_blocks = best_sendings(
            table_of(app), self._hardware, self._sinr_per_watt, *self._timing, self._blocks, self._network.spread_power
        )
        schemes = schemes.astype(np.int64)
        power_w = 10 ** (snr_db / 10) / self._per_watt_on(used_blocks)
        power_w = np.minimum(power_w, self._hardware[:, _MAX_POWER_W])  # rounding could pass the cap
        spent = self._spent(app.cycles[schemes], frequency_hz, power_w, sending_s, snr_db)
        return spent | {
            "accuracy": accuracy,
            "scheme": schemes,
            "symbols": app.symbols[schemes],
            "used_blocks": used_blocks,
        }

    def _spent(
        self,
        cycles: np.ndarray,
        frequency_hz: np.ndarray,
        power_w: np.ndarray,
        sending_s: np.ndarray,
        snr_db: np.ndarray,
    ) -> Columns:
        computing_s = np.where(cycles > 0, cycles / frequency_hz, 0.0)
        return {
            "cycles": cycles,
            "frequency_hz": frequency_hz,
            "power_w": power_w,
            "delay_s": sending_s + computing_s,
            "energy_j": self._hardware[:, _GAMMA] * cycles * frequency_hz**2 + power_w * sending_s,
            "snr_db": snr_db,
            "sinr_db": snr_db,
        }

    def _custom(self) -> Columns:
        rows = self._scheduler.other_accuracy(self._devices, self._hardware, self._sinr_per_watt, self._max_blocks)
        accuracy = rows[self._held]
        used_blocks = (rows >= accuracy[:, None]).argmax(axis=1)
        sinr = self._hardware[:, _MAX_POWER_W] * self._per_watt_on(used_blocks)
        unknown = dict.fromkeys(_SPENDING, np.full(len(accuracy), math.nan))
        return unknown | {"accuracy": accuracy, "used_blocks": used_blocks, "sinr_db": 10 * np.log10(sinr)}


@kernel
def _points(
    hardware: np.ndarray,
    sinr_per_watt: np.ndarray,
    delay_s: float,
    bandwidth_hz: float,
    given: np.ndarray,
    are_shares: bool,
) -> np.ndarray:
    """Return a column for each link: its cycles, bits per RB, frequency, power and SINR at one point of its frontier.

    `given` has that point's share of computing time, or else its cycles.
    """
    columns = np.empty((5, len(given)))
    for index, value in enumerate(given):
        link = make_link(hardware[index], sinr_per_watt[index], delay_s, bandwidth_hz)
        if are_shares:
            point = point_at(link, value)
            cycles, bits_per_rb, cpu_power, sinr = math.exp(point.log_cycles), point.bits, point.cpu_power, point.sinr
        else:
            cycles = value
            bits_per_rb, cpu_power, sinr = point_for_cycles(link, cycles)
        frequency_hz = hardware[index, _MAX_FREQUENCY_HZ] * np.cbrt(cpu_power / link.cpu_cap)
        power_w = hardware[index, _MAX_POWER_W] * (sinr / link.sinr_cap)
        for row, result in enumerate((cycles, bits_per_rb, frequency_hz, power_w, sinr)):
            columns[row, index] = result
    return columns
