"""The part of a mobile episode that an honest policy may know."""

import functools

import numpy as np

from asc_gym.oracles.allocation.ties import tie_breaks
from asc_gym.scenario.channels.links import Links
from asc_gym.scenario.model import Scenario
from asc_gym.support.compiled import read_only
from asc_gym.tasks.mobile.episode import MobileEpisode


class MobileArrived:
    """What `env.arrived` gives in ASC-Mobile-v0: this slot, with every device still at its last station.

    - `slot`, `remaining`, `slot_s` and `handover_cost` are numbers.
    - `present` and `association` have an entry for each device.
    - `gains[n, m]` is station m's value with device n minus its value without.
    - `table`, `tie_breaks`, `sinr_per_watt` and `distances_m` are as in the static tasks.
    - `positions_m` and `velocities_m_s` have a row for x and one for y.
    - `scenario` is this slot as a static one.

    Arrays are read-only. Only `table` changes with the next step.
    """

    def __init__(self, episode: MobileEpisode) -> None:
        self._whole, self._scheme, state = episode.scenario, episode.scheme, episode.state
        self.slot, self.remaining, self.slot_s = episode.slot, episode.remaining, self._whole.slot_s
        self.handover_cost, self.dynamics = self._whole.handover_cost, self._whole.dynamics
        self.table, self.gains = read_only(state.table), read_only(state.gains.copy())
        self.association = read_only(state.association.copy())
        self.present, self.sinr_per_watt = episode.present.copy(), read_only(episode.sinr_per_watt)
        self.positions_m, self.velocities_m_s = read_only(episode.positions_m), read_only(episode.velocities_m_s)
        self.stations, self.utility = self._whole.stations, self._whole.utility

    @functools.cached_property
    def scenario(self) -> Scenario:
        return self._whole.at(self.slot)

    @functools.cached_property
    def tie_breaks(self) -> np.ndarray:
        return tie_breaks(self._whole.first, self._scheme, self.table, self.sinr_per_watt)

    @property
    def distances_m(self) -> np.ndarray:
        return Links(self.positions_m[0], self.positions_m[1], self.stations).distance_m
