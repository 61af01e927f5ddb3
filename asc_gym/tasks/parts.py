"""The shape of an observation: flat arrays, each with a row of named features for every device, station or link."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np
from gymnasium import spaces

_SIGNED_FEATURES = ("advantage", "velocity_x", "velocity_y")


class Array(Protocol):
    """What splitting an observation needs of a NumPy array or a torch tensor."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def reshape(self, shape: tuple[int, ...], /) -> Self: ...

    def __getitem__(self, index: tuple, /) -> Self: ...


ArrayT = TypeVar("ArrayT", bound=Array)
Features = dict[str, dict[str, ArrayT]]
"""Each part of an observation, and in it each feature, by name."""


class Part(NamedTuple):
    """One array of an observation: a row of `features` for each combination of its `axes`.

    An axis is "device", "station" or "level", which is a power level.
    """

    axes: tuple[str, ...]
    features: tuple[str, ...]

    def shape(self, n_devices: int, n_stations: int, n_levels: int = 1) -> tuple[int, ...]:
        """Return the shape of one feature."""
        return axis_lengths(self.axes, n_devices, n_stations, n_levels)

    def length(self, n_devices: int, n_stations: int, n_levels: int = 1) -> int:
        return math.prod(self.shape(n_devices, n_stations, n_levels)) * len(self.features)

    def box(self, n_devices: int, n_stations: int, n_levels: int = 1) -> spaces.Box:
        """Return the part's space. It is flat, because Stable-Baselines3 takes any other shape for an image."""
        n_rows = math.prod(self.shape(n_devices, n_stations, n_levels))
        lowest_row = np.array([-1 if name in _SIGNED_FEATURES else 0 for name in self.features], np.float32)
        low = np.tile(lowest_row, n_rows)
        return spaces.Box(low, np.ones_like(low))


def axis_lengths(axes: tuple[str, ...], n_devices: int, n_stations: int, n_levels: int = 1) -> tuple[int, ...]:
    lengths = {"device": n_devices, "station": n_stations, "level": n_levels}
    return tuple(lengths[axis] for axis in axes)


def sizes_from(parts: Mapping[str, Part], lengths: Mapping[str, int]) -> dict[str, int]:
    """Return `n_devices`, `n_stations` and `n_levels`, as far as the flat lengths of the parts tell them."""
    size_names = {("device",): "n_devices", ("station",): "n_stations"}
    sizes = {}
    for key, part in parts.items():
        if part.axes in size_names:
            sizes[size_names[part.axes]] = lengths[key] // len(part.features)
    for key, part in parts.items():
        if part.axes == ("station", "level") and sizes.get("n_stations"):
            sizes["n_levels"] = lengths[key] // len(part.features) // sizes["n_stations"]
    return sizes


def by_name(flat: ArrayT, shape: tuple[int, ...], features: tuple[str, ...]) -> dict[str, ArrayT]:
    """Return a view of each feature of a flat part, with this `shape` after any axes of the batch."""
    rows = flat.reshape((*flat.shape[:-1], *shape, len(features)))
    return {name: rows[..., column] for column, name in enumerate(features)}
