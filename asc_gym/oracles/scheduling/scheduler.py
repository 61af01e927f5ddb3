"""The scheduling oracle: each device's best cycles, bits, frequency and power for a given station and RB count.

A device is of one of three kinds. An adaptive one has fitted curves and chooses its cycles freely (`adaptive.py`). A
fixed one chooses among given numbers of cycles (`fixed.py`). A custom one has the user's function for its accuracy.
"""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError, brief, require_known
from asc_gym.oracles.scheduling.adaptive import CURVE_COLUMNS, adaptive_point, fill_adaptive
from asc_gym.oracles.scheduling.fixed import NO_SCHEME, best_schemes, bits_per_block
from asc_gym.oracles.scheduling.frontier import Link, make_link, point_for_cycles
from asc_gym.scenario.applications import (
    HARDWARE,
    Application,
    Budget,
    CustomApplication,
    FittedApplication,
    MeasuredApplication,
)
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.quantities import Domain, checked_number
from asc_gym.scenario.utility import to_utility
from asc_gym.support.threads import run_in_slices, thread_count
from asc_gym.support.users_code import name_of

SCHEMES = ("asc", "sc", "fsc", "tc")
_DEVICES_AT_ONCE = 256  # keeps temporary arrays small
_NO_CURVE = (0.0,) * len(CURVE_COLUMNS)
_UNKNOWN_SPENDING = dict.fromkeys(("cycles", "bits", "frequency_hz", "power_w", "delay_s", "energy_j"), math.nan)
_curve_of = operator.attrgetter(*CURVE_COLUMNS)


@dataclass(frozen=True)
class Schedule:
    """What one device does: it computes `cycles`, then sends `bits`. An unserved device does nothing.

    Under a `CustomApplication`, only the accuracy and the utility are known, and the other fields are NaN.
    """

    cycles: float = 0.0
    bits: float = 0.0
    frequency_hz: float = 0.0
    power_w: float = 0.0
    accuracy: float = 0.0
    utility: float = 0.0
    delay_s: float = 0.0
    energy_j: float = 0.0


class _Choice(NamedTuple):
    """A schedule as the kernels give it, with both powers scaled to SINRs."""

    accuracy: float
    cycles: float
    bits: float
    cpu_power: float
    sinr: float


def utility_table(scenario: Scenario, scheme: str = "asc", *, threads: int | None = 1) -> np.ndarray:
    """Return u[n, m, z], the best utility of device n with z RBs at station m. It is 0 for z = 0 and for z > K_m.

    The shape is (N, M, max K + 1). `threads=None` uses every core.
    """
    scheduler = Scheduler(scenario, scheme)
    scheduler.require_separate_links()
    table = np.zeros((scenario.n_devices, scenario.n_stations, scenario.max_blocks + 1))
    scheduler.fill(table, thread_count(threads))
    return table


def schedule(scenario: Scenario, device: int, station: int, blocks: int, scheme: str = "asc") -> Schedule:
    """Return the schedule behind `utility_table(scenario, scheme)[device, station, blocks]`.

    It has `cycles`, `bits`, `frequency_hz`, `power_w`, `accuracy`, `utility`, `delay_s` and `energy_j`.
    """
    device = checked_number("device", device, Domain(0, scenario.n_devices - 1, whole=True))
    station = checked_number("station", station, Domain(0, scenario.n_stations - 1, whole=True))
    capacity = int(scenario.stations.resource_blocks[station])
    blocks = checked_number("blocks", blocks, Domain(0, capacity, whole=True))
    return Scheduler(scenario, scheme).schedule(device, station, blocks)


class Scheduler:
    """Computes a scenario's utility table and schedules. It holds the scenario laid out as the kernels need it."""

    def __init__(self, scenario: Scenario, scheme: str) -> None:
        require_known("scheme", scheme, SCHEMES)
        if not isinstance(scenario, Scenario):
            raise AscError(f"this needs a static Scenario, such as `.at(slot)` of a mobile one, not {brief(scenario)}")
        self._scenario = scenario
        self._delay_s = scenario.max_delay_s
        self._bandwidth_hz = scenario.rb_bandwidth_hz
        self._sinr_per_watt = scenario.sinr_per_watt
        self.hardware = np.column_stack([getattr(scenario.devices, name) for name in HARDWARE])
        self._apps = [_under_scheme(app, scheme) for app in scenario.applications]

        # These lists have an entry for each application, and the arrays one for each device.
        curves = [_curve_of(app) if isinstance(app, FittedApplication) else _NO_CURVE for app in self._apps]
        is_custom = [isinstance(app, CustomApplication) for app in self._apps]
        is_adaptive = [isinstance(app, FittedApplication) and scheme == "asc" for app in self._apps]
        app_of_device = scenario.devices.application
        self.curves = np.array(curves)[app_of_device]
        self._is_custom = np.array(is_custom)[app_of_device]
        self.is_adaptive = np.array(is_adaptive)[app_of_device]

    def retune(self, sinr_per_watt: np.ndarray) -> None:
        """Take other channels for the same devices and stations."""
        self._sinr_per_watt = np.ascontiguousarray(sinr_per_watt, np.float64).reshape(self._sinr_per_watt.shape)

    def require_separate_links(self) -> None:
        """Refuse a user's application that reads other links. This calls its function three more times."""
        for app, devices in self._custom_groups():
            app.require_separate_links(self._budget_of(devices))

    def fill(self, table: np.ndarray, threads: int = 1) -> None:
        """Write the utility table into a zeroed array, which may be wider than the scenario needs."""
        scenario = self._scenario
        capacities = scenario.stations.resource_blocks.copy()
        width = table.shape[2]

        def fill_built_in_accuracy(start: int, stop: int) -> None:
            devices = np.arange(start, stop)
            is_adaptive = self.is_adaptive[start:stop]
            is_fixed = ~is_adaptive & ~self._is_custom[start:stop]
            fill_adaptive(
                self.hardware,
                self.curves,
                self._sinr_per_watt,
                self._delay_s,
                self._bandwidth_hz,
                devices[is_adaptive],
                capacities,
                accuracy=table,
            )
            for device in devices[is_fixed]:
                accuracy, _cycles, _bits = self._fixed_options(device, self._sinr_per_watt[device], width - 1)
                table[device] = np.where(np.arange(width) <= capacities[:, None], accuracy, 0.0)

        run_in_slices(fill_built_in_accuracy, len(table), threads)

        # The user's functions run in the caller's thread only.
        max_blocks = scenario.max_blocks
        for app, devices in self._custom_groups():
            accuracy = self._custom_accuracy(app, self._budget_of(devices))
            station_has_blocks = np.arange(1, max_blocks + 1) <= capacities[:, None]
            table[devices, :, 1 : max_blocks + 1] = np.where(station_has_blocks, accuracy, 0.0)

        # The table holds accuracies up to here. They become utilities in place.
        for start in range(0, len(table), _DEVICES_AT_ONCE):
            part = slice(start, start + _DEVICES_AT_ONCE)
            to_utility(scenario.utility, scenario.min_accuracy, table[part])
            if scenario.has_weights:
                table[part] *= scenario.devices.weight[part, None, None]

    def other_accuracy(
        self, devices: np.ndarray, hardware: np.ndarray, sinr_per_watt: np.ndarray, max_blocks: int
    ) -> np.ndarray:
        """Return the accuracy of devices that are not adaptive, on one link each. The shape is (links, max_blocks + 1).

        `hardware` has a row for each link, and replaces the device's own.
        """
        accuracy = np.zeros((len(devices), max_blocks + 1))
        app_of_link = self._scenario.devices.application[devices]
        for index in np.unique(app_of_link):
            app = self._apps[index]
            links = app_of_link == index
            if isinstance(app, CustomApplication):
                budget = self._budget(hardware[links], sinr_per_watt[links, None], max_blocks)
                accuracy[links, 1:] = self._custom_accuracy(app, budget)[:, 0]
            else:
                accuracy[links], _cycles, _bits = self._fixed_rows(
                    app, hardware[links], sinr_per_watt[links], max_blocks
                )
        return accuracy

    def schedule(self, device: int, station: int, blocks: int) -> Schedule:
        """Return the device's best schedule with this many RBs at this station."""
        if blocks == 0:
            return Schedule()
        sinr_per_watt = self._sinr_per_watt[device, station]
        if self._is_custom[device]:
            return self._custom_schedule(device, sinr_per_watt, blocks)

        link = make_link(self.hardware[device], sinr_per_watt, self._delay_s, self._bandwidth_hz)
        if self.is_adaptive[device]:
            choice = self._adaptive_choice(device, link, sinr_per_watt, blocks)
        else:
            choice = self._fixed_choice(device, link, sinr_per_watt, blocks)
        utility = self._utility(device, choice.accuracy)
        if not utility:
            return Schedule()

        max_frequency_hz, max_power_w, _energy_budget_j, gamma = self.hardware[device]
        frequency_hz = max_frequency_hz * math.cbrt(choice.cpu_power / link.cpu_cap)
        power_w = max_power_w * (choice.sinr / link.sinr_cap)
        computing_s = choice.cycles / frequency_hz if choice.cycles else 0.0
        sending_s = choice.bits * math.log(2) / (blocks * self._bandwidth_hz * math.log1p(choice.sinr))
        return Schedule(
            cycles=float(choice.cycles),
            bits=float(choice.bits),
            frequency_hz=float(frequency_hz),
            power_w=float(power_w),
            accuracy=float(choice.accuracy),
            utility=utility,
            delay_s=float(sending_s + computing_s),
            energy_j=float(gamma * choice.cycles * frequency_hz**2 + power_w * sending_s),
        )

    def _utility(self, device: int, accuracy: float) -> float:
        """Return the device's weighted utility at this accuracy."""
        values = np.array([accuracy])
        to_utility(self._scenario.utility, self._scenario.min_accuracy, values)
        return float(values[0] * self._scenario.devices.weight[device])

    def _adaptive_choice(self, device: int, link: Link, sinr_per_watt: float, blocks: int) -> _Choice:
        """Return an adaptive device's best choice on one link, from a table of that link alone."""
        app = self._apps[self._scenario.devices.application[device]]
        assert isinstance(app, FittedApplication)
        accuracy = np.zeros((1, 1, blocks + 1))
        shares = np.zeros((1, 1, blocks + 1))
        fill_adaptive(
            hardware=self.hardware[device][None],
            curves=self.curves[device][None],
            sinr_per_watt=np.array([[sinr_per_watt]]),
            delay_s=self._delay_s,
            bandwidth_hz=self._bandwidth_hz,
            devices=np.array([0]),
            capacities=np.array([blocks]),
            accuracy=accuracy,
            shares=shares,
        )
        cycles, bits_per_rb, cpu_power, sinr = adaptive_point(link, shares[0, 0, blocks])
        return _Choice(
            accuracy=accuracy[0, 0, blocks],
            cycles=min(cycles, app.max_cycles),
            bits=min(blocks * bits_per_rb, app.max_bits),
            cpu_power=cpu_power,
            sinr=sinr,
        )

    def _fixed_choice(self, device: int, link: Link, sinr_per_watt: float, blocks: int) -> _Choice:
        """Return a fixed device's best choice on one link."""
        accuracy, cycles, bits = self._fixed_options(device, np.array([sinr_per_watt]), blocks)
        _bits_per_rb, cpu_power, sinr = point_for_cycles(link, cycles[0, blocks])
        return _Choice(accuracy[0, blocks], cycles[0, blocks], bits[0, blocks], cpu_power, sinr)

    def _fixed_options(
        self, device: int, sinr_per_watt: np.ndarray, max_blocks: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a fixed device's best accuracy, and the cycles and bits behind it. Each is (links, max_blocks + 1)."""
        app = self._apps[self._scenario.devices.application[device]]
        hardware = np.tile(self.hardware[device], (len(sinr_per_watt), 1))
        return self._fixed_rows(app, hardware, sinr_per_watt, max_blocks)

    def _fixed_rows(
        self, app: Application, hardware: np.ndarray, sinr_per_watt: np.ndarray, max_blocks: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return what `_fixed_options` does, for links of one application. `hardware` has a row for each."""
        if isinstance(app, FittedApplication):  # SC runs the whole model, and sends as many bits as fit
            whole_model = np.array([app.max_cycles])
            bits_per_rb = bits_per_block(hardware, sinr_per_watt, self._delay_s, self._bandwidth_hz, whole_model)
            bits = np.minimum(bits_per_rb * np.arange(max_blocks + 1), app.max_bits)
            accuracy = np.where(bits >= 1, _fitted_accuracy(app, app.max_cycles, bits), 0.0)
            return accuracy, np.full(bits.shape, app.max_cycles), bits

        assert isinstance(app, MeasuredApplication)
        bits_per_rb = bits_per_block(hardware, sinr_per_watt, self._delay_s, self._bandwidth_hz, app.cycles.copy())
        chosen = best_schemes(bits_per_rb, app.bits, app.accuracy, max_blocks)
        is_served = chosen != NO_SCHEME
        accuracy = np.where(is_served, app.accuracy[chosen], 0.0)
        cycles = np.where(is_served, app.cycles[chosen], 0.0)
        bits = np.where(is_served, app.bits[chosen], 0.0)
        return accuracy, cycles, bits

    def _custom_schedule(self, device: int, sinr_per_watt: float, blocks: int) -> Schedule:
        """Return a custom device's schedule on one link. It has only an accuracy and a utility."""
        app = self._apps[self._scenario.devices.application[device]]
        assert isinstance(app, CustomApplication)
        budget = self._budget(self.hardware[[device]], np.array([[sinr_per_watt]]), blocks)
        accuracy = self._custom_accuracy(app, budget).max()
        utility = self._utility(device, accuracy)
        if not utility:
            return Schedule()
        return Schedule(accuracy=float(accuracy), utility=utility, **_UNKNOWN_SPENDING)

    def _custom_groups(self) -> Iterator[tuple[CustomApplication, np.ndarray]]:
        """Yield each of the user's applications with the devices that have it, a part at a time."""
        app_of_device = self._scenario.devices.application
        for start in range(0, len(app_of_device), _DEVICES_AT_ONCE):
            part = slice(start, start + _DEVICES_AT_ONCE)
            for index in np.unique(app_of_device[part][self._is_custom[part]]):
                app = self._apps[index]
                assert isinstance(app, CustomApplication)
                yield app, start + np.flatnonzero(app_of_device[part] == index)

    def _budget_of(self, devices: np.ndarray) -> Budget:
        """Return what these devices may spend on each of their links."""
        return self._budget(self.hardware[devices], self._sinr_per_watt[devices], self._scenario.max_blocks)

    def _budget(self, hardware: np.ndarray, sinr_per_watt: np.ndarray, max_blocks: int) -> Budget:
        """Return what some devices may spend on their links. Both arrays have a row for each of the devices."""
        columns = hardware.T[..., None, None]
        return Budget(
            blocks=np.arange(1, max_blocks + 1).reshape(1, 1, -1),
            sinr_per_watt=sinr_per_watt[..., None],
            rb_bandwidth_hz=self._bandwidth_hz,
            max_delay_s=self._delay_s,
            **dict(zip(HARDWARE, columns, strict=True)),
        )

    def _custom_accuracy(self, app: CustomApplication, budget: Budget) -> np.ndarray:
        """Return the accuracy that the user's function gives, unless it would make the utility infinite."""
        accuracy = app.accuracy(budget)
        if self._scenario.utility == "general" and accuracy.max() == 1:
            raise AscError(
                f"the application function {name_of(app.function)} returned 1, "
                "but the general utility 1 / (1 - accuracy) needs every accuracy below 1"
            )
        return accuracy


def _under_scheme(app: Application, scheme: str) -> Application:
    """Return the application as a scheme runs it. FSC and TC turn fitted curves into a codec with a single choice."""
    if not isinstance(app, FittedApplication):
        if scheme != "asc":
            raise AscError(
                f"the {scheme!r} scheme is defined on fitted curves; measured applications and custom ones need 'asc'"
            )
        return app
    if scheme == "tc":  # send the raw data
        return MeasuredApplication(cycles=np.zeros(1), bits=np.array([app.raw_bits]), accuracy=np.array([app.eta2]))
    if scheme == "fsc":  # run half of the model, and send half of the bits
        cycles = app.max_cycles / 2
        bits = np.array([app.max_bits / 2])
        return MeasuredApplication(cycles=np.array([cycles]), bits=bits, accuracy=_fitted_accuracy(app, cycles, bits))
    return app


def _fitted_accuracy(app: FittedApplication, cycles: float, bits: np.ndarray) -> np.ndarray:
    """Return the accuracy on the paper's curves for each entry of `bits`, which must not exceed `max_bits`."""
    model_part = max(0.0, app.eta1 * math.log(cycles / app.max_cycles) + app.eta2)
    data_part = np.maximum(0.0, 1 + app.beta1 / app.beta3 * (1 - bits / app.max_bits) ** app.beta2)
    return model_part * data_part
