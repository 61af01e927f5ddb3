"""From a file to a `RadioMap`: each station's channel gain at many points, from a ray tracer or a drive test.

- Sionna RT's arrays, saved with `np.savez`: `path_gain` (station, y, x), linear, with 0 where no ray arrives;
  `cell_centers` (y, x, 3). For a map on a mesh, they are (station, cell) and (3, cell).
- A table, as from DeepMIMO: a position, then a column for each station. An empty cell or NaN is no link. Units, and
  numbers for "no signal" such as 250 dB, are settled as for gains. A drive test with a row for each measurement must
  first be pivoted to that form.

How a map is used:

- A device takes the gains of the nearest point. It has no link beyond the rectangle that the points cover, or further
  from every point than both 25 m and twice their usual spacing. A rare gain above 1 is lowered to 1.
- Devices are drawn only where some station reaches; those of a devices file stay where they are. A walk turns at random
  where its next step would leave those places or the square. A trace's device is absent there.
- `load_radio_map` refuses a map with another number of stations, or whose stations are strongest far from their sites,
  which shows a wrong order, origin or axis. A shift of less than a tenth of the side can pass. `check_sites=False`
  (`--trust-map`) skips that test.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError, brief, require_known
from asc_gym.readers.formats.archives import opened
from asc_gym.readers.formats.sources import PLAIN_KINDS
from asc_gym.readers.gains.markers import Markers, parse_markers, refuse_possible_marker
from asc_gym.readers.gains.units import GAIN_UNITS, MEANINGS, NO_LINK, linear_gains, missing_links, settled_unit
from asc_gym.readers.radio_maps.fit import require_fit
from asc_gym.readers.radio_maps.sionna import read_sionna_map
from asc_gym.readers.radio_maps.table import MapTable, read_map_table
from asc_gym.readers.tables.choice import Choice, checked_columns
from asc_gym.scenario.channels.radio_map import RadioMap, without_rare_excess
from asc_gym.scenario.layout import Layout
from asc_gym.support.storage import PathLike, located


@dataclass(frozen=True, kw_only=True)
class _Reading:
    """A map's points. Each array has a row for each of them."""

    values: np.ndarray
    """In the file's own unit."""
    gains: np.ndarray
    """Linear, with 0 for no link."""
    positions_m: np.ndarray
    details: list[str]
    """How the file was read, for the map's notes."""


def load_radio_map(
    path: PathLike,
    layout: Layout,
    unit: str | None = None,
    *,
    tx_power_dbm: float | Sequence[float] | None = None,
    no_link: str = "blank",
    columns: Sequence[str | int] | None = None,
    position_columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    check_sites: bool = True,
    no_link_value: float | str | Sequence[float] | None = None,
) -> RadioMap:
    """Read a map of channel gains, for the generators' option `channel`.

    The file is an .npz with Sionna RT's `path_gain` and `cell_centers`, or a table with a position and then a column
    for each station. Positions are in the units of the `layout`'s file, and the stations in its order.

    - `unit`, `tx_power_dbm`, `no_link`, `columns`: for a table, as in `load_gains`. An empty cell or NaN is no link.
    - `no_link_value`: a number that marks a missing link, such as 250, or a list of them; or "none" if the file has no
      such number.
    - `position_columns`: a table's columns of position that are not recognised, such as {"x": "east", "y": "north"}.
    - `sheet`: the sheet, or file of an archive.
    - `check_sites`: False accepts a map in which stations are strongest far from their sites, as narrow beams can be.
    """
    if not isinstance(layout, Layout):
        raise AscError(f"a radio map needs the layout of its stations, as load_layout returns, not {brief(layout)}")
    if isinstance(unit, str):
        unit = unit.lower()
    require_known("gain unit", unit or "linear", GAIN_UNITS)
    require_known("no_link", no_link, NO_LINK)
    markers = parse_markers(no_link_value)
    choice = Choice(sheet, "--gain-variable")

    with located(path), opened(path, choice) as content:
        content.require_kind(("npz", *PLAIN_KINDS), "a radio map comes from Sionna RT's .npz or from a table")
        if content.kind == "npz":
            has_table_options = any(option is not None for option in (tx_power_dbm, columns, position_columns))
            if unit not in (None, "linear") or no_link != "blank" or has_table_options:
                raise AscError(
                    "Sionna RT's gains are linear and have no columns, so those options would have no effect"
                )
            values, positions_m = read_sionna_map(content, layout)
            choice.require_used()
            reading = _sionna_reading(values, positions_m, markers)
        else:
            table = read_map_table(content, choice, layout, columns, checked_columns(position_columns))
            reading = _table_reading(table, content.name, unit, tx_power_dbm, no_link, markers)
        radio_map = RadioMap(reading.gains, reading.positions_m, layout)
        refuse_possible_marker(reading.values, radio_map.path_gain, markers, is_map=True)
        if check_sites:
            require_fit(radio_map, layout)

    n_points, n_stations = radio_map.path_gain.shape
    radio_map.notes = (
        f"{path}: read {n_points:,} points for {n_stations:,} stations ({'; '.join(reading.details)}); "
        f"some station reaches {radio_map.reached.mean():.0%} of them",
    )
    return radio_map


def _sionna_reading(values: np.ndarray, positions_m: np.ndarray, markers: Markers) -> _Reading:
    """Return Sionna RT's gains, which are linear already, without the user's markers."""
    gains = np.where(markers.found_in(values), 0, values)
    details = ["Sionna RT's arrays", *markers.notes_on(values)]
    return _Reading(values=values, gains=gains, positions_m=positions_m, details=details)


def _table_reading(
    table: MapTable,
    file_name: str,
    unit: str | None,
    tx_power_dbm: float | Sequence[float] | None,
    no_link: str,
    markers: Markers,
) -> _Reading:
    """Settle the unit of a table's numbers, and return them with the linear gains that they stand for."""
    has_power = tx_power_dbm is not None
    is_marked = markers.found_in(table.values)
    values = np.where(is_marked, np.nan, table.values)
    if unit in (None, "linear") and not has_power:  # a rare gain above 1 must not hide that the others are linear
        values = without_rare_excess(values)
    unit = settled_unit(unit, values, table.names, notes="", file_name=file_name, has_power=has_power)
    is_missing = missing_links(values, unit, no_link, is_marked)
    gains = linear_gains(values, unit, is_missing, tx_power_dbm)
    details = [*table.details, *markers.notes_on(table.values), MEANINGS[unit]]
    return _Reading(values=values, gains=gains, positions_m=table.positions_m, details=details)
