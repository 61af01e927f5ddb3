"""Seeded random scenarios.

The order of the draws is part of the benchmark: changing it changes every seed's scenario. A constant still consumes
its draws, so a sweep over a budget sees the same networks at every point.
"""

import dataclasses
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar, Unpack, cast

import numpy as np

from asc_gym.errors import AscError, UnknownOptionError, brief
from asc_gym.scenario.applications import (
    HARDWARE,
    Application,
    Applications,
    CustomApplication,
    FittedApplication,
    checked_applications,
    top_accuracy,
)
from asc_gym.scenario.channels.channel import Channel, Luck
from asc_gym.scenario.channels.choice import PATH_LOSS_OPTIONS, ChannelOption, channel_of
from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.codecs.tables import Codec
from asc_gym.scenario.extended import AnyScenario
from asc_gym.scenario.generating.area import Area
from asc_gym.scenario.generating.options import ScenarioOptions, checked_parameter
from asc_gym.scenario.generating.placing import Placer
from asc_gym.scenario.layout import Layout, station_positions_m
from asc_gym.scenario.limits import check_size
from asc_gym.scenario.model import Scenario, checked_channel_gains
from asc_gym.scenario.nodes import Devices, Stations
from asc_gym.scenario.parameters import DEFAULT_N_DEVICES, DEFAULT_N_STATIONS, DEFAULT_SIDE_M, Parameters
from asc_gym.scenario.quantities import DOMAINS
from asc_gym.scenario.records import check_switches, unchecked
from asc_gym.scenario.streams import PLACES, WEIGHT, random_indices, side_stream
from asc_gym.scenario.utility import Utility, check_utility, floor_for
from asc_gym.support.users_code import name_of

_CURVE_FIELDS = tuple(FittedApplication.__dataclass_fields__)
_LARGEST_GAMMA = 1e-3  # one cycle at 1 MHz would cost a gigajoule
_Generator = TypeVar("_Generator", bound="ScenarioGenerator")


@dataclass(frozen=True, eq=False)
class ScenarioGenerator(Parameters):
    """A distribution over scenarios, by default the paper's. `draw(rng)` gives one.

    Beside the scenario parameters, it takes:

    - `utility`: "concave", "general", "threshold", or any non-decreasing function of accuracy. A negative utility
      counts as unserved, and one that is never positive gets a warning.
    - `channel`: "paper", "umi", "uma", a `RadioMap`, or a function from `Links` to their loss in dB.
    - `fading`: None, "rayleigh", which each slot draws anew, or "jakes", which changes as fast as a device moves.
    - `layout`, `applications` and `channel_gain` (linear, a row per device), which each replace the draws that they
      cover. `applications="fashion-mnist"` is a real transceiver's table, which ships with the package.
    """

    utility: Utility = "concave"
    layout: Layout | None = None
    applications: Applications | None = None
    channel_gain: np.ndarray | None = None
    channel: ChannelOption = dataclasses.field(default="paper", kw_only=True)
    fading: str | None = dataclasses.field(default=None, kw_only=True)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of devices and of stations in each scenario, (N, M)."""
        assert self.n_devices is not None and self.n_stations is not None  # filled in when the generator is built
        return self.n_devices, self.n_stations

    @property
    def max_blocks(self) -> int:
        """The most RBs that a station can have."""
        counts = self._layout_stations.get("resource_blocks", self.resource_blocks)
        return int(np.max(counts))

    @property
    def channel_model(self) -> Channel:
        """The channel that the options describe."""
        return channel_of(self.channel, self.fading, self)

    @property
    def top_accuracy(self) -> float:
        """The best accuracy that an application can offer."""
        if self.applications:
            return top_accuracy(self._given_applications, self.utility)
        return float(np.max(self.eta2))

    @property
    def _given_applications(self) -> tuple[Application, ...]:
        return cast(tuple[Application, ...], self.applications or ())  # names are resolved when the generator is built

    @property
    def _square_side_m(self) -> float:
        assert self.side_m is not None  # filled in when the generator is built
        return self.side_m

    @property
    def _layout_stations(self) -> dict[str, np.ndarray]:
        """The fields of the stations that the layout fixes, if there is one."""
        return self.layout.stations if self.layout else {}

    @property
    def _layout_devices(self) -> dict[str, np.ndarray]:
        """The fields of the devices that the layout fixes, if there is one."""
        return self.layout.devices if self.layout else {}

    # Drawing a scenario. Whatever the user has fixed is drawn all the same, and then replaced.

    def draw(self, rng: np.random.Generator) -> Scenario:
        """Draw one scenario."""
        scenario, _ = self.draw_with_shadowing(rng)
        return scenario

    def draw_with_shadowing(self, rng: np.random.Generator) -> tuple[Scenario, np.ndarray]:
        """Draw one scenario, and also return each link's shadowing in standard deviations, with the shape (N, M)."""
        applications = self._draw_applications(rng)
        stations = self._draw_stations(rng)
        channel = self.channel_model
        cell_spacing_m = self.layout.cell_spacing_m if self.layout else None
        area = Area(self._square_side_m, stations, cell_spacing_m, channel)
        device_fields, shadowing = self._draw_device_fields(rng, len(applications), area)
        given_rows = self._draw_given_rows(rng)
        if self._layout_devices:
            for name, values in self._layout_devices.items():
                device_fields[name] = values[given_rows]
            devices = Devices(**device_fields)
        else:
            devices = unchecked(Devices, device_fields)

        if self.channel_gain is None:
            losses = channel.path_loss.losses(devices.x_m, devices.y_m, stations)
            gains = channel.gains(losses, Luck(shadowing))
        else:
            gains = self.channel_gain[given_rows]

        possible_weights = self._layout_devices.get("weight", self.weight)
        scenario = Scenario(
            utility=self.utility,
            rb_bandwidth_hz=self.rb_bandwidth_hz,
            max_delay_s=self.max_delay_s,
            noise_power_w=self.noise_power_w,
            applications=applications,
            stations=stations,
            devices=devices,
            channel_gain=gains,
            side_m=self.side_m,
            channel=channel,
            top_weight=float(np.max(possible_weights)),
            min_accuracy=self.min_accuracy,
            spread_power=self.spread_power,
            cell_spacing_m=cell_spacing_m,
            positions_known=self.channel_gain is None or bool(self._layout_devices),
        )
        return scenario, shadowing

    def _draw_applications(self, rng: np.random.Generator) -> tuple[Application, ...]:
        curves = self._draw_uniform(rng, _CURVE_FIELDS, self.n_applications).T.tolist()
        if self.applications:
            return tuple(self._with_raw_bits(application) for application in self._given_applications)
        return tuple(unchecked(FittedApplication, dict(zip(_CURVE_FIELDS, curve, strict=True))) for curve in curves)

    def _with_raw_bits(self, application: Application) -> Application:
        """Give the option `raw_bits`, if it was set, to an application in place of its own."""
        if self.raw_bits != ScenarioGenerator.raw_bits and not isinstance(application, CustomApplication):
            return dataclasses.replace(application, raw_bits=float(np.max(self.raw_bits)))
        return application

    def _draw_stations(self, rng: np.random.Generator) -> Stations:
        _, n_stations = self.shape
        x_m, y_m = rng.random((2, n_stations)) * self._square_side_m
        block_counts = np.atleast_1d(self.resource_blocks)
        blocks = block_counts[random_indices(rng, len(block_counts), n_stations)]
        (interference_w,) = self._draw_uniform(rng, ("interference_w",), n_stations)
        fields = {"x_m": x_m, "y_m": y_m, "resource_blocks": blocks, "interference_w": interference_w}
        if self._layout_stations:
            return Stations(**(fields | self._layout_stations))
        return unchecked(Stations, fields)

    def _draw_device_fields(
        self, rng: np.random.Generator, n_applications: int, area: Area
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Return the fields of `Devices`, and each link's shadowing, whose draws lie between theirs."""
        n_devices, n_stations = self.shape
        fields = dict(zip(HARDWARE, self._draw_uniform(rng, HARDWARE, n_devices), strict=True))
        fields["application"] = random_indices(rng, n_applications, n_devices)
        shadowing = rng.standard_normal((n_devices, n_stations))

        placer = Placer(self, n_devices, area, rng)
        if not area.is_whole_square:
            placer.move_inside(side_stream(PLACES, shadowing))
        fields["x_m"], fields["y_m"] = placer.positions

        if isinstance(self.weight, tuple):
            (fields["weight"],) = self._draw_uniform(side_stream(WEIGHT, shadowing), ("weight",), n_devices)
        else:
            fields["weight"] = np.full(n_devices, self.weight)
        return fields, shadowing

    def _draw_given_rows(self, rng: np.random.Generator) -> np.ndarray:
        """Return which of the devices in the layout or the gains play, in their order. Without those, it is empty."""
        n_given = _count_of(self._layout_devices) or 0
        if self.channel_gain is not None:
            n_given = len(self.channel_gain)
        return np.sort(rng.permutation(n_given)[: self.n_devices])

    def _draw_uniform(self, rng: np.random.Generator, names: tuple[str, ...], count: int) -> np.ndarray:
        """Draw `count` values from the range of each named parameter, in the shape (names, count)."""
        ranges = []
        for name in names:
            value = getattr(self, name)
            ranges.append(value if isinstance(value, tuple) else (value, value))
        low, high = np.array(ranges).T[..., None]  # each has the shape (names, 1)
        values = low + (high - low) * rng.random((len(names), count))
        return np.minimum(values, high)  # rounding could pass the upper end

    # Checking the options, when the generator is built.

    def __post_init__(self) -> None:
        if not isinstance(self.layout, Layout | None):
            raise AscError(f"layout must be an asc_gym.Layout, as load_layout returns, not {brief(self.layout)}")
        for field in parameter_fields(type(self)):
            value = getattr(self, field.name)
            is_left_open = value is None and field.default is None
            if field.name in DOMAINS and not is_left_open:
                self._set(field.name, checked_parameter(field, value))
        check_switches(self, ["spread_power"])
        if self.applications is not None:
            self._set("applications", checked_applications(self.applications))
        if isinstance(self.channel, RadioMap):
            _require_layout_of_map(self.channel, self.layout)
        self._resolve_sizes()
        self._refuse_idle_options()
        self._refuse_range_of_raw_bits()
        self._refuse_discount_as_gamma()
        check_size(*self.shape, self.max_blocks)
        check_utility(self.utility, floor_for(self.utility, self.min_accuracy), self.top_accuracy)

    def _resolve_sizes(self) -> None:
        """Fill in the sizes that were left open, and refuse those that contradict the layout or the gains."""
        given_stations = _count_of(self._layout_stations)
        given_devices = _count_of(self._layout_devices)
        if self.channel_gain is not None:
            if not isinstance(self.channel_gain, np.ndarray) or self.channel_gain.ndim != 2:
                raise AscError("channel_gain must be a two-dimensional array, as load_gains returns")
            n_rows, n_columns = self.channel_gain.shape
            given_devices = given_devices or n_rows
            given_stations = given_stations or n_columns
            self._set("channel_gain", checked_channel_gains(self.channel_gain, given_devices, given_stations))

        self._resolve_size("n_stations", fixed=given_stations, default=DEFAULT_N_STATIONS)
        self._resolve_size("side_m", fixed=self.layout.side_m if self.layout else None, default=DEFAULT_SIDE_M)

        # Unlike those two, n_devices may be less than what is given: each scenario then takes a random subset.
        if given_devices is not None:
            if self.n_devices is not None and self.n_devices > given_devices:
                raise AscError(
                    f"n_devices is {self.n_devices}, but the layout or gains hold only {given_devices} devices"
                )
            if self.hotspots:
                raise AscError("hotspots cannot apply: the layout or gains already fix the devices")
        if self.n_devices is None:
            self._set("n_devices", given_devices or DEFAULT_N_DEVICES)

    def _resolve_size(self, name: str, *, fixed: float | None, default: float) -> None:
        chosen = getattr(self, name)
        if chosen is None:
            self._set(name, fixed or default)
        elif fixed is not None and chosen != fixed:
            raise AscError(f"{name} is {chosen:g}, but the layout or gains fix it at {fixed:g}")

    def _refuse_idle_options(self) -> None:
        """Refuse an option that differs from its default although it would change nothing."""
        ours = next(kind for kind in type(self).__mro__ if kind.__module__.startswith("asc_gym."))
        defaults = {name: field.default for name, field in vars(ours)["__dataclass_fields__"].items()}
        for name, reason in self._idle_options().items():
            if getattr(self, name, None) != defaults.get(name):
                raise AscError(f"{name} would have no effect, because {reason}")

    def _refuse_range_of_raw_bits(self) -> None:
        if self.applications and self.raw_bits != ScenarioGenerator.raw_bits and np.ptp(self.raw_bits) > 0:
            raise AscError(f"beside a measured table, raw_bits must be one number, not the range {self.raw_bits}")

    def _refuse_discount_as_gamma(self) -> None:
        if np.max(self.gamma) > _LARGEST_GAMMA:
            raise AscError(
                f"gamma is the energy coefficient of a device's chip, about 1e-28, and cannot be {self.gamma}. "
                "For the discount of training, give --discount, or in Python `discount` or your algorithm's own option"
            )

    def _idle_options(self) -> dict[str, str]:
        """Return the options that the others leave without an effect, each with the reason."""
        idle = dict.fromkeys((*self._layout_stations, *self._layout_devices), "the layout has that column")
        if self.applications is not None:
            idle |= dict.fromkeys((*_CURVE_FIELDS, "n_applications"), "the applications are given")
            if any(isinstance(application, Codec) for application in self._given_applications):
                del idle["raw_bits"]
        path_loss = self.channel_model.path_loss
        unused = [name for name in PATH_LOSS_OPTIONS if not hasattr(path_loss, name)]
        idle |= dict.fromkeys(unused, "this channel does not use it")
        if self.channel_gain is not None:
            idle |= dict.fromkeys((*PATH_LOSS_OPTIONS, "shadowing_db", "channel", "fading"), "the gains are given")
        if not self.hotspots:
            idle |= dict.fromkeys(("hotspot_share", "hotspot_radius_m"), "hotspots is 0")
        return idle


Source = AnyScenario | ScenarioGenerator
"""Whatever an episode's scenario can be drawn from."""


def utility_name(source: Source) -> str:
    """Return how tables, figures and files name a scenario's or generator's utility, with any floor that was given."""
    name = f"the function {name_of(source.utility)}" if callable(source.utility) else source.utility
    return name if source.min_accuracy is None else f"{name} with min_accuracy {source.min_accuracy:g}"


def generate_scenario(seed: int = 0, **options: Unpack[ScenarioOptions]) -> Scenario:
    """Return the scenario that `env.reset(seed=seed)` plays. `options` are the fields of `ScenarioGenerator`."""
    rng = seeded(seed)
    return make_generator(options, other_options=(), kind=ScenarioGenerator).draw(rng)


def make_generator(options: Mapping[str, Any], other_options: Iterable[str], kind: type[_Generator]) -> _Generator:
    """Return a generator of this kind. An unknown option gets an error that also offers the `other_options`."""
    known = (*kind.__dataclass_fields__, *other_options)
    for name in options:
        UnknownOptionError.check(name, known)
    return kind(**options)


def seeded(seed: int) -> np.random.Generator:
    """Return the random numbers that Gymnasium gives an environment for this seed."""
    if not isinstance(seed, numbers.Integral) or isinstance(seed, bool) or seed < 0:
        raise AscError(f"seed must be a whole number, 0 or more, not {brief(seed)}")
    return np.random.default_rng(seed)


def can_vary(generator: ScenarioGenerator) -> bool:
    """Return whether `dataclasses.replace` copies a generator faithfully, so that it can make variants of it.

    It may not for a user's subclass, which can hold more than its fields, or change them as it is built.
    """
    try:
        copy = dataclasses.replace(generator)
    except (TypeError, ValueError):
        return False
    attributes = vars(generator) | generator.as_dict()
    for name, value in attributes.items():
        copied = getattr(copy, name, np.nan)  # NaN equals nothing, so a missing attribute counts as changed
        if copied is not value and not np.array_equal(copied, value):
            return False
    return True


def parameter_classes(kind: type[ScenarioGenerator]) -> list[type[Parameters]]:
    """Return the bases that give a generator its numbers."""
    return [base for base in kind.__mro__ if issubclass(base, Parameters) and not issubclass(base, ScenarioGenerator)]


def parameter_fields(kind: type[ScenarioGenerator]) -> list[dataclasses.Field]:
    """Return a generator's numbers, as its `parameter_classes` declare them."""
    by_name = {field.name: field for base in parameter_classes(kind) for field in dataclasses.fields(base)}
    return list(by_name.values())


def _count_of(columns: Mapping[str, np.ndarray]) -> int | None:
    """Return how many stations or devices a layout's columns hold, or None if there are no columns."""
    return len(columns["x_m"]) if columns else None


def _require_layout_of_map(radio_map: RadioMap, layout: Layout | None) -> None:
    fits = (
        layout is not None
        and layout.side_m == radio_map.side_m
        and np.array_equal(station_positions_m(layout), radio_map.stations_m)
    )
    if not fits:
        raise AscError("a radio map needs the layout that it was made with, as `layout`")
