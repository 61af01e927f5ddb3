"""Each station's channel gain at many points, from a ray tracer or a drive test."""

import functools
import hashlib
from typing import Any

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.scenario.channels.path_loss import NO_LINK_DB, Losses, PathLoss
from asc_gym.scenario.layout import Layout
from asc_gym.scenario.limits import check_map_size
from asc_gym.scenario.quantities import checked_array

_RARE = 0.01  # the share of links that a ray tracer's noise may lift above 1


class RadioMap(PathLoss):
    """A device takes the channel gains of the nearest point, and has no link beyond the rectangle that they cover.

    `path_gain` is linear, with 0 or NaN for no link. Either it has the shape (stations, y, x) and `positions_m` has
    (y, x, 2 or 3), as Sionna RT's `path_gain` and `cell_centers` do; or they have (stations, cells) and (3, cells), as
    on its meshes; or each has a row per point. Positions are in the metres of the file that the `layout` came from, and
    the stations are in its order.
    """

    notes: tuple[str, ...] = ()

    def __init__(self, path_gain: Any, positions_m: Any, layout: Layout) -> None:
        if not isinstance(layout, Layout):
            raise AscError(f"a radio map needs the layout of its stations, as load_layout returns, not {brief(layout)}")
        gains, positions = by_point(path_gain, positions_m)
        self.side_m, self.stations_m = layout.side_m, np.column_stack([layout.stations["x_m"], layout.stations["y_m"]])
        if gains.shape[1] != len(self.stations_m):
            raise AscError(
                f"the map has {gains.shape[1]:,} stations, but the layout has {len(self.stations_m):,}; "
                "its square must hold them all, and merge_within_m=None keeps antennas that share a site"
            )
        self.path_gain = checked_array("path_gain", without_rare_excess(np.where(np.isnan(gains), 0, gains)), ndim=2)
        self.points_m = checked_array("x_m", positions[:, :2] - np.array(layout.frame.corner_m), ndim=2)
        self.reached: Any = self.path_gain.any(axis=1)
        self.extent_m = _extent_m(self.points_m)
        inside = ((self.points_m >= 0) & (self.points_m <= self.side_m)).all(axis=1)
        self.reached_points_m = self.points_m[self.reached & inside]
        if not len(self.reached_points_m):
            raise AscError(f"no station reaches a point of the layout's square: {self.frames(layout)}")

    def frames(self, layout: Layout) -> str:
        """For a message that they do not fit."""
        span = "x from {:,.0f} to {:,.0f} and y from {:,.0f} to {:,.0f}".format
        corner, square = np.array(layout.frame.corner_m), np.array([[0, 0], [self.side_m, self.side_m]])
        ours, theirs = (span(*(box + corner).T.ravel()) for box in (self.extent_m, square))
        return f"the map covers {ours}, and the square {theirs}; both must be in the same metres"

    @functools.cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points_m, balanced_tree=False)

    @functools.cached_property
    def _loss_db(self) -> np.ndarray:
        """With one more row, for places beyond the map."""
        with np.errstate(divide="ignore"):
            return np.minimum(-10 * np.log10(np.pad(self.path_gain, ((0, 1), (0, 0)))), NO_LINK_DB)

    def _rows(self, x_m: np.ndarray, y_m: np.ndarray) -> np.ndarray:
        """The nearest point of each place, or -1 beyond the map."""
        places, (low, high) = np.column_stack([x_m, y_m]), self.extent_m
        return np.where(((places >= low) & (places <= high)).all(axis=1), self._tree.query(places)[1], -1)

    def losses(self, x_m: np.ndarray, y_m: np.ndarray, stations: Any) -> Losses:
        return Losses(self._loss_db[self._rows(x_m, y_m)])

    def reaches(self, x_m: np.ndarray, y_m: np.ndarray) -> np.ndarray:
        """Whether some station has a link to each place."""
        rows = self._rows(x_m, y_m)
        return self.reached[rows] & (rows >= 0)

    @functools.cached_property
    def digest(self) -> str:
        arrays = self.stations_m, self.points_m, self.path_gain
        return hashlib.sha256(b"".join(array.astype("<f8").tobytes() for array in arrays)).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RadioMap) and (self.side_m, self.digest) == (other.side_m, other.digest)

    def __repr__(self) -> str:
        return "RadioMap({:,} points, {:,} stations)".format(*self.path_gain.shape)

    def __deepcopy__(self, memo: dict) -> "RadioMap":
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_tree", "_loss_db")}


def without_rare_excess(values: np.ndarray) -> np.ndarray:
    """Linear gains with the few above 1 lowered to it. Other values stay as they are."""
    is_rare = np.count_nonzero(values > 1) <= max(_RARE * np.count_nonzero(values > 0), 1)
    return (
        np.minimum(values, 1)
        if is_rare and not (values < 0).any() and np.isfinite(values[values > 1]).all()
        else values
    )


def by_point(path_gain: Any, positions_m: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the gains and the positions with a row for each point, from any of the shapes that a RadioMap takes."""
    try:
        gains, positions = np.asarray(path_gain), np.asarray(positions_m)
    except ValueError:
        gains = positions = np.empty(0)
    shapes = gains.shape, positions.shape
    if gains.ndim == positions.ndim == 3 and gains.shape[1:] == positions.shape[:2] and gains.size:
        gains, positions = gains.reshape(len(gains), -1).T, positions.reshape(-1, positions.shape[2])
    elif gains.ndim == positions.ndim == 2 and gains.shape[1] > 3 and gains.shape[1] in positions.shape:
        has_row_per_point = len(gains) == len(positions) and positions.shape[1] in (2, 3)
        if not has_row_per_point:  # a mesh, with a column for each cell
            positions = positions if len(positions) == gains.shape[1] else positions.T
            gains = gains.T
    fits = gains.ndim == positions.ndim == 2 and len(gains) == len(positions) and positions.shape[1] in (2, 3)
    if not fits or gains.dtype.kind not in "fiu" or positions.dtype.kind not in "fiu":
        raise AscError(
            "a radio map needs real gains of shape (stations, y, x) with positions (y, x, 3), or (points, stations) "
            "with (points, 2), not {} with {}".format(*shapes)
        )
    check_map_size(*gains.shape)
    return gains, positions


def _extent_m(points_m: np.ndarray) -> np.ndarray:
    """The south-west and the north-east corner: half a cell beyond the outer points."""
    low, high = points_m.min(axis=0), points_m.max(axis=0)
    cell = (high - low) / [max(len(np.unique(axis.round(2))) - 1, 1) for axis in points_m.T]
    margin = np.where(cell > 0, cell, cell.max()) / 2 + 1e-3
    return np.array([low - margin, high + margin])
