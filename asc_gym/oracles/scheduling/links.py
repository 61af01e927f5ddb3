"""The scheduler for a list of links, each with a power limit of its own, whose channels change again and again."""

import functools
import math

import numpy as np

from asc_gym.oracles.scheduling.adaptive import Savings, bits_to_reach, fill_adaptive
from asc_gym.oracles.scheduling.scheduler import Scheduler
from asc_gym.scenario.applications import HARDWARE
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.utility import to_utility
from asc_gym.support.threads import run_in_slices

_MAX_POWER_COLUMN = HARDWARE.index("max_power_w")
_PIECE = 16
_LINKS_PER_THREAD = 256  # fewer are not worth starting a thread for


class LinkScheduler:
    """Holds what all lists of links in one network share. An accuracy below `floor` counts as 0."""

    def __init__(self, network: Scenario, scheme: str, threads: int = 1, *, floor: float | None = None) -> None:
        self.network = network
        self.threads = threads
        self.scheduler = Scheduler(network, scheme)
        self.width = network.max_blocks + 1
        self.has_weights = network.has_weights
        self.all_are_adaptive = bool(self.scheduler.is_adaptive.all())

        is_all_or_nothing = floor is None and network.utility == "threshold" and network.accuracy_floor > 0
        self.floor = float(network.accuracy_floor if floor is None else floor)
        self.enough = self.floor if is_all_or_nothing else math.inf
        self.piece = self.width if is_all_or_nothing else _PIECE  # a row that ends early is short anyway
        self.least_bits = bits_to_reach(self.scheduler.curves, self.floor)


class LinkList:
    """Some links of a network. Each argument has an entry for each link, and every power limit is positive."""

    def __init__(
        self, shared: LinkScheduler, devices: np.ndarray, power_limit_w: np.ndarray, capacities: np.ndarray
    ) -> None:
        self._shared = shared
        self._devices = devices
        self._capacities = capacities
        scheduler = shared.scheduler
        self._hardware = scheduler.hardware.take(devices, axis=0)
        self._hardware[:, _MAX_POWER_COLUMN] = power_limit_w
        self._curves = scheduler.curves.take(devices, axis=0)
        self._savings = Savings(shared.floor, shared.least_bits[devices], shared.enough, shared.piece)
        (self._adaptive,) = scheduler.is_adaptive[devices].nonzero()
        self._threads = min(shared.threads, len(self._adaptive) // _LINKS_PER_THREAD)

    def utilities(self, accuracy: np.ndarray) -> np.ndarray:
        """Return the utilities of the rows that `accuracy` gave. They are like rows of the utility table."""
        network = self._shared.network
        if network.utility == "concave" and not self._shared.has_weights:
            return accuracy
        rows = accuracy.copy()
        to_utility(network.utility, 0.0, rows)  # the floor is applied already
        if self._shared.has_weights:
            rows *= network.devices.weight[self._devices, None]
        return rows

    def accuracy(self, sinr_per_watt: np.ndarray) -> np.ndarray:
        """Return each link's accuracy with 0, 1, 2, ... RBs."""
        shared = self._shared
        rows = np.zeros((len(self._devices), shared.width))
        if self._threads > 1:
            work = functools.partial(self._fill_adaptive, sinr_per_watt, rows)
            run_in_slices(work, len(self._adaptive), self._threads)
        else:
            self._fill_adaptive(sinr_per_watt, rows, 0, len(self._adaptive))
        if not shared.all_are_adaptive:
            self._fill_others(sinr_per_watt, rows)
        return rows

    def _fill_adaptive(self, sinr_per_watt: np.ndarray, rows: np.ndarray, start: int, stop: int) -> None:
        network = self._shared.network
        fill_adaptive(
            self._hardware,
            self._curves,
            sinr_per_watt[:, None],  # as if each link were a device with one station
            network.max_delay_s,
            network.rb_bandwidth_hz,
            self._adaptive[start:stop],
            self._capacities,
            accuracy=rows,
            savings=self._savings,
            spread_power=network.spread_power,
        )

    def _fill_others(self, sinr_per_watt: np.ndarray, rows: np.ndarray) -> None:
        shared = self._shared
        others = ~shared.scheduler.is_adaptive[self._devices]
        accuracy = shared.scheduler.other_accuracy(
            self._devices[others], self._hardware[others], sinr_per_watt[others], max_blocks=shared.width - 1
        )
        station_has_blocks = np.arange(shared.width) <= self._capacities[others, None]
        rows[others] = np.where(station_has_blocks & (accuracy >= shared.floor), accuracy, 0.0)
