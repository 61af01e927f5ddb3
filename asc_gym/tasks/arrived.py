"""The part of an episode that an honest policy may know."""

import dataclasses
import functools

import numpy as np

from asc_gym.errors import AscError
from asc_gym.scenario.channels.links import Links
from asc_gym.scenario.model import Devices, Scenario


class Arrived:
    """What `env.arrived` gives in the static tasks: online the devices that have arrived, and otherwise all.

    `count` says how many, the present one included, and `scenario` holds only them. These have a row for each:

    - `table[n, m, z]`: its utility at station m with z RBs.
    - `gains[n, m]`: the exact change in total utility if it joined station m now.
    - `tie_breaks[n, m]`: a tiny bonus that a rule can add to `gains`, for where those are equal.
    - `sinr_per_watt[n, m]` and `distances_m[n, m]`.

    `values[m, k]` is the best total of station m's devices with k of its RBs.
    """

    def __init__(
        self,
        scenario: Scenario,
        table: np.ndarray,
        gains: np.ndarray,
        values: np.ndarray,
        tie_breaks: np.ndarray,
        count: int,
    ) -> None:
        self._whole = scenario
        self.count = count
        self.table = table[:count]
        self.gains = gains[:count]
        self.values = values
        self.tie_breaks = tie_breaks[:count]

    @functools.cached_property
    def scenario(self) -> Scenario:
        """The network with only the devices that have arrived."""
        whole = self._whole
        if self.count == whole.n_devices:
            return whole
        devices = Devices(**{name: values[: self.count] for name, values in whole.devices.as_dict().items()})
        return dataclasses.replace(whole, devices=devices, channel_gain=whole.channel_gain[: self.count])

    @property
    def sinr_per_watt(self) -> np.ndarray:
        """Each link's SINR for one watt of power, shape (count, M)."""
        return self._whole.sinr_per_watt[: self.count].copy()

    @property
    def distances_m(self) -> np.ndarray:
        """The length of each link, shape (count, M)."""
        if not self._whole.positions_known:
            raise AscError(
                "the distances are unknown, because the gains came without the places of the stations and the devices; "
                "give a layout with both (--stations and --devices), or leave out policies such as nearest"
            )
        devices = self._whole.devices
        return Links(devices.x_m[: self.count], devices.y_m[: self.count], self._whole.stations).distance_m
