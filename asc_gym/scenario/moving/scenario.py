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
from asc_gym.scenario.nodes import Devices
from asc_gym.scenario.quantities import Domain, checked_array, checked_number
from asc_gym.scenario.records import check_number_fields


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
        super().__post_init__()
        if not isinstance(self.dynamics, Dynamics):
            raise AscError(f"dynamics must be those of a mobile scenario, not {brief(self.dynamics)}")
        arrays = self._checked_arrays()
        is_absent = ~arrays["present"]
        for name, array in arrays.items():
            array.flags.writeable = True  # these are our own copies
            array[is_absent] = 0
            array.flags.writeable = False
            self._set(name, array)
        check_number_fields(self, ("slot_s", "handover_cost"))
        # Whatever positions, gains and channel `first` was given with, it becomes slot 0.
        self._set("first", dataclasses.replace(self.at(0), channel=self.dynamics.channel))

    def _checked_arrays(self) -> dict[str, np.ndarray]:
        """Return a checked copy of each field that has an entry for every slot."""
        present = _checked_flags("present", self.present)
        n_slots = checked_number("n_slots", len(present))
        check_episode_size(n_slots, *self.shape)
        arrays = {
            "x_m": checked_array("x_m", self.x_m, ndim=2),
            "y_m": checked_array("y_m", self.y_m, ndim=2),
            "present": present,
            "channel_gain": checked_array("channel_gain", self.channel_gain, ndim=3),
        }
        full_shape = (n_slots, *self.shape)
        for name, array in arrays.items():
            needed_shape = full_shape[: array.ndim]
            if array.shape != needed_shape:
                raise AscError(f"{name} has the shape {array.shape}, but needs {needed_shape}")
        return arrays

    def _traits(self) -> list[str]:
        return [f"{self.n_slots} slots", *super()._traits(), f"handover_cost={self.handover_cost:g}"]

    @property
    def n_slots(self) -> int:
        return len(self.present)

    def at(self, slot: int) -> Scenario:
        """Return the static scenario of one slot, counted from 0."""
        slot = checked_number("slot", slot, Domain(0, self.n_slots - 1, whole=True))
        devices = dataclasses.replace(self.first.devices, x_m=self.x_m[slot], y_m=self.y_m[slot])
        return dataclasses.replace(self.first, devices=devices, channel_gain=self.channel_gain[slot])

    def networks(self) -> Iterator[Scenario]:
        return map(self.at, range(self.n_slots))

    def busiest_network(self) -> Scenario:
        """Return the busiest slot, with only the devices that are present."""
        slot = int(self.present.sum(axis=1).argmax())
        network = self.at(slot)
        present = self.present[slot]
        devices = Devices(**{name: values[present] for name, values in network.devices.as_dict().items()})
        return dataclasses.replace(network, devices=devices, channel_gain=network.channel_gain[present])

    def own_numbers(self) -> list[ArrayLike]:
        dynamics = self.dynamics
        channel = dynamics.channel
        law_numbers = [dynamics.decorrelation_m or 0, dynamics.turning_rad]
        if dynamics.carrier_hz is not None:
            law_numbers.append(dynamics.carrier_hz)
        if channel.is_the_papers:  # in the order of the suites' stored fingerprints
            loss_db, slope_db, min_distance_m = vars(channel.path_loss).values()
            law_numbers = [loss_db, slope_db, channel.shadowing_db or 0, min_distance_m, *law_numbers]
        return [[self.slot_s, self.handover_cost, *law_numbers], self.x_m, self.y_m, self.present, self.channel_gain]

    def sinr_per_watt(self, slot: int) -> np.ndarray:
        """Return each link's channel gain / (noise + interference) in one slot, in the shape (N, M)."""
        return self.channel_gain[slot] / (self.first.noise_power_w + self.stations.interference_w)

    def arrivals(self, slot: int) -> np.ndarray:
        """Return the strongest station of each device that appears in this slot, and -1 for every other device.

        A device that appears starts at that station for free.
        """
        appears = self.present[slot]
        if slot != 0:
            appears = appears & ~self.present[slot - 1]
        if not appears.any():
            return np.full(len(appears), -1)
        return np.where(appears, self.sinr_per_watt(slot).argmax(axis=1), -1)


def _checked_flags(name: str, flags: object) -> np.ndarray:
    """Return a boolean matrix, from a boolean array or from any matrix of 0 and 1."""
    if isinstance(flags, np.ndarray) and flags.dtype == np.bool_:
        flags = flags.astype(np.int8)
    return checked_array(name, flags, ndim=2) == 1
