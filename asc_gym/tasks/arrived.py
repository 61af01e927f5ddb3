"""The part of an episode that an honest policy may know."""

import dataclasses
import functools

import numpy as np

from asc_gym.scenario.channels.links import Links
from asc_gym.scenario.model import Devices, Scenario


class Arrived:
    """The first `count` devices: online those that have arrived, the present one included, and otherwise all.

    `table`, `gains`, `sinr_per_watt` and `distances_m` have a row for each, and `scenario` holds only them.
    So has `tie_breaks`, a tiny bonus that a rule can add to `gains`.
    """

    def __init__(
        self, scenario: Scenario, table: np.ndarray, gains: np.ndarray, tie_breaks: np.ndarray, count: int
    ) -> None:
        self._whole, self.tie_breaks = scenario, tie_breaks[:count]
        self.count, self.table, self.gains = count, table[:count], gains[:count]

    @functools.cached_property
    def scenario(self) -> Scenario:
        whole = self._whole
        if self.count == whole.n_devices:
            return whole
        devices = Devices(**{name: values[: self.count] for name, values in whole.devices.as_dict().items()})
        return dataclasses.replace(whole, devices=devices, channel_gain=whole.channel_gain[: self.count])

    @property
    def sinr_per_watt(self) -> np.ndarray:
        return self._whole.sinr_per_watt[: self.count].copy()

    @property
    def distances_m(self) -> np.ndarray:
        devices = self._whole.devices
        return Links(devices.x_m[: self.count], devices.y_m[: self.count], self._whole.stations).distance_m
