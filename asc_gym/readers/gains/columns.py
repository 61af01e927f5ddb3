"""Which columns of a table hold gains: those that the user names, or those that their headers and cells suggest."""

import re
from collections.abc import Sequence

from asc_gym.errors import AscError, brief
from asc_gym.readers.gains.cells import counts_up, is_data
from asc_gym.readers.gains.labels import DEVICE_HEADER, OWNER, STATION_HEADER, has_labels, not_gains
from asc_gym.readers.tables.choice import listed
from asc_gym.readers.tables.names import normal_name

COLUMN_ADVICE = "name the columns of gains with --gain-columns, by header or as in 3-12"

_SPAN = re.compile(r"(?P<first>\d{1,6})(?P<dash>-(?P<last>\d{0,6}))?", re.ASCII)  # "3", "3-12" or "3-"
_ID_AT_THE_LEFT = re.compile(f"{OWNER}(no|nr|t)")  # further right, these are likelier north-east, New Radio, a letter
_IDS_OR_GAINS = re.compile(f"(serving|best)(cell|bs|server|site)?(id)?|indoor|n?los|{STATION_HEADER.pattern}")
_SENDER = re.compile("(tx|transmitter|antenna|sector|variable)(id|index|no)?")
_RECEIVER = re.compile("(device|wd|ue|user|rx|receiver)(id|index|no)?")


def chosen_columns(wanted: Sequence[str | int], names: list[str], width: int) -> list[int]:
    """Return the indexes of the columns that the user gave as headers, numbers from 1, or ranges such as "3-12".

    `names` are the table's headers, if it has any, and `width` is its number of columns.
    """
    items = [wanted] if isinstance(wanted, str | int) else wanted
    headers = [normal_name(name) for name in names]
    chosen: list[int] = []
    for item in items:
        span = _SPAN.fullmatch(str(item))
        if isinstance(item, str) and item in names:
            chosen.append(names.index(item))
        elif isinstance(item, str) and not span and normal_name(item) in headers:
            chosen.append(headers.index(normal_name(item)))
        elif span and (spanned := _spanned_columns(span, width)):
            chosen += spanned
        else:
            known = f": {listed(names)}" if names else ""
            raise AscError(f"there is no column {brief(item)}; there are {width}{known}")
    if not chosen or len(set(chosen)) < len(chosen):
        raise AscError("--gain-columns needs at least one column, and none twice")
    return chosen


def _spanned_columns(span: re.Match[str], width: int) -> list[int]:
    """Return the indexes that a number or a range covers, or none if it does not fit the table."""
    first = int(span["first"])
    if span["last"]:
        last = int(span["last"])
    elif span["dash"]:
        last = width
    else:
        last = first
    if first < 1 or last > width:
        return []
    return list(range(first - 1, last))


def gain_columns(names: list[str], columns: list[list[str]]) -> list[int]:
    """Return the indexes of the columns that seem to hold gains.

    These are all but those of text, those whose header names something else, and an index at the left.
    """
    headers = [normal_name(name) for name in names]
    named_otherwise = not_gains(names)
    _refuse_list_of_links(names, headers)
    if len(columns) == 1:
        return [0]
    kept: list[int] = []
    for column, cells in enumerate(columns):
        header = headers[column] if headers else ""
        if column in named_otherwise:
            is_among_lettered_stations = bool(kept) and all(len(other) == 1 for other in headers[kept[0] :])
            if is_among_lettered_stations:
                raise AscError(f"{brief(names[column])} could be a station or a position; {COLUMN_ADVICE}")
            continue
        if kept:
            # Text under a station's label, or under no header, stays, so that its cells are refused.
            is_left_out = bool(header) and is_text(cells) and not has_labels([header])
        else:
            is_left_out = is_text(cells) or _is_index(column, header, cells, has_headers=any(headers))
        if not is_left_out and not _holds_ids(header, cells):
            kept.append(column)
    if not kept:
        raise AscError(f"no column seems to hold gains; {COLUMN_ADVICE}")
    return kept


def is_text(cells: list[str]) -> bool:
    """Return whether a column has words, and neither a number nor a bound such as "<-140"."""
    return any(cells) and not any(is_data(cell) or cell.startswith(("<", ">")) for cell in cells)


def _is_index(column: int, header: str, cells: list[str], *, has_headers: bool) -> bool:
    """Return whether a column to the left of all gains numbers the rows."""
    if has_headers and DEVICE_HEADER.fullmatch(header) and all(cell.isdigit() for cell in cells):
        return True
    return bool(_ID_AT_THE_LEFT.fullmatch(header)) or (column == 0 and counts_up(cells))


def _holds_ids(header: str, cells: list[str]) -> bool:
    """Return whether a column such as "serving_cell", which could hold ids or gains, has only ids."""
    return bool(_IDS_OR_GAINS.fullmatch(header)) and all(cell.removesuffix(".0").isdigit() for cell in cells)


def _refuse_list_of_links(names: list[str], headers: list[str]) -> None:
    """Refuse a table with a row for each link, such as "rx_id,tx_id,gain"."""
    is_sender = [bool(STATION_HEADER.fullmatch(header) or _SENDER.fullmatch(header)) for header in headers]
    has_receiver = any(_RECEIVER.fullmatch(header) for header in headers)
    # A first column of stations alone may label the rows of a transposed matrix.
    lists_links = any(is_sender[1:]) or (any(is_sender) and has_receiver)
    if lists_links and not has_labels(names):
        raise AscError(
            "this looks like a list of links, but the matrix needs a row per device and a column per station; "
            f"if it has those, {COLUMN_ADVICE}"
        )
