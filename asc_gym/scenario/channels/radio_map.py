"""Each station's channel gain at many points, from a ray tracer or a drive test."""

import functools
import hashlib
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from asc_gym.errors import AscError, brief
from asc_gym.scenario.channels.path_loss import NO_LINK_DB, Losses, PathLoss
from asc_gym.scenario.layout import Layout, station_positions_m
from asc_gym.scenario.limits import check_map_size
from asc_gym.scenario.nodes import Stations
from asc_gym.scenario.quantities import REAL_KINDS, checked_array

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_RARE_SHARE = 0.01  # the share of links that a ray tracer's noise may lift above 1
_COORDINATE_COUNTS = (2, 3)  # a position is x and y, with or without a height
_BEYOND_MAP = -1  # the row of a place that the map does not cover
_ROUNDING_MARGIN_M = 1e-3
_LEAST_REACH_M = 25.0  # shadowing in a town changes over about this distance
_POINTS_TO_TELL_THE_SPACING = 2000
_NEIGHBOURS = 64
_SAME_PLACE_M = 5.0  # a place that is measured repeatedly moves by the error of GPS


class RadioMap(PathLoss):
    """A device takes the channel gains of the nearest point. Beyond the points, or far from all, it has no link.

    `path_gain` is linear, with 0 or NaN for no link. Either it has the shape (stations, y, x) and `positions_m` has
    (y, x, 2 or 3), as Sionna RT's `path_gain` and `cell_centers` do; or they have (stations, cells) and (3, cells), as
    on its meshes; or each has a row per point. Positions are in the metres of the file that the `layout` came from, and
    the stations are in its order.
    """

    notes: tuple[str, ...] = ()

    def __init__(self, path_gain: ArrayLike, positions_m: ArrayLike, layout: Layout) -> None:
        if not isinstance(layout, Layout):
            raise AscError(f"a radio map needs the layout of its stations, as load_layout returns, not {brief(layout)}")
        gains, positions = by_point(path_gain, positions_m)
        self.side_m = layout.side_m
        self.stations_m = station_positions_m(layout)  # (stations, 2)
        if gains.shape[1] != len(self.stations_m):
            raise AscError(
                f"the map has {gains.shape[1]:,} stations, but the layout has {len(self.stations_m):,}; "
                "its square must hold them all, and merge_within_m=None keeps antennas that share a site"
            )
        gains = without_rare_excess(np.where(np.isnan(gains), 0, gains))
        self.path_gain = checked_array("path_gain", gains, ndim=2)  # (points, stations)

        from_corner_m = positions[:, :2] - np.array(layout.frame.corner_m)
        self.points_m = checked_array("x_m", from_corner_m, ndim=2)  # (points, 2)
        self.reached = np.asarray(self.path_gain.any(axis=1))  # whether some station has a link to each point
        self.extent_m = _extent_m(self.points_m)
        is_in_square = ((self.points_m >= 0) & (self.points_m <= self.side_m)).all(axis=1)
        self.reached_points_m: np.ndarray = self.points_m[self.reached & is_in_square]
        if len(self.reached_points_m) == 0:
            raise AscError(f"no station reaches a point of the layout's square: {self.frames(layout)}")

    def losses(self, x_m: np.ndarray, y_m: np.ndarray, stations: Stations) -> Losses:
        return Losses(self._loss_db[self._rows(x_m, y_m)])

    def reaches(self, x_m: np.ndarray, y_m: np.ndarray) -> np.ndarray:
        """Return whether some station has a link to each place."""
        rows = self._rows(x_m, y_m)
        return self.reached[rows] & (rows != _BEYOND_MAP)

    def frames(self, layout: Layout) -> str:
        """Return a sentence on where the map and the layout's square lie, for an error that they do not fit."""
        corner_m = np.array(layout.frame.corner_m)
        square_m = np.array([[0, 0], [self.side_m, self.side_m]])
        map_span = _span_text(self.extent_m + corner_m)
        square_span = _span_text(square_m + corner_m)
        return f"the map covers {map_span}, and the square {square_span}; both must be in the same metres"

    @functools.cached_property
    def digest(self) -> str:
        """A hash of the stations, the points and the gains."""
        arrays = (self.stations_m, self.points_m, self.path_gain)
        return hashlib.sha256(b"".join(array.astype("<f8").tobytes() for array in arrays)).hexdigest()

    def _rows(self, x_m: np.ndarray, y_m: np.ndarray) -> np.ndarray:
        """Return the index of each place's nearest point, or `_BEYOND_MAP`."""
        places = np.column_stack([x_m, y_m])
        south_west, north_east = self.extent_m
        is_covered = ((places >= south_west) & (places <= north_east)).all(axis=1)
        distances_m, nearest = self._tree.query(places)
        return np.where(is_covered & (distances_m <= self._reach_m), nearest, _BEYOND_MAP)

    @functools.cached_property
    def _reach_m(self) -> float:
        """How far from a point its gains hold. A drive test says nothing about the blocks between its roads."""
        some_points_m = self.points_m[:: 1 + len(self.points_m) // _POINTS_TO_TELL_THE_SPACING]
        distances_m, _ = self._tree.query(some_points_m, k=_NEIGHBOURS)
        spacings_m = np.where(distances_m > _SAME_PLACE_M, distances_m, np.inf).min(axis=1)
        return max(_LEAST_REACH_M, 2 * float(np.median(np.nan_to_num(spacings_m, posinf=0))))

    @functools.cached_property
    def _tree(self) -> "KDTree":
        from scipy.spatial import KDTree  # slow to import, and only maps need it

        return KDTree(self.points_m, balanced_tree=False)

    @functools.cached_property
    def _loss_db(self) -> np.ndarray:
        """The loss from each point to each station. One more row, without links, is what `_BEYOND_MAP` selects."""
        gains = np.pad(self.path_gain, ((0, 1), (0, 0)))
        with np.errstate(divide="ignore"):
            return np.minimum(-10 * np.log10(gains), NO_LINK_DB)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RadioMap) and self.side_m == other.side_m and self.digest == other.digest

    def __repr__(self) -> str:
        n_points, n_stations = self.path_gain.shape
        return f"RadioMap({n_points:,} points, {n_stations:,} stations)"

    def __deepcopy__(self, memo: dict[int, object]) -> "RadioMap":
        """Return the map itself: it is large and never changes, so copies of an environment share it."""
        return self

    def __getstate__(self) -> dict[str, object]:
        """Leave the large caches out of a pickle."""
        return {name: value for name, value in vars(self).items() if name not in ("_tree", "_loss_db")}


def without_rare_excess(values: np.ndarray) -> np.ndarray:
    """Return linear gains with those above 1 lowered to 1, if they are rare enough to be a ray tracer's noise.

    Values that do not look like linear gains are returned as they are, for the caller to refuse.
    """
    is_excess = values > 1
    most_tolerated = max(_RARE_SHARE * np.count_nonzero(values > 0), 1)
    is_rare = np.count_nonzero(is_excess) <= most_tolerated
    if is_rare and not (values < 0).any() and np.isfinite(values[is_excess]).all():
        return np.minimum(values, 1)
    return values


def by_point(path_gain: ArrayLike, positions_m: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return the gains and the positions with a row for each point, from any of the shapes that a RadioMap takes."""
    try:
        given_gains = np.asarray(path_gain)
        given_positions = np.asarray(positions_m)
    except ValueError:  # rows of unequal length, which are refused below
        given_gains = given_positions = np.empty(0)

    gains, positions = given_gains, given_positions
    if _is_grid(gains, positions):
        gains = gains.reshape(len(gains), -1).T
        positions = positions.reshape(-1, positions.shape[2])
    elif _is_mesh(gains, positions):
        gains = gains.T
        if len(positions) != len(gains):
            positions = positions.T

    are_real = gains.dtype.kind in REAL_KINDS and positions.dtype.kind in REAL_KINDS
    if not are_real or not _has_row_per_point(gains, positions):
        raise AscError(
            "a radio map needs real gains of shape (stations, y, x) with positions (y, x, 3), or (points, stations) "
            f"with (points, 2), not {given_gains.shape} with {given_positions.shape}"
        )
    check_map_size(*gains.shape)
    return gains, positions


def _has_row_per_point(gains: np.ndarray, positions: np.ndarray) -> bool:
    """Return whether the shapes are (points, stations) and (points, 2 or 3)."""
    are_matrices = gains.ndim == positions.ndim == 2
    return are_matrices and len(gains) == len(positions) and positions.shape[1] in _COORDINATE_COUNTS


def _is_grid(gains: np.ndarray, positions: np.ndarray) -> bool:
    """Return whether the shapes are (stations, y, x) and (y, x, coordinates)."""
    return gains.ndim == positions.ndim == 3 and gains.shape[1:] == positions.shape[:2] and gains.size > 0


def _is_mesh(gains: np.ndarray, positions: np.ndarray) -> bool:
    """Return whether the gains are (stations, cells), and the positions have a row or a column for each cell."""
    are_matrices = gains.ndim == positions.ndim == 2
    if not are_matrices or _has_row_per_point(gains, positions):
        return False
    n_cells = gains.shape[1]
    # Fewer cells could not be told from the coordinates of one position.
    return n_cells > max(_COORDINATE_COUNTS) and n_cells in positions.shape


def _extent_m(points_m: np.ndarray) -> np.ndarray:
    """Return the south-west and the north-east corner of a map: half a cell beyond its outer points."""
    low = points_m.min(axis=0)
    high = points_m.max(axis=0)
    # Along each axis, the distinct coordinates (to a centimetre) are taken to be evenly spaced.
    n_gaps = [max(len(np.unique(axis.round(2))) - 1, 1) for axis in points_m.T]
    cell_m = (high - low) / n_gaps
    cell_m = np.where(cell_m > 0, cell_m, cell_m.max())  # a single row or column has square cells
    margin_m = cell_m / 2 + _ROUNDING_MARGIN_M
    return np.array([low - margin_m, high + margin_m])


def _span_text(corners_m: np.ndarray) -> str:
    (west, south), (east, north) = corners_m
    return f"x from {west:,.0f} to {east:,.0f} and y from {south:,.0f} to {north:,.0f}"
