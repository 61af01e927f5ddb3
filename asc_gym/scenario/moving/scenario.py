"""One episode of moving devices."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from asc_gym.errors import AscError, brief
from asc_gym.scenario.channels.dynamics import Dynamics
from asc_gym.scenario.extended import ExtendedScenario
from asc_gym.scenario.limits import check_episode_size
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.quantities import Domain, checked_array, checked_number


@dataclass(frozen=True, eq=False, repr=False)
class MobileScenario(ExtendedScenario):
    """A validated, immutable sequence of slots, each an instance of the static problem: see `at`.

    `first` is slot 0, and gives everything that never changes. `x_m`, `y_m` and `present` have shape (slots, N), and
    `channel_gain` (slots, N, M). Where a device is absent, its position and gains are set to 0.
    """

    x_m: np.ndarray
    y_m: np.ndarray
    present: np.ndarray
    channel_gain: np.ndarray
    slot_s: float
    handover_cost: float
    dynamics: Dynamics

    def __post_init__(self) -> None:
        if not isinstance(self.first, Scenario) or not isinstance(self.dynamics, Dynamics):
            raise AscError(f"first must be a Scenario, and dynamics those of a mobile one, not {brief(self.first)}")
        is_flags = isinstance(self.present, np.ndarray) and self.present.dtype == np.bool_
        present = checked_array("present", self.present.astype(np.int8) if is_flags else self.present, ndim=2) == 1
        check_episode_size(checked_number("n_slots", len(present)), *self.shape)
        shape = (len(present), *self.shape)
        arrays = {name: checked_array(name, getattr(self, name), ndim=2) for name in ("x_m", "y_m")}
        arrays |= {"present": present, "channel_gain": checked_array("channel_gain", self.channel_gain, ndim=3)}
        for name, array in arrays.items():
            if array.shape != shape[: array.ndim]:
                raise AscError(f"{name} has the shape {array.shape}, but needs {shape[: array.ndim]}")
        for name, array in arrays.items():
            array.flags.writeable = True
            array[~present] = 0
            array.flags.writeable = False
            self._set(name, array)
        for name in ("slot_s", "handover_cost"):
            self._set(name, checked_number(name, getattr(self, name)))
        self._set("first", dataclasses.replace(self.at(0), channel=self.dynamics.channel))

    def __repr__(self) -> str:
        sizes = f"{self.n_slots} slots, {self.n_devices} devices, {self.n_stations} stations"
        return f"MobileScenario({sizes}, utility={self.utility!r}, handover_cost={self.handover_cost:g})"

    def at(self, slot: int) -> Scenario:
        slot = checked_number("slot", slot, Domain(0, self.n_slots - 1, whole=True))
        devices = dataclasses.replace(self.first.devices, x_m=self.x_m[slot], y_m=self.y_m[slot])
        return dataclasses.replace(self.first, devices=devices, channel_gain=self.channel_gain[slot])

    def networks(self) -> Iterator[Scenario]:
        return map(self.at, range(self.n_slots))

    def own_numbers(self) -> list[ArrayLike]:
        laws = self.dynamics
        if laws.channel.is_the_papers:
            law_numbers = list(laws.numbers().values())
        else:
            law_numbers = [laws.decorrelation_m or 0, laws.turning_rad]
        return [[self.slot_s, self.handover_cost, *law_numbers], self.x_m, self.y_m, self.present, self.channel_gain]

    def sinr_per_watt(self, slot: int) -> np.ndarray:
        return self.channel_gain[slot] / (self.first.noise_power_w + self.stations.interference_w)

    def arrivals(self, slot: int) -> np.ndarray:
        """The strongest station of each device that appears in this slot, where it starts for free; otherwise -1."""
        new = self.present[slot] & ~self.present[slot - 1] if slot else self.present[0]
        return np.where(new, self.sinr_per_watt(slot).argmax(axis=1), -1) if new.any() else np.full(len(new), -1)

    @property
    def n_slots(self) -> int:
        return len(self.present)
