"""The reader for measured or ray-traced channel gains.

`--gains` reads a matrix with a row per device and a column per station. Labels such as `bs1` and `ue1` can say that it
lies the other way round. Columns of text, and those whose header names an id or a position, are left out. Values from 0
to 1 are linear. Complex channels, also as columns such as `h1_re` and `h1_im`, count as their squared magnitude. A
linear 0, or -inf dB, is no link.

| the file has | settle it with |
|---|---|
| decibels, and no header such as `gain` or `loss (dB)` | `--gain-unit db` or `loss-db` |
| received power, such as "RSRP" or "dBm" | `--gain-tx-power-dbm 23`, or one for each station |
| a header such as "SINR" or "abs" | `--gain-unit linear` or `amplitude` |
| 0 among decibels, an empty cell or NaN | `--gain-no-link zero`, `blank`, `both` or `none` |
| a weakest value that repeats more than most, or 1 or -1 among decibels | `--gain-no-link-value=-999,-140`, or `none` |
| a first row that could be a header or a device | `--gain-header yes` or `no` |
| a column that could be ids or positions | `--gain-columns 3-12`, or headers |
| an empty row or edge column | `--gain-no-link none` to leave it out, or NA in its cells |
| stations as rows, without labels | `--gain-stations rows` |
| a formula whose value was never saved | saving the workbook in a spreadsheet |

A bare matrix cannot show that it is transposed, so check the shape that is printed.

With site files, the matrix must match the points that were kept, in file order. Without files for both stations and
devices, positions are random, so `nearest` is refused.
"""

import sys
from collections.abc import Callable, Sequence

import numpy as np

from asc_gym.errors import require_known
from asc_gym.readers.formats import sheets
from asc_gym.readers.formats.archives import opened
from asc_gym.readers.gains import arrays
from asc_gym.readers.gains.grid import read_grid
from asc_gym.readers.gains.markers import parse_markers, refuse_possible_marker
from asc_gym.readers.gains.matrix import Matrix, array_matrix, table_matrix
from asc_gym.readers.gains.units import GAIN_UNITS, MEANINGS, NO_LINK, linear_gains, missing_links, settled_unit
from asc_gym.readers.tables.choice import Choice
from asc_gym.scenario import limits
from asc_gym.scenario.quantities import checked_array
from asc_gym.support.storage import PathLike, located


def load_gains(
    path: PathLike,
    unit: str | None = None,
    *,
    tx_power_dbm: float | Sequence[float] | None = None,
    no_link: str | None = None,
    stations: str | None = None,
    header: str | None = None,
    columns: Sequence[str | int] | None = None,
    variable: str | None = None,
    report: Callable[[str], object] | None = None,
    no_link_value: float | str | Sequence[float] | None = None,
) -> np.ndarray:
    """Read a matrix from CSV, a spreadsheet, .npy, .npz or .mat, and return linear gains with a row per device.

    An option is needed only where the file leaves a doubt, and the error then names it.

    - `unit`: "linear", "db" (such as -100), "loss-db" (such as 100), "dbm" for received power, or "amplitude".
    - `tx_power_dbm`: what that power was sent with; one number, or one for each station.
    - `no_link`: what marks a missing link: "zero" in dB, a "blank" cell or NaN, "both" or "none".
    - `no_link_value`: a number that marks a missing link, such as -999, or a list of them; or "none" if the file has
      no such number.
    - `stations`: whether they are the file's "columns" or its "rows".
    - `header`: whether the first row of numbers names the columns: "yes" or "no".
    - `columns`: those that hold gains, as headers, numbers from 1, or ranges such as "3-12".
    - `variable`: the variable, sheet, or file of an archive.
    - `report`: takes the line that says what was read, in place of standard error.
    """
    if isinstance(unit, str):
        unit = unit.lower()
    _require_known_options(unit, no_link, header, stations)
    markers = parse_markers(no_link_value)
    choice = Choice(variable, "--gain-variable")

    with located(path), opened(path, choice) as content:
        content.require_kind(("text", *sheets.KINDS, *arrays.KINDS), "gains come from a table or an array")
        if content.kind in arrays.KINDS:
            matrix = array_matrix(arrays.read_array(content, choice), columns, stations, markers)
        else:
            has_header = None if header is None else header == "yes"
            matrix = table_matrix(read_grid(content, choice, has_header), columns, stations, no_link, markers)
        choice.require_used()
        values = matrix.values.T if matrix.stations == "rows" else matrix.values
        n_devices, n_stations = values.shape
        limits.check_size(n_devices, n_stations, 1)

        is_marked = markers.found_in(values)
        values = np.where(is_marked, np.nan, values)
        notes = "\n".join([matrix.notes, *(step for step in content.trail if not step.startswith("file"))])
        unit = settled_unit(
            unit, values, matrix.names, notes, file_name=content.name, has_power=tx_power_dbm is not None
        )
        is_missing = missing_links(values, unit, no_link, is_marked)
        gains = checked_array("channel_gain", linear_gains(values, unit, is_missing, tx_power_dbm), ndim=2)
        refuse_possible_marker(values, gains, markers, is_map=False)

    remarks = [*_remarks(gains, unit, matrix, content.trail), *markers.notes_on(matrix.values)]
    line = f"{path}: {'; '.join(remarks)}"
    if report:
        report(line)
    else:
        print(line, file=sys.stderr)
    return gains


def _require_known_options(unit: str | None, no_link: str | None, header: str | None, stations: str | None) -> None:
    for name, value, known in (
        ("gain unit", unit, GAIN_UNITS),
        ("no_link", no_link, NO_LINK),
        ("header", header, ("yes", "no")),
        ("stations", stations, ("columns", "rows")),
    ):
        if value is not None:
            require_known(name, value, known)


def _remarks(gains: np.ndarray, unit: str, matrix: Matrix, trail: list[str]) -> list[str]:
    """Return what a user needs to check the reading: the shape, the unit, the range, and what was left out."""
    n_devices, n_stations = gains.shape
    orientation = "a row per station" if matrix.stations == "rows" else "a column per station"
    details = "; ".join([*trail, orientation, MEANINGS[unit]])
    remarks = [f"read gains for {n_devices:,} devices and {n_stations:,} stations ({details})"]
    links = gains[gains > 0]
    if links.size:
        remarks.append(f"they run from {10 * np.log10(links.min()):.1f} to {10 * np.log10(links.max()):.1f} dB")
    if links.size < gains.size:
        remarks.append(f"{gains.size - links.size:,} have no link")
    if matrix.left_out:
        remarks.append(f"left out {', '.join(matrix.left_out)}")
    if matrix.stations is None and n_stations > n_devices:
        remarks.append("if the rows are the stations, give --gain-stations rows")
    return remarks
