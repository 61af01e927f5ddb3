"""Which column of a trace tells its devices apart."""

from asc_gym.errors import AscError
from asc_gym.readers.tables.table import Table
from asc_gym.support.text import normal_name

NO_ID = "none"
_OWNERS = ("vehicle", "veh", "device", "user", "ue", "node", "person", "track", "taxi", "agent")
_RARER_OWNERS = ("trajectory", "traj", "trip", "cab", "car", "bus", "driver", "imei", "imsi", "mmsi", "uid", "tid")
IDS = ("id", *(owner + "id" for owner in _OWNERS), *_OWNERS)
_RARER_IDS = (*(owner + end for owner in _RARER_OWNERS for end in ("", "id")), "trackfid")


def id_column(table: Table, aliases: tuple[str, ...], time: int, advice: str) -> int | None:
    """None if the file holds one device. Row counters are passed over, and an unknown kind of id is asked about."""
    headers = list(map(normal_name, table.header))
    known = [at for at, name in enumerate(headers) if name in (*aliases, *_RARER_IDS)]
    repeating = [at for at in known if _repeats(table, at)]
    # Where times repeat and no id does, these rows are the first sight of many devices.
    pool = repeating or (known if _repeats(table, time) else [at for at in known if not _counts_rows(table, at)])
    if pool:
        return table.only("id", [at for at in pool if headers[at] in aliases] or pool, advice)
    others = [at for at, name in enumerate(headers) if name.endswith(("id", "name")) and _repeats(table, at)]
    if others := [at for at in others if len(set(table.column(at))) > 1]:
        raise AscError(
            f"found no id, but {table.names(others)} may be one; "
            f"give --trace-columns id=NAME, or id={NO_ID} if the file holds one device"
        )
    return None


def _repeats(table: Table, column: int) -> bool:
    return len(set(table.column(column))) < len(table.rows)


def _counts_rows(table: Table, column: int) -> bool:
    return len(table.rows) > 2 and all(map(str.isdecimal, table.column(column)))
