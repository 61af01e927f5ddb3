"""The part of a mobile episode that an honest policy may know."""

import functools
from typing import Any

import numpy as np

from asc_gym.oracles.allocation.ties import tie_breaks
from asc_gym.scenario.channels.links import Links
from asc_gym.scenario.model import Scenario
from asc_gym.support.compiled import read_only
from asc_gym.tasks.mobile.episode import SlotEpisode
from asc_gym.tasks.mobile.fixed_radio import MobileEpisode


class SlotArrived:
    """The present slot of an episode of moving devices, whatever its radio."""

    def __init__(self, episode: SlotEpisode[Any]) -> None:
        whole = episode.scenario
        self._whole = whole
        self.slot_s = whole.slot_s
        self.handover_cost = whole.handover_cost
        self.dynamics = whole.dynamics
        self.stations = whole.stations
        self.utility = whole.utility

        self.slot = episode.slot
        self.remaining = episode.remaining
        self.present = read_only(episode.present.copy())
        self.association = read_only(episode.association)
        self.sinr_per_watt = read_only(episode.sinr_per_watt)
        self.positions_m = read_only(episode.positions_m)
        self.velocities_m_s = read_only(episode.velocities_m_s)

    @functools.cached_property
    def scenario(self) -> Scenario:
        """This slot as a static scenario."""
        return self._whole.at(self.slot)

    @property
    def distances_m(self) -> np.ndarray:
        """The length of each link in this slot, shape (N, M)."""
        x_m, y_m = self.positions_m
        return Links(x_m, y_m, self.stations).distance_m


class MobileArrived(SlotArrived):
    """What `env.arrived` gives in ASC-Mobile-v0: this slot, with every device still at its last station.

    - `slot`, `remaining`, `slot_s` and `handover_cost` are numbers.
    - `present` and `association` have an entry for each device.
    - `gains[n, m]` is station m's value with device n minus its value without.
    - `table`, `tie_breaks`, `sinr_per_watt` and `distances_m` are as in the static tasks.
    - `positions_m` and `velocities_m_s` have a row for x and one for y.
    - `scenario` is this slot as a static one.

    Arrays are read-only, and later steps do not change them.
    """

    def __init__(self, episode: MobileEpisode) -> None:
        super().__init__(episode)
        self._scheme = episode.radio.scheme
        self.gains = read_only(episode.radio.state.gains)
        self.table = read_only(episode.radio.state.table)

    @functools.cached_property
    def tie_breaks(self) -> np.ndarray:
        """A tiny bonus for each link that a rule can add to `gains`, shape (N, M)."""
        return tie_breaks(self._whole.first, self._scheme, self.table, self.sinr_per_watt)
