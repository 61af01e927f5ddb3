"""Which column of a trace tells its devices apart."""

import numpy as np

from asc_gym.errors import AscError
from asc_gym.readers.tables.cells import read_decimal
from asc_gym.readers.tables.table import Table
from asc_gym.support.text import normal_name

_OWNERS = ("vehicle", "veh", "device", "user", "ue", "node", "person", "track", "taxi", "agent")
_RARER_OWNERS = ("trajectory", "traj", "trip", "cab", "car", "bus", "driver", "imei", "imsi", "mmsi", "uid", "tid")
IDS = ("id", *(owner + "id" for owner in _OWNERS), *_OWNERS)
_RARER_IDS = (*(owner + end for owner in _RARER_OWNERS for end in ("", "id")), "trackfid")
_ALSO_STATIONS = ("node", "nodeid")


def id_column(table: Table, aliases: tuple[str, ...], times: np.ndarray, advice: str) -> int | None:
    """None if no header names one. Row counters are passed over."""
    headers = list(map(normal_name, table.header))
    known = [at for at, name in enumerate(headers) if name in (*aliases, *_RARER_IDS)]
    repeating = [at for at in known if _variety(table, at) < 1]
    if steady := [at for at in repeating or known if not _counts_rows(table, at, times)]:
        return table.only("id", [at for at in steady if headers[at] in aliases] or steady, advice)
    # Devices that report in turn also count up, but they come round again.
    return table.only("id", [at for at in repeating if _variety(table, at) < 0.7], advice)


def refuse_possible_ids(table: Table, unread: list[int], times: np.ndarray, places: np.ndarray) -> None:
    """For a file that would be one device: no other column may be named like an id, or undo a zigzag of its path."""
    if doubtful := _possible_ids(table, unread, times, places):
        raise AscError(
            f"found no id, but {table.names(doubtful)} may be one; "
            "give --trace-columns id=NAME, or id=none if the file holds one device"
        )


def refuse_false_id(table: Table, column: int, unread: list[int], times: np.ndarray, places: np.ndarray) -> None:
    """Ask about a column that is named like an id, but may hold the station that serves a device, or the like."""
    header = table.names([column])
    if _splits_one_path(_groups(table, column), times, places):
        raise AscError(
            f"wherever {header} changes, the path goes on as that of one device, so it may be no id; "
            "give --trace-columns id=none if the file holds one device, or else id=NAME"
        )
    if normal_name(table.header[column]) in _ALSO_STATIONS:
        rivals = [at for at in _possible_ids(table, unread, times, places) if not _refines(table, column, at)]
        rivals = [at for at in rivals if not _merges_devices(_groups(table, at), _groups(table, column), times, places)]
        if rivals:
            raise AscError(
                f"{header} may be the serving station, and {table.names(rivals)} the id; "
                "choose with --trace-columns id=NAME"
            )


def _possible_ids(table: Table, columns: list[int], times: np.ndarray, places: np.ndarray) -> list[int]:
    """Return those of the columns that repeat their values, and are named like an id or undo a zigzag of the path."""

    def mean_step(groups: np.ndarray) -> float:
        return _own_steps(groups, times, places)[1].mean()

    def may_be_id(column: int) -> bool:
        groups = _groups(table, column)
        name = normal_name(table.header[column])
        is_named = name.endswith(("id", "name")) or name in (*IDS, *_RARER_IDS)
        return bool(groups.any()) and (is_named or mean_step(groups) < 0.3 * mean_step(0 * groups))

    return [at for at in columns if _variety(table, at) < 0.7 and may_be_id(at)]


def _splits_one_path(groups: np.ndarray, times: np.ndarray, places: np.ndarray) -> bool:
    """Return whether the groups take turns, and each goes on when and where the last one ended."""
    order = np.argsort(times, kind="stable")
    changes = np.diff(groups[order]) != 0
    own_s, own_distances = _own_steps(groups, times, places)
    if not changes.any() or not len(own_s):
        return False
    pauses_s = np.diff(times[order])[changes]
    distances = np.hypot(*np.diff(places[order], axis=0).T)
    if changes.sum() >= len(changes) / 3:
        # In a ping-pong each group skips the other's stretches, so its steps are twice those of the whole path.
        take_turns = changes.sum() >= 5 and np.mean(pauses_s == 0) < 0.1
        return bool(take_turns and distances.mean() < 0.7 * own_distances.mean())
    jumps = distances[changes]
    goes_on = (pauses_s <= 3 * np.quantile(own_s, 0.9)) & (jumps <= 3 * np.quantile(own_distances, 0.9))
    return bool(goes_on.mean() >= 0.5)


def _merges_devices(rival: np.ndarray, groups: np.ndarray, times: np.ndarray, places: np.ndarray) -> bool:
    """Return whether a rival id would often be in two places at once, in rows that the groups tell apart."""
    order = np.lexsort((times, rival))
    is_at_once = (np.diff(rival[order]) == 0) & (np.diff(times[order]) == 0)
    is_apart = (np.diff(groups[order]) != 0) & np.diff(places[order], axis=0).any(axis=1)
    return bool(np.mean(is_at_once & is_apart) > 0.05)


def _own_steps(groups: np.ndarray, times: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the time and the distance from each row to the next of its group."""
    order = np.lexsort((times, groups))
    is_own = np.diff(groups[order]) == 0
    return np.diff(times[order])[is_own], np.hypot(*np.diff(places[order], axis=0).T)[is_own]


def _groups(table: Table, column: int) -> np.ndarray:
    """Return a number for each row, which is equal where the column's cells are."""
    return np.unique([cell[:100] for cell in table.column(column)], return_inverse=True)[1]


def _refines(table: Table, column: int, other: int) -> bool:
    """Return whether each value of the column goes with only one value of the other."""
    cells = table.column(column)
    return len(set(zip(cells, table.column(other), strict=True))) == len(set(cells))


def _variety(table: Table, column: int) -> float:
    return len(set(table.column(column))) / len(table.rows)


def _counts_rows(table: Table, column: int, times: np.ndarray) -> bool:
    """Ids also count up, but at one time."""
    numbers = np.array([read_decimal(cell) for cell in table.column(column, 1000)], float)
    with np.errstate(invalid="ignore"):
        return len(numbers) > 2 and np.mean((abs(np.diff(numbers)) == 1) & (np.diff(times[:1000]) != 0)) > 0.5
