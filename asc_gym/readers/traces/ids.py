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

    def mean_step(groups: np.ndarray) -> float:
        order = np.lexsort((times, groups))
        return np.hypot(*np.diff(places[order], axis=0).T)[np.diff(groups[order]) == 0].mean()

    def may_be_id(column: int) -> bool:
        groups = np.unique([cell[:100] for cell in table.column(column)], return_inverse=True)[1]
        is_named = normal_name(table.header[column]).endswith(("id", "name"))
        return bool(groups.any()) and (is_named or mean_step(groups) < 0.3 * mean_step(0 * groups))

    if doubtful := [at for at in unread if _variety(table, at) < 0.7 and may_be_id(at)]:
        raise AscError(
            f"found no id, but {table.names(doubtful)} may be one; "
            "give --trace-columns id=NAME, or id=none if the file holds one device"
        )


def _variety(table: Table, column: int) -> float:
    return len(set(table.column(column))) / len(table.rows)


def _counts_rows(table: Table, column: int, times: np.ndarray) -> bool:
    """Ids also count up, but at one time."""
    numbers = np.array([read_decimal(cell) for cell in table.column(column, 1000)], float)
    with np.errstate(invalid="ignore"):
        return len(numbers) > 2 and np.mean((abs(np.diff(numbers)) == 1) & (np.diff(times[:1000]) != 0)) > 0.5
