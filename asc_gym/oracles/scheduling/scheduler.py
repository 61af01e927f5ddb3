"""The scheduling oracle: each device's best utility for a given station and RB count. `schedules.py` tells how.

An *adaptive* device has fitted curves and chooses its cycles freely (`adaptive.py`). Any other chooses among given
numbers of cycles, and sends bits (`fixed.py`) or analog symbols (`symbols.py`); or it has the user's function for its
accuracy. `baselines.py` narrows the choices for the paper's SC, FSC and TC.

With `spread_power`, a device that sends on z RBs has the same choices, but its link's gain is divided by z.
"""

import operator
from collections.abc import Iterator

import numpy as np

from asc_gym.errors import AscError, brief, require_known
from asc_gym.oracles.scheduling.adaptive import CURVE_COLUMNS, fill_adaptive
from asc_gym.oracles.scheduling.baselines import allowed_under, fitted_accuracy
from asc_gym.oracles.scheduling.fixed import NO_SCHEME, best_schemes, bits_per_block, spread_accuracy, spread_bits
from asc_gym.oracles.scheduling.symbols import symbol_accuracy, table_of
from asc_gym.scenario.applications import (
    HARDWARE,
    Application,
    Budget,
    CustomApplication,
    FittedApplication,
)
from asc_gym.scenario.codecs.tables import MeasuredApplication, SymbolApplication
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.utility import to_utility
from asc_gym.support.threads import run_in_slices, thread_count
from asc_gym.support.users_code import name_of

SCHEMES = ("asc", "sc", "fsc", "tc")
# These keep temporary arrays small.
_DEVICES_AT_ONCE = 256
_LINKS_AT_ONCE = 4096
_NO_CURVE = (0.0,) * len(CURVE_COLUMNS)
_curve_of = operator.attrgetter(*CURVE_COLUMNS)


def utility_table(scenario: Scenario, scheme: str = "asc", *, threads: int | None = 1) -> np.ndarray:
    """Return u[n, m, z], the best utility of device n with z RBs at station m. It is 0 for z = 0 and for z > K_m.

    The shape is (N, M, max K + 1). `threads=None` uses every core.
    """
    scheduler = Scheduler(scenario, scheme)
    scheduler.require_separate_links()
    table = np.zeros((scenario.n_devices, scenario.n_stations, scenario.max_blocks + 1))
    scheduler.fill(table, thread_count(threads))
    return table


class Scheduler:
    """Computes a scenario's utility table. It holds the scenario laid out as the kernels need it."""

    def __init__(self, scenario: Scenario, scheme: str) -> None:
        require_known("scheme", scheme, SCHEMES)
        if not isinstance(scenario, Scenario):
            raise AscError(f"this needs a static Scenario, such as `.at(slot)` of a mobile one, not {brief(scenario)}")
        self._scenario = scenario
        self._delay_s = scenario.max_delay_s
        self._bandwidth_hz = scenario.rb_bandwidth_hz
        self._sinr_per_watt = scenario.sinr_per_watt
        self._spread_power = scenario.spread_power
        self.hardware = np.column_stack([getattr(scenario.devices, name) for name in HARDWARE])
        self.allowed = [allowed_under(app, scheme) for app in scenario.applications]
        self.apps = [allowed.app for allowed in self.allowed]

        # These lists have an entry for each application, and the arrays one for each device.
        curves = [_curve_of(app) if isinstance(app, FittedApplication) else _NO_CURVE for app in self.apps]
        is_custom = [isinstance(app, CustomApplication) for app in self.apps]
        is_adaptive = [isinstance(app, FittedApplication) and scheme == "asc" for app in self.apps]
        app_of_device = scenario.devices.application
        self.curves = np.array(curves)[app_of_device]
        self._is_custom = np.array(is_custom)[app_of_device]
        self.is_adaptive = np.array(is_adaptive)[app_of_device]

    def retune(self, sinr_per_watt: np.ndarray) -> None:
        """Take other channels for the same devices and stations."""
        self._sinr_per_watt = np.ascontiguousarray(sinr_per_watt, np.float64).reshape(self._sinr_per_watt.shape)

    def require_separate_links(self) -> None:
        """Refuse a user's application that reads other links. This calls its function five more times."""
        for app, devices in self._groups(np.flatnonzero(self._is_custom), _DEVICES_AT_ONCE):
            assert isinstance(app, CustomApplication)
            budget = self._budget(self.hardware[devices], self._sinr_per_watt[devices], self._scenario.max_blocks)
            app.require_separate_links(budget)

    # Tables

    def fill(self, table: np.ndarray, threads: int = 1) -> None:
        """Write the utility table into a zeroed array, which may be wider than the scenario needs."""
        scenario = self._scenario
        capacities = scenario.stations.resource_blocks.copy()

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
                spread_power=self._spread_power,
            )
            self._fill_others(table, devices[is_fixed], at_once=max(1, _LINKS_AT_ONCE // scenario.n_stations))

        run_in_slices(fill_built_in_accuracy, len(table), threads)
        # The user's functions run in the caller's thread only.
        self._fill_others(table, np.flatnonzero(self._is_custom), at_once=_DEVICES_AT_ONCE)

        # The table holds accuracies up to here. They become utilities in place.
        for start in range(0, len(table), _DEVICES_AT_ONCE):
            part = slice(start, start + _DEVICES_AT_ONCE)
            to_utility(scenario.utility, scenario.accuracy_floor, table[part])
            if scenario.has_weights:
                table[part] *= scenario.devices.weight[part, None, None]

    def _fill_others(self, table: np.ndarray, devices: np.ndarray, at_once: int) -> None:
        """Write the accuracy of some devices that are not adaptive into the table."""
        for app, group in self._groups(devices, at_once):
            max_blocks = self._scenario.max_blocks
            accuracy = self._accuracy(app, self.hardware[group], self._sinr_per_watt[group], max_blocks)
            station_has_blocks = np.arange(max_blocks + 1) <= self._scenario.stations.resource_blocks[:, None]
            table[group, :, : max_blocks + 1] = accuracy * station_has_blocks

    def _groups(self, devices: np.ndarray, at_once: int) -> Iterator[tuple[Application, np.ndarray]]:
        """Yield each application with those of the devices that have it, up to `at_once` of them at a time."""
        for start in range(0, len(devices), at_once):
            part = devices[start : start + at_once]
            app_of_device = self._scenario.devices.application[part]
            for index in np.unique(app_of_device):
                yield self.apps[index], part[app_of_device == index]

    def other_accuracy(
        self, devices: np.ndarray, hardware: np.ndarray, sinr_per_watt: np.ndarray, max_blocks: int
    ) -> np.ndarray:
        """Return the accuracy of devices that are not adaptive, on one link each. The shape is (links, max_blocks + 1).

        `hardware` has a row for each link, and replaces the device's own.
        """
        accuracy = np.zeros((len(devices), max_blocks + 1))
        app_of_link = self._scenario.devices.application[devices]
        for index in np.unique(app_of_link):
            links = app_of_link == index
            rows = self._accuracy(self.apps[index], hardware[links], sinr_per_watt[links, None], max_blocks)
            accuracy[links] = rows[:, 0]
        return accuracy

    def _accuracy(
        self, app: Application, hardware: np.ndarray, sinr_per_watt: np.ndarray, max_blocks: int
    ) -> np.ndarray:
        """Return the accuracy of devices with one application that is not adaptive. Both arrays have a row for each.

        The shape is (devices, stations, max_blocks + 1).
        """
        if isinstance(app, SymbolApplication):
            signals = np.ascontiguousarray(sinr_per_watt)
            return symbol_accuracy(
                table_of(app), hardware, signals, self._delay_s, self._bandwidth_hz, max_blocks, self._spread_power
            )
        if isinstance(app, CustomApplication):
            accuracy = np.zeros((*sinr_per_watt.shape, max_blocks + 1))
            accuracy[..., 1:] = self._custom_accuracy(app, self._budget(hardware, sinr_per_watt, max_blocks))
            return accuracy
        hardware_of_link = hardware.repeat(sinr_per_watt.shape[1], axis=0)
        if self._spread_power:
            accuracy = self._spread_rows(app, hardware_of_link, sinr_per_watt.flatten(), max_blocks)
        else:
            accuracy, _details = self.fixed_rows(app, hardware_of_link, sinr_per_watt.flatten(), max_blocks)
        return accuracy.reshape(*sinr_per_watt.shape, max_blocks + 1)

    def _spread_rows(
        self,
        app: FittedApplication | MeasuredApplication,
        hardware: np.ndarray,
        sinr_per_watt: np.ndarray,
        max_blocks: int,
    ) -> np.ndarray:
        """Return the accuracy that `fixed_rows` does, for devices that spread their power."""
        links = (hardware, sinr_per_watt, self._delay_s, self._bandwidth_hz)
        if isinstance(app, FittedApplication):
            return _whole_model_accuracy(app, np.minimum(spread_bits(*links, app.max_cycles, max_blocks), app.max_bits))
        return spread_accuracy(*links, app.cycles, app.bits, app.accuracy, max_blocks)

    def fixed_rows(
        self,
        app: FittedApplication | MeasuredApplication,
        hardware: np.ndarray,
        sinr_per_watt: np.ndarray,
        max_blocks: int,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the best accuracy of links that send bits after given cycles. `hardware` has a row for each link.

        The second array has the bits behind each entry, or for a table the scheme. Both are (links, max_blocks + 1).
        """
        if isinstance(app, FittedApplication):  # SC runs the whole model, and sends as many bits as fit
            whole_model = np.array([app.max_cycles])
            bits_per_rb = bits_per_block(hardware, sinr_per_watt, self._delay_s, self._bandwidth_hz, whole_model)
            bits = np.minimum(bits_per_rb * np.arange(max_blocks + 1), app.max_bits)
            return _whole_model_accuracy(app, bits), bits

        bits_per_rb = bits_per_block(hardware, sinr_per_watt, self._delay_s, self._bandwidth_hz, app.cycles.copy())
        schemes = best_schemes(bits_per_rb, app.bits, app.accuracy, max_blocks)
        return np.where(schemes != NO_SCHEME, app.accuracy[schemes], 0.0), schemes

    # The user's functions

    def _budget(self, hardware: np.ndarray, sinr_per_watt: np.ndarray, max_blocks: int) -> Budget:
        """Return what some devices may spend on their links. Both arrays have a row for each of the devices."""
        columns = hardware.T[..., None, None]
        blocks = np.arange(1, max_blocks + 1).reshape(1, 1, -1)
        return Budget(
            blocks=blocks,
            sinr_per_watt=sinr_per_watt[..., None] / (blocks if self._spread_power else 1),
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


def _whole_model_accuracy(app: FittedApplication, bits: np.ndarray) -> np.ndarray:
    """Return SC's accuracy for each entry of `bits`."""
    return np.where(bits >= 1, fitted_accuracy(app, app.max_cycles, bits), 0.0)
