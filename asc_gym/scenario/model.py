"""One instance of the problem."""

from dataclasses import dataclass, field

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.scenario.applications import Application, checked_applications, top_accuracy
from asc_gym.scenario.channels.channel import Channel
from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.limits import check_size
from asc_gym.scenario.nodes import Devices, Stations
from asc_gym.scenario.parameters import Usual
from asc_gym.scenario.quantities import checked_array, checked_number
from asc_gym.scenario.records import Record
from asc_gym.scenario.utility import Utility, check_utility, minimum_for, to_utility


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(Record):
    """A validated, immutable network. Derive a variant with `dataclasses.replace`.

    `channel_gain` is linear, with shape (N, M). `utility` is "concave", "general", "threshold" or a non-decreasing
    function of accuracy. A device below `min_accuracy` is unserved; that is 0.8 under "threshold" and otherwise 0.
    `side_m`, if known, says that devices appear in the square from (0, 0) to (side_m, side_m).
    `channel` is the law that the gains follow, for policies that forecast; None stands for the paper's. `top_weight` is
    the most that a device could weigh.
    """

    utility: Utility
    rb_bandwidth_hz: float
    max_delay_s: float
    noise_power_w: float
    applications: tuple[Application, ...]
    stations: Stations
    devices: Devices
    channel_gain: np.ndarray
    side_m: float | None = None
    channel: Channel = field(default_factory=Channel, kw_only=True)
    top_weight: float = field(default=0.0, kw_only=True)
    min_accuracy: float = field(default=Usual(0), kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.stations, Stations) or not isinstance(self.devices, Devices):
            raise AscError("stations and devices must be asc_gym.Stations and asc_gym.Devices")
        check_size(self.n_devices, self.n_stations, self.max_blocks)
        for name in ("rb_bandwidth_hz", "max_delay_s", "noise_power_w"):
            self._set(name, checked_number(name, getattr(self, name)))
        if self.side_m is not None:
            self._set("side_m", checked_number("side_m", self.side_m))
        self._set("applications", checked_applications(self.applications))
        self._set("channel_gain", checked_channel_gains(self.channel_gain, self.n_devices, self.n_stations))
        if self.devices.application.max() >= len(self.applications):
            device = self.devices.application.argmax()
            raise AscError(
                f"device {device} uses application {self.devices.application[device]}, "
                f"but applications are numbered 0 to {len(self.applications) - 1}"
            )
        self._set("min_accuracy", minimum_for(self.utility, self.min_accuracy))
        check_utility(self.utility, self.min_accuracy, self.top_accuracy)
        self._set("top_weight", max(checked_number("weight", self.top_weight), float(self.devices.weight.max())))
        self._set("channel", vars(self).get("channel") or Channel())
        if not isinstance(self.channel, Channel):
            raise AscError(
                f"channel must be None or another scenario's, not {brief(self.channel)}; a generator takes more"
            )
        if isinstance(own := self.channel.path_loss, RadioMap) and len(own.stations_m) != self.n_stations:
            raise AscError(f"{own} does not fit {self.n_stations} stations; set channel=None")

    def __repr__(self) -> str:
        return f"Scenario({self.n_devices} devices, {self.n_stations} stations, utility={self.utility!r})"

    def draw(self, rng: np.random.Generator) -> "Scenario":
        """Itself, so that a scenario can stand wherever a ScenarioGenerator can."""
        return self

    @property
    def n_devices(self) -> int:
        return len(self.devices)

    @property
    def n_stations(self) -> int:
        return len(self.stations)

    @property
    def shape(self) -> tuple[int, int]:
        """(N, M)."""
        return self.n_devices, self.n_stations

    @property
    def max_blocks(self) -> int:
        return int(self.stations.resource_blocks.max())

    @property
    def has_weights(self) -> bool:
        return self.top_weight != 1 or bool((self.devices.weight != 1).any())

    @property
    def top_accuracy(self) -> float:
        return top_accuracy(self.applications, self.utility)

    @property
    def utility_scale(self) -> float:
        """The utility of the best accuracy that any application offers, at the top weight; or 1 if that is 0."""
        top = np.array([self.top_accuracy])
        to_utility(self.utility, self.min_accuracy, top)
        return float(top[0]) * self.top_weight or 1.0

    @property
    def sinr_per_watt(self) -> np.ndarray:
        """Each link's channel gain / (noise + interference), shape (N, M)."""
        return self.channel_gain / (self.noise_power_w + self.stations.interference_w)


def checked_channel_gains(gains: object, n_devices: int, n_stations: int) -> np.ndarray:
    matrix = checked_array("channel_gain", gains, ndim=2)
    if matrix.shape != (n_devices, n_stations):
        raise AscError(
            f"channel_gain has {matrix.shape[0]} rows and {matrix.shape[1]} columns, but needs a row for each of "
            f"{n_devices} devices and a column for each of {n_stations} stations"
        )
    return matrix


def service_area(scenario: Scenario) -> tuple[float, float, float]:
    """(west, south, side) of the square where devices appear. It never depends on the devices themselves."""
    if scenario.side_m is not None:
        return 0.0, 0.0, scenario.side_m
    x, y, count = scenario.stations.x_m, scenario.stations.y_m, scenario.n_stations
    # M uniform points span (M - 1) / (M + 1) of their interval on average.
    side = max(np.ptp(x), np.ptp(y)) * (count + 1) / max(count - 1, 1) or 1000.0
    return float(x.min() + x.max() - side) / 2, float(y.min() + y.max() - side) / 2, float(side)
