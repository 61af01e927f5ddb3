"""The reader for measured or ray-traced channel gains.

`--gains` reads a matrix with a row per device and a column per station. Values from 0 to 1 are linear, values all below
-1 are dB, and complex channels, also as columns such as `h1_re` and `h1_im`, count as their squared magnitude. A linear
0, or -inf dB, is no link.

- Other values: losses in dB if a header says so; otherwise refused. To settle it, give `--gain-unit linear`, `db`,
  `loss-db`, `dbm` or `amplitude`.
- "dBm", "RSRP" or the like in a header, title or name: refused as received power. To settle it, give
  `--gain-tx-power-dbm 23`, or one for each station.
- "SINR", "abs" or the like in a header: refused as no power gain. To settle it, give `--gain-unit`.
- 0 among dB, an empty cell or NaN: refused. To settle it, give `--gain-no-link zero`, `blank`, `both` or `none`.
- A weakest value that is far commoner than any other, as a receiver's floor is, or a lone 1 or -1 among dB: refused. To
  settle it, give `--gain-no-link-value` with that number, or `none`. A loss of 170 dB or more is as good as no link.
  Several numbers are written `-999,-140`. The check goes on among the other values, unless `none` is in that list.
- A row such as `--,--,--`, `no signal` or `<-140` above the first numbers: refused, because it could be a device. To
  settle it, write NA in its cells and give `--gain-no-link blank`, or give `--gain-header yes`.
- A row or an edge column of empty cells or failed formulas: refused. To settle it, write NA in its cells, or leave it
  out with `--gain-no-link none` or `zero`. In text, empty last rows and edge columns are only listed as left out,
  unless blanks mean no link.
- A formula whose value was never saved: refused. Open the workbook in a spreadsheet and save it.
- Columns of text, ids or positions, or pandas' indexes: left out by their header; refused if only their values stand
  out. To settle it, give `--gain-columns 3-12`, or headers.
- Cell ids, or pandas' 0, 1, 2, as the first row: a header; refused if they could be gains or losses. To settle it, give
  `--gain-header yes` or `no`.
- Stations as rows: transposed if labels such as `bs1` or `ue1` say so. To settle it, give `--gain-stations rows` or
  `columns`.

A bare matrix cannot show that it is transposed, or that it holds dBm. Check the shape and range that are printed.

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
        file_name = "" if unit else content.name  # a name may hint at the unit, but cannot overrule the user
        notes = "\n".join([matrix.notes, *content.trail, file_name])
        unit = settled_unit(unit, values, matrix.names, notes, has_power=tx_power_dbm is not None)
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
