"""Which column of a trace tells its devices apart.

Throughout, `times` has shape (rows,) and `places` (rows, 2). `groups` has a number for each row, and equal numbers
for the rows that a column would give to one device.
"""

from typing import NamedTuple

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.tables.cells import read_decimal
from asc_gym.readers.tables.table import Table
from asc_gym.support.text import normal_name

_OWNERS = ("vehicle", "veh", "device", "user", "ue", "node", "person", "track", "taxi", "agent")
_RARER_OWNERS = ("trajectory", "traj", "trip", "cab", "car", "bus", "driver", "imei", "imsi", "mmsi", "uid", "tid")
IDS = ("id", *(owner + "id" for owner in _OWNERS), *_OWNERS)
_RARER_IDS = (*_RARER_OWNERS, *(owner + "id" for owner in _RARER_OWNERS), "trackfid")
_ALSO_STATIONS = ("node", "nodeid")

_MAX_ID_VARIETY = 0.7  # distinct values per row
_MAX_ID_CHARACTERS = 100
_ROWS_TO_TELL_A_COUNTER = 1000
_MOST_KINDS = 10  # of device, such as car and person
_ZIGZAG_RATIO = 0.3  # a column undoes a zigzag if it shortens the mean step to this share
_MAX_SHARE_IN_TWO_PLACES = 0.05  # a coarse clock puts even a true id there now and then

# Groups that follow each other in long runs.
_USUAL_STEP_QUANTILE = 0.9
_MAX_USUAL_STEPS = 3  # from the end of one run to the start of the next, if the path goes on
_LONGEST_GAP_STEPS = 10
_GAP_SPEED_MARGIN = 1.5

# Groups that change often.
_FEWEST_PING_PONGS = 5
_MAX_SHARE_AT_ONCE = 0.1
_PING_PONG_RATIO = 0.7  # of the whole path's mean step to that of the groups


class _Steps(NamedTuple):
    """The time and the distance of each step from one row to another."""

    durations_s: np.ndarray
    distances: np.ndarray

    def where(self, mask: np.ndarray) -> "_Steps":
        return _Steps(self.durations_s[mask], self.distances[mask])


def id_column(table: Table, aliases: tuple[str, ...], times: np.ndarray, advice: str) -> int | None:
    """Return the column whose header names an id, or None. Row counters are passed over."""
    headers = [normal_name(header) for header in table.header]
    named = [column for column, name in enumerate(headers) if name in aliases or name in _RARER_IDS]
    repeating = [column for column in named if _variety(table, column) < 1]
    steady = [column for column in repeating or named if not _counts_rows(table, column, times)]
    if steady:
        usual = [column for column in steady if headers[column] in aliases]
        return table.only("id", usual or steady, advice)
    # Devices that report in turn also count up, but they come round again.
    return table.only("id", [column for column in repeating if _variety(table, column) < _MAX_ID_VARIETY], advice)


def refuse_possible_ids(table: Table, unread: list[int], times: np.ndarray, places: np.ndarray) -> None:
    """Refuse to read a table as one device if any of its unread columns may be an id."""
    doubtful = [column for column in unread if _may_be_id(table, column, times, places)]
    if doubtful:
        raise AscError(
            f"found no id, but {table.names(doubtful)} may be one; "
            "give --trace-columns id=NAME, or id=none if the file holds one device"
        )


def refuse_false_id(table: Table, column: int, unread: list[int], times: np.ndarray, places: np.ndarray) -> None:
    """Refuse a column that is named like an id, but may hold the station that serves a device, or the like."""
    header = table.names([column])
    groups = _groups(table, column)
    may_be_station = normal_name(table.header[column]) in _ALSO_STATIONS
    if _splits_one_path(groups, times, places) or (may_be_station and _goes_on_after_gaps(groups, times, places)):
        raise AscError(
            f"wherever {header} changes, the path goes on as that of one device, so it may be no id; "
            "give --trace-columns id=none if the file holds one device, or else id=NAME"
        )
    if not may_be_station:
        return
    rivals = [
        other
        for other in unread
        if _may_be_id(table, other, times, places)
        and not _determines(table, column, other)
        and not _merges_devices(_groups(table, other), groups, times, places)
    ]
    if rivals:
        raise AscError(
            f"{header} may be the serving station, and {table.names(rivals)} the id; "
            "choose with --trace-columns id=NAME"
        )


def refuse_shared_id(table: Table, column: int, unread: list[int], times: np.ndarray, places: np.ndarray) -> None:
    """Refuse a column of ids in which devices of different kinds seem to share one."""
    header = table.names([column])
    groups = _groups(table, column)
    kinds = [other for other in unread if _parts_an_id(table, other, groups, times, places)]
    if kinds:
        raise AscError(
            f"an id in {header} jumps back and forth as {table.names(kinds)} changes, so it may stand for several "
            "devices; give each its own id, or --trace-columns id=NAME if it is one device"
        )


def _may_be_id(table: Table, column: int, times: np.ndarray, places: np.ndarray) -> bool:
    """Return whether a column repeats several values, and is named like an id or undoes a zigzag of the path."""
    if _variety(table, column) >= _MAX_ID_VARIETY:
        return False
    groups = _groups(table, column)
    if not groups.any():  # a single value
        return False
    name = normal_name(table.header[column])
    if name.endswith(("id", "name")) or name in IDS or name in _RARER_IDS:
        return True
    as_several_devices = _own_steps(groups, times, places)
    as_one_device = _own_steps(np.zeros_like(groups), times, places)
    return bool(as_several_devices.distances.mean() < _ZIGZAG_RATIO * as_one_device.distances.mean())


def _splits_one_path(groups: np.ndarray, times: np.ndarray, places: np.ndarray) -> bool:
    """Return whether the groups take turns, and each goes on when and where the last one ended."""
    order = np.argsort(times, kind="stable")
    is_change = np.diff(groups[order]) != 0
    n_changes = is_change.sum()
    own = _own_steps(groups, times, places)
    if n_changes == 0 or len(own.distances) == 0:
        return False
    whole_path = _steps(order, times, places)
    changes = whole_path.where(is_change)

    has_long_runs = n_changes < len(is_change) / 3
    if has_long_runs:
        is_soon = changes.durations_s <= _MAX_USUAL_STEPS * np.quantile(own.durations_s, _USUAL_STEP_QUANTILE)
        is_near = changes.distances <= _MAX_USUAL_STEPS * np.quantile(own.distances, _USUAL_STEP_QUANTILE)
        return bool(np.mean(is_soon & is_near) >= 0.5)

    # In a ping-pong each group skips the other's stretches, so its mean step is twice that of the whole path.
    take_turns = n_changes >= _FEWEST_PING_PONGS and np.mean(changes.durations_s == 0) < _MAX_SHARE_AT_ONCE
    return bool(take_turns and whole_path.distances.mean() < _PING_PONG_RATIO * own.distances.mean())


def _goes_on_after_gaps(groups: np.ndarray, times: np.ndarray, places: np.ndarray) -> bool:
    """Return whether each group begins where the last one would be after a short gap, as a handover may cause."""
    order = np.argsort(times, kind="stable")
    is_change = np.diff(groups[order]) != 0
    has_long_runs = 0 < is_change.sum() < len(is_change) / 3
    if not has_long_runs:
        return False
    own = _own_steps(groups, times, places)
    changes = _steps(order, times, places).where(is_change)
    usual_s = np.quantile(own.durations_s, _USUAL_STEP_QUANTILE)
    usual_m = np.quantile(own.distances, _USUAL_STEP_QUANTILE)
    is_soon = (changes.durations_s > 0) & (changes.durations_s <= _LONGEST_GAP_STEPS * usual_s)
    is_within_reach = changes.distances * usual_s <= _GAP_SPEED_MARGIN * usual_m * changes.durations_s
    return bool((is_soon & is_within_reach).all())


def _parts_an_id(table: Table, column: int, groups: np.ndarray, times: np.ndarray, places: np.ndarray) -> bool:
    """Return whether some id zigzags between the few values of a column, as a car and a person with one id do."""
    if not 1 < len(set(table.column(column))) <= _MOST_KINDS:
        return False
    kinds = _groups(table, column)
    order = np.lexsort((times, groups))
    is_switch = (np.diff(groups[order]) == 0) & (np.diff(kinds[order]) != 0)
    switches = np.bincount(groups[order][1:], weights=is_switch, minlength=groups.max() + 1)
    often_switches = switches >= np.maximum(np.bincount(groups) / 3, _FEWEST_PING_PONGS)
    rows = often_switches[groups]
    if not rows.any():
        return False
    as_they_are = _own_steps(groups[rows], times[rows], places[rows])
    parted = _own_steps(groups[rows] * _MOST_KINDS + kinds[rows], times[rows], places[rows])
    kinds_repeat = len(parted.distances) > len(as_they_are.distances) / 2  # a short counter's values do not
    return kinds_repeat and parted.distances.mean() < _ZIGZAG_RATIO * as_they_are.distances.mean()


def _merges_devices(rival: np.ndarray, groups: np.ndarray, times: np.ndarray, places: np.ndarray) -> bool:
    """Return whether a rival's groups would often be in two places at once, in rows that `groups` tell apart."""
    order = np.lexsort((times, rival))
    steps = _steps(order, times, places)
    is_at_once = (np.diff(rival[order]) == 0) & (steps.durations_s == 0)
    is_apart = (np.diff(groups[order]) != 0) & (steps.distances > 0)
    return bool(np.mean(is_at_once & is_apart) > _MAX_SHARE_IN_TWO_PLACES)


def _steps(order: np.ndarray, times: np.ndarray, places: np.ndarray) -> _Steps:
    """Return the step from each row to the next, with the rows in the given order."""
    east, north = np.diff(places[order], axis=0).T
    return _Steps(np.diff(times[order]), np.hypot(east, north))


def _own_steps(groups: np.ndarray, times: np.ndarray, places: np.ndarray) -> _Steps:
    """Return the step from each row to the next of its group."""
    order = np.lexsort((times, groups))
    return _steps(order, times, places).where(np.diff(groups[order]) == 0)


def _groups(table: Table, column: int) -> np.ndarray:
    """Return a number from 0 for each row, which is equal where the column's cells are."""
    cells = [cell[:_MAX_ID_CHARACTERS] for cell in table.column(column)]  # NumPy pads all to the longest
    _, groups = np.unique(cells, return_inverse=True)
    return groups


def _determines(table: Table, column: int, other: int) -> bool:
    """Return whether each value of a column goes with only one value of the other."""
    cells = table.column(column)
    pairs = set(zip(cells, table.column(other), strict=True))
    return len(pairs) == len(set(cells))


def _variety(table: Table, column: int) -> float:
    """Return a column's number of distinct values per row."""
    return len(set(table.column(column))) / len(table.rows)


def _counts_rows(table: Table, column: int, times: np.ndarray) -> bool:
    """Return whether a column mostly steps by one while the time goes on. Ids also count up, but at one time."""
    numbers = np.array([read_decimal(cell) for cell in table.column(column, _ROWS_TO_TELL_A_COUNTER)], float)
    if len(numbers) <= 2:
        return False
    with np.errstate(invalid="ignore"):
        steps_by_one = abs(np.diff(numbers)) == 1
    time_goes_on = np.diff(times[:_ROWS_TO_TELL_A_COUNTER]) != 0
    return bool(np.mean(steps_by_one & time_goes_on) > 0.5)
