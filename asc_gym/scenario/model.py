"""One instance of the problem: a network of stations and devices, with its channel gains and its utility."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asc_gym.errors import AscError, brief
from asc_gym.scenario.applications import Application, Applications, checked_applications, top_accuracy
from asc_gym.scenario.channels.channel import Channel
from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.generating.area import Area
from asc_gym.scenario.limits import check_size
from asc_gym.scenario.nodes import Devices, Stations
from asc_gym.scenario.parameters import DEFAULT_SIDE_M
from asc_gym.scenario.quantities import checked_array, checked_number
from asc_gym.scenario.records import Record, check_number_fields, check_switches
from asc_gym.scenario.utility import Utility, check_utility, floor_for, to_utility


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(Record):
    """A validated, immutable network. Derive a variant with `dataclasses.replace`.

    `channel_gain` is linear, with shape (N, M). `utility` is "concave", "general", "threshold" or a non-decreasing
    function of accuracy. A device below `min_accuracy` is unserved; None leaves that to the utility and the task.
    `side_m`, if known, says that devices appear in the square from (0, 0) to (side_m, side_m).
    `channel` is the law that the gains follow, for policies that forecast; None stands for the paper's. `top_weight` is
    the most that a device could weigh. `positions_known` is false where gains were given without their places, which
    are then random. With `spread_power`, a device spreads its power over its RBs. With `cell_spacing_m`, devices stay
    inside hexagonal cells around the stations, which are that far apart.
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
    min_accuracy: float | None = field(default=None, kw_only=True)
    positions_known: bool = field(default=True, kw_only=True)
    spread_power: bool = field(default=False, kw_only=True)
    cell_spacing_m: float | None = field(default=None, kw_only=True)

    if TYPE_CHECKING:  # the constructor also takes lists and None, and stores the types above

        def __init__(
            self,
            utility: Utility,
            rb_bandwidth_hz: float,
            max_delay_s: float,
            noise_power_w: float,
            applications: Applications,
            stations: Stations,
            devices: Devices,
            channel_gain: ArrayLike,
            side_m: float | None = None,
            *,
            channel: Channel | None = None,
            top_weight: float = 0.0,
            min_accuracy: float | None = None,
            positions_known: bool = True,
            spread_power: bool = False,
            cell_spacing_m: float | None = None,
        ) -> None: ...

    def __post_init__(self) -> None:
        if not isinstance(self.stations, Stations) or not isinstance(self.devices, Devices):
            raise AscError("stations and devices must be asc_gym.Stations and asc_gym.Devices")
        check_size(self.n_devices, self.n_stations, self.max_blocks)
        check_number_fields(self, ("rb_bandwidth_hz", "max_delay_s", "noise_power_w"))
        optional = ("side_m", "min_accuracy", "cell_spacing_m")
        check_number_fields(self, [name for name in optional if getattr(self, name) is not None])
        check_switches(self, ("positions_known", "spread_power"))
        self._set("applications", checked_applications(self.applications))
        self._set("channel_gain", checked_channel_gains(self.channel_gain, self.n_devices, self.n_stations))
        self._require_known_applications()

        check_utility(self.utility, self.accuracy_floor, self.top_accuracy)
        given_top_weight = checked_number("weight", self.top_weight)
        self._set("top_weight", max(given_top_weight, float(self.devices.weight.max())))

        if not self.channel:
            self._set("channel", Channel())
        self._require_fitting_channel()

    def _require_known_applications(self) -> None:
        used = self.devices.application
        if used.max() >= len(self.applications):
            device = used.argmax()
            raise AscError(
                f"device {device} uses application {used[device]}, "
                f"but applications are numbered 0 to {len(self.applications) - 1}"
            )

    def _require_fitting_channel(self) -> None:
        if not isinstance(self.channel, Channel):
            raise AscError(
                f"channel must be None or another scenario's, not {brief(self.channel)}; a generator takes more"
            )
        path_loss = self.channel.path_loss
        if isinstance(path_loss, RadioMap) and len(path_loss.stations_m) != self.n_stations:
            raise AscError(f"{path_loss} does not fit {self.n_stations} stations; set channel=None")

    def __repr__(self) -> str:
        return f"Scenario({self.n_devices} devices, {self.n_stations} stations, utility={self.utility!r})"

    def draw(self, rng: np.random.Generator) -> "Scenario":
        """Return the scenario itself, so that it can stand wherever a ScenarioGenerator can."""
        return self

    def busiest_network(self) -> "Scenario":
        """Return the scenario itself, as one with several slots returns its busiest."""
        return self

    @property
    def n_devices(self) -> int:
        return len(self.devices)

    @property
    def n_stations(self) -> int:
        return len(self.stations)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of devices and of stations, (N, M)."""
        return self.n_devices, self.n_stations

    @property
    def max_blocks(self) -> int:
        """The most RBs that any station has."""
        return int(self.stations.resource_blocks.max())

    @property
    def has_weights(self) -> bool:
        """Whether some device has, or could have, a weight other than 1."""
        return self.top_weight != 1 or bool((self.devices.weight != 1).any())

    @property
    def accuracy_floor(self) -> float:
        """`min_accuracy`, or without one the utility's default: 0.8 under "threshold", and otherwise 0."""
        return floor_for(self.utility, self.min_accuracy)

    @property
    def top_accuracy(self) -> float:
        """The best accuracy that any application offers."""
        return top_accuracy(self.applications, self.utility)

    @property
    def utility_scale(self) -> float:
        """The utility of the best accuracy that any application offers, at the top weight; or 1 if that is 0."""
        top = np.array([self.top_accuracy])
        to_utility(self.utility, self.accuracy_floor, top)
        scale = float(top[0]) * self.top_weight
        return scale or 1.0

    @property
    def sinr_per_watt(self) -> np.ndarray:
        """Each link's channel gain / (noise + interference), shape (N, M)."""
        return self.channel_gain / (self.noise_power_w + self.stations.interference_w)


def checked_channel_gains(gains: object, n_devices: int, n_stations: int) -> np.ndarray:
    """Return linear gains as a read-only matrix, if they have a row for each device and a column for each station."""
    matrix = checked_array("channel_gain", gains, ndim=2)
    if matrix.shape != (n_devices, n_stations):
        n_rows, n_columns = matrix.shape
        raise AscError(
            f"channel_gain has {n_rows} rows and {n_columns} columns, but needs a row for each of "
            f"{n_devices} devices and a column for each of {n_stations} stations"
        )
    return matrix


def area_of(scenario: Scenario) -> Area:
    """Return where in its `service_area` a device can be."""
    return Area(service_area(scenario).side_m, scenario.stations, scenario.cell_spacing_m, scenario.channel)


class Square(NamedTuple):
    """A square on the ground, given by its south-west corner and its side."""

    west_m: float
    south_m: float
    side_m: float


def service_area(scenario: Scenario) -> Square:
    """Return the square where devices appear.

    Without a `side_m`, it is estimated from the stations. It never depends on the devices, which a policy of the
    online task may not know yet.
    """
    if scenario.side_m is not None:
        return Square(west_m=0.0, south_m=0.0, side_m=scenario.side_m)
    x_m, y_m = scenario.stations.x_m, scenario.stations.y_m
    span_m = max(np.ptp(x_m), np.ptp(y_m))
    # M uniform points span (M - 1) / (M + 1) of their interval on average.
    side_m = span_m * (scenario.n_stations + 1) / max(scenario.n_stations - 1, 1)
    if side_m == 0:  # all stations stand in one place
        side_m = DEFAULT_SIDE_M
    return Square(
        west_m=float(x_m.min() + x_m.max() - side_m) / 2,
        south_m=float(y_m.min() + y_m.max() - side_m) / 2,
        side_m=float(side_m),
    )
