"""A generator's options: their types as keyword arguments, and the checks on the numeric ones."""

import dataclasses
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.scenario.applications import Applications
from asc_gym.scenario.channels.choice import ChannelOption
from asc_gym.scenario.layout import Layout
from asc_gym.scenario.parameters import Range
from asc_gym.scenario.quantities import checked_number
from asc_gym.scenario.utility import Utility

# The options that list values to choose from, and what a message calls one such value.
_NOUNS_OF_CHOICES = {"resource_blocks": "count", "speeds_kmh": "speed", "power_levels_db": "level"}


class ScenarioOptions(TypedDict, total=False):
    """The fields of `ScenarioGenerator`, repeated so that a type checker can check a call of `generate_scenario`."""

    n_devices: int | None
    n_stations: int | None
    side_m: float | None
    n_applications: int
    resource_blocks: int | tuple[int, ...]
    rb_bandwidth_hz: float
    max_delay_s: float
    energy_budget_j: Range
    max_power_w: Range
    max_frequency_hz: Range
    gamma: Range
    noise_power_w: float
    interference_w: Range
    path_loss_db: float
    path_loss_slope_db: float
    shadowing_db: float | None
    min_distance_m: float
    eta1: Range
    eta2: Range
    max_cycles: Range
    beta1: Range
    beta2: Range
    beta3: Range
    max_bits: Range
    raw_bits: Range
    hotspots: int
    hotspot_share: float
    hotspot_radius_m: float
    carrier_hz: float
    weight: Range
    min_accuracy: float | None
    spread_power: bool
    utility: Utility
    layout: Layout | None
    applications: Applications | None
    channel_gain: np.ndarray | None
    channel: ChannelOption
    fading: str | None


def checked_parameter(field: dataclasses.Field, value: object) -> float | tuple[float, ...]:
    """Return a parameter's value if it is valid: a number or, where the field allows that, a range or some choices."""
    name = field.name
    if isinstance(value, list | tuple):
        if name in _NOUNS_OF_CHOICES:
            return _checked_choices(name, value)
        if field.type == Range:
            return _checked_range(name, value)
    return checked_number(name, value)


def _checked_choices(name: str, given: Sequence[object]) -> tuple[float, ...]:
    if not given:
        raise AscError(f"{name} needs at least one {_NOUNS_OF_CHOICES[name]}")
    return tuple(checked_number(name, item) for item in given)


def _checked_range(name: str, given: Sequence[object]) -> tuple[float, ...]:
    ends = tuple(checked_number(name, item) for item in given)
    if len(ends) != 2 or ends[0] > ends[1]:
        raise AscError(f"{name} must be one number, or a pair (low, high) with low <= high, not {brief(given)}")
    return ends
