"""The scheduling oracle: each device's best (c, d, f, P) for a given station and RB count."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError, brief, require_known
from asc_gym.oracles.scheduling.adaptive import adaptive_point, fill_adaptive
from asc_gym.oracles.scheduling.fixed import best_schemes, bits_per_block
from asc_gym.oracles.scheduling.frontier import make_link, point_for_cycles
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
_NO_SHARES = np.empty((0, 0, 0))
_DEVICES_AT_ONCE = 256  # keeps temporary arrays small
_UNKNOWN_SPENDING = dict.fromkeys(("cycles", "bits", "frequency_hz", "power_w", "delay_s", "energy_j"), math.nan)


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


def utility_table(scenario: Scenario, scheme: str = "asc", *, threads: int | None = 1) -> np.ndarray:
    """u[n, m, z]: the best utility of device n with z RBs at station m, and 0 for z = 0 and z > K_m.

    The shape is (N, M, max K + 1). `threads=None` uses every core.
    """
    scheduler = Scheduler(scenario, scheme)
    scheduler.require_separate_links()
    table = np.zeros((scenario.n_devices, scenario.n_stations, scenario.max_blocks + 1))
    scheduler.fill(table, thread_count(threads))
    return table


def schedule(scenario: Scenario, device: int, station: int, blocks: int, scheme: str = "asc") -> Schedule:
    """The schedule behind `utility_table(scenario, scheme)[device, station, blocks]`.

    It has `cycles`, `bits`, `frequency_hz`, `power_w`, `accuracy`, `utility`, `delay_s` and `energy_j`.
    """
    device = checked_number("device", device, Domain(0, scenario.n_devices - 1, whole=True))
    station = checked_number("station", station, Domain(0, scenario.n_stations - 1, whole=True))
    blocks = checked_number("blocks", blocks, Domain(0, int(scenario.stations.resource_blocks[station]), whole=True))
    return Scheduler(scenario, scheme).schedule(device, station, blocks)


class Scheduler:
    """A scenario laid out as the kernels need it."""

    def __init__(self, scenario: Scenario, scheme: str) -> None:
        require_known("scheme", scheme, SCHEMES)
        if not isinstance(scenario, Scenario):
            raise AscError(f"this needs a static Scenario, such as `.at(slot)` of a mobile one, not {brief(scenario)}")
        self._scenario, self._scheme = scenario, scheme
        self._budgets = (scenario.max_delay_s, scenario.rb_bandwidth_hz)
        self._sinr_per_watt = scenario.sinr_per_watt
        self._hardware = np.column_stack([getattr(scenario.devices, name) for name in HARDWARE])
        self._apps = [_under_scheme(app, scheme) for app in scenario.applications]
        fitted = [isinstance(app, FittedApplication) for app in self._apps]
        curves = [
            list(vars(app).values()) if is_fitted else [0.0] * 8
            for app, is_fitted in zip(self._apps, fitted, strict=True)
        ]
        self._curves = np.array(curves)[scenario.devices.application]
        self._custom = np.array([isinstance(app, CustomApplication) for app in self._apps])[
            scenario.devices.application
        ]
        self._adaptive = np.array(fitted)[scenario.devices.application] & (scheme == "asc")

    def retune(self, sinr_per_watt: np.ndarray) -> None:
        """Take other channels for the same devices and stations."""
        self._sinr_per_watt = np.ascontiguousarray(sinr_per_watt, np.float64).reshape(self._sinr_per_watt.shape)

    def fill(self, table: np.ndarray, threads: int = 1) -> None:
        """Write the utility table into a zeroed array, which may be wider than the scenario needs."""
        capacities = self._scenario.stations.resource_blocks.copy()

        def fill_rows(start: int, stop: int) -> None:
            rows, adaptive = np.arange(start, stop), self._adaptive[start:stop]
            arrays = (self._hardware, self._curves, self._sinr_per_watt)
            fill_adaptive(*arrays, self._budgets, rows[adaptive], capacities, table, _NO_SHARES)
            for device in rows[~adaptive & ~self._custom[start:stop]]:
                accuracy = self._fixed_choices(device, self._sinr_per_watt[device], table.shape[2] - 1)[0]
                table[device] = accuracy * (np.arange(table.shape[2]) <= capacities[:, None])

        run_in_slices(fill_rows, len(table), threads)
        devices, counts = self._scenario.devices, np.arange(1, self._scenario.max_blocks + 1)
        for app, rows in self._custom_groups():
            accuracy = self._own_accuracy(app, self._budget(rows, self._sinr_per_watt[rows], len(counts)))
            table[rows, :, 1 : len(counts) + 1] = accuracy * (counts <= capacities[:, None])
        for start in range(0, len(table), _DEVICES_AT_ONCE):
            part = slice(start, start + _DEVICES_AT_ONCE)
            to_utility(self._scenario.utility, self._scenario.min_accuracy, table[part])
            if self._scenario.has_weights:
                table[part] *= devices.weight[part, None, None]

    def require_separate_links(self) -> None:
        """Refuse a user's application that reads other links. This calls its function three more times."""
        for app, rows in self._custom_groups():
            app.require_separate_links(self._budget(rows, self._sinr_per_watt[rows], self._scenario.max_blocks))

    def _custom_groups(self) -> Iterator[tuple[CustomApplication, np.ndarray]]:
        """Yield each of the user's applications with the devices that have it, a part at a time."""
        applications = self._scenario.devices.application
        for start in range(0, len(applications), _DEVICES_AT_ONCE):
            part = slice(start, start + _DEVICES_AT_ONCE)
            for index in np.unique(applications[part][self._custom[part]]):
                app = self._apps[index]
                assert isinstance(app, CustomApplication)
                yield app, start + np.flatnonzero(applications[part] == index)

    def _budget(self, devices: np.ndarray, sinr_per_watt: np.ndarray, max_blocks: int) -> Budget:
        """Return what these devices may spend on their links, whose signals have a row for each of them."""
        hardware = self._hardware[devices].T[..., None, None]
        return Budget(
            blocks=np.arange(1, max_blocks + 1).reshape(1, 1, -1),
            sinr_per_watt=sinr_per_watt[..., None],
            rb_bandwidth_hz=self._scenario.rb_bandwidth_hz,
            max_delay_s=self._scenario.max_delay_s,
            **dict(zip(HARDWARE, hardware, strict=True)),
        )

    def _own_accuracy(self, app: CustomApplication, budget: Budget) -> np.ndarray:
        accuracy = app.accuracy(budget)
        if self._scenario.utility == "general" and accuracy.max() == 1:
            raise AscError(
                f"the application function {name_of(app.function)} returned 1, "
                "but the general utility 1 / (1 - accuracy) needs every accuracy below 1"
            )
        return accuracy

    def _utility(self, device: int, accuracy: float) -> float:
        utility = np.array([accuracy])
        to_utility(self._scenario.utility, self._scenario.min_accuracy, utility)
        return float(utility[0] * self._scenario.devices.weight[device])

    def schedule(self, device: int, station: int, blocks: int) -> Schedule:
        if blocks == 0:
            return Schedule()
        hardware, sinr_per_watt = self._hardware[device], self._sinr_per_watt[device, station]
        if self._custom[device]:
            app = self._apps[self._scenario.devices.application[device]]
            assert isinstance(app, CustomApplication)
            budget = self._budget(np.array([device]), np.array([[sinr_per_watt]]), blocks)
            accuracy = self._own_accuracy(app, budget).max()
            utility = self._utility(device, accuracy)
            return Schedule(accuracy=float(accuracy), utility=utility, **_UNKNOWN_SPENDING) if utility else Schedule()
        link = make_link(hardware, sinr_per_watt, *self._budgets)
        if self._adaptive[device]:
            accuracies, shares = np.zeros((2, 1, 1, blocks + 1))
            arrays = (hardware[None], self._curves[device][None], np.array([[sinr_per_watt]]))
            fill_adaptive(*arrays, self._budgets, np.array([0]), np.array([blocks]), accuracies, shares)
            accuracy = accuracies[0, 0, blocks]
            cycles, bits, cpu_power, sinr = adaptive_point(link, shares[0, 0, blocks])
            cycles, bits = min(cycles, self._curves[device, 2]), min(blocks * bits, self._curves[device, 6])
        else:
            accuracy, cycles, bits = (
                part[0, blocks] for part in self._fixed_choices(device, np.array([sinr_per_watt]), blocks)
            )
            _, cpu_power, sinr = point_for_cycles(link, cycles)
        if not (utility := self._utility(device, accuracy)):
            return Schedule()
        max_frequency, max_power, _, gamma = hardware
        frequency = max_frequency * math.cbrt(cpu_power / link.cpu_cap)
        power = max_power * (sinr / link.sinr_cap)
        sending_s = bits * math.log(2) / (blocks * self._scenario.rb_bandwidth_hz * math.log1p(sinr))
        delay = sending_s + (cycles / frequency if cycles else 0.0)
        energy = gamma * cycles * frequency**2 + power * sending_s
        return Schedule(*map(float, (cycles, bits, frequency, power, accuracy, utility, delay, energy)))

    def _fixed_choices(self, device: int, sinr_per_watt: np.ndarray, max_blocks: int) -> tuple[np.ndarray, ...]:
        """(accuracy, cycles, bits), each by link and RB count, when the cycles are not free."""
        app = self._apps[self._scenario.devices.application[device]]
        if isinstance(app, FittedApplication):
            per_block = bits_per_block(
                self._hardware[device], sinr_per_watt, *self._budgets, np.array([app.max_cycles])
            )
            bits = np.minimum(per_block * np.arange(max_blocks + 1), app.max_bits)
            return _fitted_accuracy(app, app.max_cycles, bits) * (bits >= 1), np.full(bits.shape, app.max_cycles), bits
        assert isinstance(app, MeasuredApplication)
        per_block = bits_per_block(self._hardware[device], sinr_per_watt, *self._budgets, app.cycles.copy())
        chosen = best_schemes(per_block, app.bits, app.accuracy, max_blocks)
        return tuple(np.where(chosen >= 0, values[chosen], 0.0) for values in (app.accuracy, app.cycles, app.bits))


def _under_scheme(app: Application, scheme: str) -> Application:
    """FSC and TC are codecs with a single scheme."""
    if not isinstance(app, FittedApplication):
        if scheme != "asc":
            raise AscError(
                f"the {scheme!r} scheme is defined on fitted curves; measured applications and custom ones need 'asc'"
            )
    elif scheme == "tc":
        return MeasuredApplication(np.zeros(1), np.array([app.raw_bits]), np.array([app.eta2]))
    elif scheme == "fsc":
        bits = np.array([app.max_bits / 2])
        return MeasuredApplication(
            np.array([app.max_cycles / 2]), bits, _fitted_accuracy(app, app.max_cycles / 2, bits)
        )
    return app


def _fitted_accuracy(app: FittedApplication, cycles: float, bits: np.ndarray) -> np.ndarray:
    model_part = max(0.0, app.eta1 * math.log(cycles / app.max_cycles) + app.eta2)
    return model_part * np.maximum(0.0, 1 + app.beta1 / app.beta3 * (1 - bits / app.max_bits) ** app.beta2)
