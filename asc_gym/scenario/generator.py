"""Seeded random scenarios.

The order of the draws is part of the benchmark: changing it changes every seed's scenario. A constant still consumes
its draws, so a sweep over a budget sees the same networks at every point.
"""

import dataclasses
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from asc_gym.errors import AscError, UnknownOptionError, brief
from asc_gym.scenario.applications import HARDWARE, Application, FittedApplication, checked_applications, top_accuracy
from asc_gym.scenario.channels.channel import Channel, Luck
from asc_gym.scenario.channels.choice import PATH_LOSS_OPTIONS, channel_of
from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.extended import AnyScenario
from asc_gym.scenario.layout import Layout
from asc_gym.scenario.limits import check_size
from asc_gym.scenario.model import Devices, Scenario, Stations, checked_channel_gains
from asc_gym.scenario.parameters import Parameters, Range, Usual
from asc_gym.scenario.placing import device_positions
from asc_gym.scenario.quantities import DOMAINS, checked_number
from asc_gym.scenario.records import unchecked
from asc_gym.scenario.streams import WEIGHT, side_stream
from asc_gym.scenario.utility import Utility, check_utility, minimum_for

_CHOICES = {"resource_blocks": "count", "speeds_kmh": "speed"}
_CURVES = tuple(FittedApplication.__dataclass_fields__)


@dataclass(frozen=True, eq=False)
class ScenarioGenerator(Parameters):
    """A distribution over scenarios, by default the paper's. `draw(rng)` gives one.

    Beside the scenario parameters, it takes:

    - `utility`: "concave", "general", "threshold", or any non-decreasing function of accuracy. A negative utility
      counts as unserved, and one that is never positive gets a warning.
    - `channel`: "paper", "umi", "uma", a `RadioMap`, or a function from `Links` to their loss in dB.
    - `fading`: None or "rayleigh".
    - `layout`, `applications` and `channel_gain` (linear, a row per device), which each replace the draws that they
      cover.
    """

    utility: Utility = "concave"
    layout: Layout | None = None
    applications: tuple[Application, ...] | None = None
    channel_gain: np.ndarray | None = None
    channel: str | RadioMap | Callable[[Any], Any] = dataclasses.field(default="paper", kw_only=True)
    fading: str | None = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.layout, Layout | None):
            raise AscError(f"layout must be an asc_gym.Layout, as load_layout returns, not {brief(self.layout)}")
        for field in _parameter_fields(type(self)):
            if getattr(self, field.name) is not None or field.default is not None:
                self._set(field.name, _checked_parameter(field, getattr(self, field.name)))
        if self.applications is not None:
            self._set("applications", checked_applications(self.applications))
        self._require_layout_of_map()
        self._resolve_sizes()
        self._refuse_idle_options()
        check_size(*self.shape, self.max_blocks)
        check_utility(self.utility, minimum_for(self.utility, self.min_accuracy), self.top_accuracy)

    def _require_layout_of_map(self) -> None:
        if isinstance(own := self.channel, RadioMap):
            sites: Any = self.layout and np.column_stack([self.layout.stations[axis] for axis in ("x_m", "y_m")])
            if not self.layout or self.layout.side_m != own.side_m or not np.array_equal(sites, own.stations_m):
                raise AscError("a radio map needs the layout that it was made with, as `layout`")

    def _resolve_sizes(self) -> None:
        """Fill in the sizes that were left open, and refuse those that contradict the layout or the gains."""
        stations, devices = self._given()
        n_stations = len(stations["x_m"]) if stations else None
        n_devices = len(devices["x_m"]) if devices else None
        if self.channel_gain is not None:
            gains = self.channel_gain
            shape = gains.shape if isinstance(gains, np.ndarray) and gains.ndim == 2 else None
            if shape is None:
                raise AscError("channel_gain must be a two-dimensional array, as load_gains returns")
            n_devices, n_stations = n_devices or shape[0], n_stations or shape[1]
            self._set("channel_gain", checked_channel_gains(gains, n_devices, n_stations))
        side_m = self.layout.side_m if self.layout else None
        for name, fixed, default in (("n_stations", n_stations, 10), ("side_m", side_m, 1000.0)):
            if fixed is not None and getattr(self, name) not in (None, fixed):
                raise AscError(f"{name} is {getattr(self, name):g}, but the layout or gains fix it at {fixed:g}")
            self._set(name, getattr(self, name) or fixed or default)
        if n_devices is not None and (self.n_devices or 0) > n_devices:
            raise AscError(f"n_devices is {self.n_devices}, but the layout or gains hold only {n_devices} devices")
        if n_devices is not None and self.hotspots:
            raise AscError("hotspots cannot apply: the layout or gains already fix the devices")
        self._set("n_devices", self.n_devices or n_devices or 100)

    def _refuse_idle_options(self) -> None:
        stations, devices = self._given()
        idle = dict.fromkeys((*stations, *devices), "the layout has that column")
        if self.applications is not None:
            idle |= dict.fromkeys((*_CURVES, "n_applications"), "the applications are given")
        unused = [name for name in PATH_LOSS_OPTIONS if not hasattr(self.channel_model.path_loss, name)]
        idle |= dict.fromkeys(unused, "this channel does not use it")
        if self.channel_gain is not None:
            idle |= dict.fromkeys((*PATH_LOSS_OPTIONS, "shadowing_db", "channel", "fading"), "the gains are given")
        if not self.hotspots:
            idle |= dict.fromkeys(("hotspot_share", "hotspot_radius_m"), "hotspots is 0")
        for name, reason in idle.items():
            if getattr(self, name, None) != getattr(ScenarioGenerator, name, None):
                raise AscError(f"{name} would have no effect, because {reason}")

    def _given(self) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        return (self.layout.stations, self.layout.devices) if self.layout else ({}, {})

    @property
    def shape(self) -> tuple[int, int]:
        """(N, M)."""
        assert self.n_devices is not None and self.n_stations is not None
        return self.n_devices, self.n_stations

    @property
    def max_blocks(self) -> int:
        return int(np.max(self._given()[0].get("resource_blocks", self.resource_blocks)))

    @property
    def channel_model(self) -> Channel:
        return channel_of(self)

    @property
    def top_accuracy(self) -> float:
        return top_accuracy(self.applications, self.utility) if self.applications else float(np.max(self.eta2))

    def draw(self, rng: np.random.Generator) -> Scenario:
        return self.draw_with_shadowing(rng)[0]

    def draw_with_shadowing(self, rng: np.random.Generator) -> tuple[Scenario, np.ndarray]:
        """Also each link's shadowing, in standard deviations."""
        n_devices, n_stations = self.shape
        given_stations, given_devices = self._given()
        curves = self._uniform(rng, _CURVES, self.n_applications).T.tolist()
        applications = self.applications or tuple(
            unchecked(FittedApplication, dict(zip(_CURVES, curve, strict=True))) for curve in curves
        )

        x_m, y_m = rng.random((2, n_stations)) * (self.side_m or 0)
        counts = np.atleast_1d(self.resource_blocks)
        blocks = counts[(rng.random(n_stations) * len(counts)).astype(np.int64)]
        drawn = {"x_m": x_m, "y_m": y_m, "resource_blocks": blocks}
        drawn["interference_w"] = self._uniform(rng, ("interference_w",), n_stations)[0]
        stations = Stations(**(drawn | given_stations)) if given_stations else unchecked(Stations, drawn)

        drawn = dict(zip(HARDWARE, self._uniform(rng, HARDWARE, n_devices), strict=True))
        drawn["application"] = (rng.random(n_devices) * len(applications)).astype(np.int64)
        shadowing = rng.standard_normal((n_devices, n_stations))
        drawn["x_m"], drawn["y_m"] = device_positions(self, rng, shadowing)
        drawn["weight"] = self._weights(shadowing)
        available = len(given_devices.get("x_m", ()) if self.channel_gain is None else self.channel_gain)
        rows = np.sort(rng.permutation(available)[:n_devices])
        drawn |= {name: values[rows] for name, values in given_devices.items()}
        devices = Devices(**drawn) if given_devices else unchecked(Devices, drawn)

        channel = self.channel_model
        if self.channel_gain is None:
            gains = channel.gains(channel.path_loss.losses(devices.x_m, devices.y_m, stations), Luck(shadowing))
        else:
            gains = self.channel_gain[rows]
        radio = (self.rb_bandwidth_hz, self.max_delay_s, self.noise_power_w)
        laws: dict[str, Any] = {
            "channel": channel,
            "min_accuracy": self.min_accuracy,
            "top_weight": float(np.max(given_devices.get("weight", self.weight))),
        }
        return Scenario(self.utility, *radio, applications, stations, devices, gains, self.side_m, **laws), shadowing

    def _weights(self, drawn: np.ndarray) -> np.ndarray:
        if not isinstance(self.weight, tuple):
            return np.full(len(drawn), self.weight)
        return self._uniform(side_stream(WEIGHT, drawn), ("weight",), len(drawn))[0]

    def _uniform(self, rng: np.random.Generator, names: tuple[str, ...], count: int) -> np.ndarray:
        """A row of draws from each named range."""
        ranges = (getattr(self, name) for name in names)
        low, high = np.array([both if isinstance(both, tuple) else (both, both) for both in ranges]).T[..., None]
        return np.minimum(low + (high - low) * rng.random((len(names), count)), high)


Source = AnyScenario | ScenarioGenerator
"""Whatever an episode's scenario can be drawn from."""


def can_vary(generator: ScenarioGenerator) -> bool:
    """Whether `dataclasses.replace` keeps it whole. A user's subclass may hold more than its fields, or change them."""
    try:
        twin = dataclasses.replace(generator)
    except (TypeError, ValueError):
        return False
    held = vars(generator) | generator.as_dict()
    return all(
        (other := getattr(twin, name, np.nan)) is value or np.array_equal(other, value) for name, value in held.items()
    )


def make_generator(options: dict[str, Any], other_options: tuple[str, ...] = (), kind: Any = ScenarioGenerator) -> Any:
    for name in options:
        UnknownOptionError.check(name, (*kind.__dataclass_fields__, *other_options))
    return kind(**options)


def generate_scenario(seed: int = 0, **options: Any) -> Scenario:
    """The scenario that `env.reset(seed=seed)` plays. `options` are the fields of `ScenarioGenerator`."""
    rng = seeded(seed)
    return make_generator(options).draw(rng)


def seeded(seed: int) -> np.random.Generator:
    if not isinstance(seed, numbers.Integral) or isinstance(seed, bool) or seed < 0:
        raise AscError(f"seed must be a whole number, 0 or more, not {brief(seed)}")
    return np.random.default_rng(seed)


def _parameter_fields(kind: type[ScenarioGenerator]) -> list[dataclasses.Field]:
    """Return the fields that a generator has from its task's parameters, and whose domains are known."""
    bases = (base for base in kind.__mro__ if issubclass(base, Parameters) and not issubclass(base, ScenarioGenerator))
    names = {name for base in bases for name in base.__dataclass_fields__}
    return [field for field in dataclasses.fields(kind) if field.name in names and field.name in DOMAINS]


def _checked_parameter(field: dataclasses.Field, value: Any) -> Any:
    name = field.name
    several = isinstance(value, list | tuple) and (field.type == Range or name in _CHOICES)
    if not several:
        return value if isinstance(value, Usual) else checked_number(name, value)
    values = tuple(checked_number(name, item) for item in value)
    if name in _CHOICES:
        if not values:
            raise AscError(f"{name} needs at least one {_CHOICES[name]}")
    elif len(values) != 2 or values[0] > values[1]:
        raise AscError(f"{name} must be one number, or a pair (low, high) with low <= high, not {brief(value)}")
    return values
