"""From a file to a `RadioMap`: each station's channel gain at many points, from a ray tracer or a drive test.

- Sionna RT's arrays, saved with `np.savez`: `path_gain` (station, y, x), linear, with 0 where no ray arrives;
  `cell_centers` (y, x, 3). For a map on a mesh, they are (station, cell) and (3, cell).
- A table, as from DeepMIMO: a position, then a column for each station. An empty cell or NaN is no link. Units are told
  as for gains, with the same flags. A drive test with a row for each measurement must first be pivoted to that form.

How a map is read and used:

- Some tools write a number for "no signal", such as 250 dB or -999 dBm. A map is refused if some points have nothing
  but losses of 170 dB or more that repeat exactly, or if its weakest value is far commoner than any other. To settle
  it, give `no_link_value` (`--gain-no-link-value`) with that number, with several as in `[250, 253]` or `250,253`, or
  with `none`. The check goes on among the other values, unless `none` is given too, as in `250,none`. A number that
  the map does not hold is only mentioned in its notes.
- A device takes the gains of the nearest point, however far that is, and has no link beyond the rectangle that the
  points cover. So list the points without a link too. Maps and their cells may be oblong. A rare gain above 1 is
  lowered to 1.
- Devices are drawn only where some station reaches; those of a devices file stay where they are. A walk turns at random
  where its next step would leave those places or the square. A trace's device is absent there.
- `load_radio_map` refuses a map with another number of stations, or whose stations are strongest far from their sites,
  which shows a wrong order, origin or axis. A shift of less than a tenth of the side can pass. `check_sites=False`
  (`--trust-map`) skips that test. A map has size limits, and nothing in it is unpickled.
"""

import zipfile
from collections.abc import Mapping, Sequence

import numpy as np

from asc_gym.errors import AscError, brief, require_known
from asc_gym.readers.formats.archives import Content, open_member, opened, zip_errors
from asc_gym.readers.formats.sources import PLAIN_KINDS
from asc_gym.readers.gains.arrays import read_npy
from asc_gym.readers.gains.markers import parse_markers, refuse_possible_marker
from asc_gym.readers.gains.units import GAIN_UNITS, MEANINGS, NO_LINK, linear_gains, settled_unit, without_links
from asc_gym.readers.radio_maps.fit import require_fit
from asc_gym.readers.radio_maps.table import read_map_table
from asc_gym.readers.tables.choice import Choice, listed
from asc_gym.scenario.channels.radio_map import RadioMap, by_point, without_rare_excess
from asc_gym.scenario.layout import Layout
from asc_gym.scenario.limits import check_map_size
from asc_gym.support.storage import PathLike, located

_SIONNA_ARRAYS = ("path_gain", "cell_centers")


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
    unit, choice = unit.lower() if isinstance(unit, str) else unit, Choice(sheet, "--gain-variable")
    require_known("gain unit", unit or "linear", GAIN_UNITS)
    require_known("no_link", no_link, NO_LINK)
    markers = parse_markers(no_link_value)
    with located(path), opened(path, choice) as content:
        content.require_kind(("npz", *PLAIN_KINDS), "a radio map comes from Sionna RT's .npz or from a table")
        if content.kind == "npz":
            has_table_options = any(option is not None for option in (tx_power_dbm, columns, position_columns))
            if unit not in (None, "linear") or no_link != "blank" or has_table_options:
                raise AscError(
                    "Sionna RT's gains are linear and have no columns, so those options would have no effect"
                )
            values, positions = by_point(*_sionna_arrays(content, layout))
            choice.require_used()
            gains = np.where(markers.found_in(values), 0, values)
            details = ["Sionna RT's arrays", *markers.notes_on(values)]
        else:
            values, positions, names, details = read_map_table(content, choice, layout, columns, position_columns or {})
            is_marked = markers.found_in(values)
            details += markers.notes_on(values)
            values = np.where(is_marked, np.nan, values)
            values = without_rare_excess(values) if unit in (None, "linear") and tx_power_dbm is None else values
            unit = settled_unit(unit, tx_power_dbm is not None, values, names, "" if unit else content.name)
            gains = linear_gains(values, unit, without_links(values, unit, no_link, is_marked), tx_power_dbm)
            details.append(MEANINGS[unit])
        radio_map = RadioMap(gains, positions, layout)
        refuse_possible_marker(values, radio_map.path_gain, markers, is_map=True)
        if check_sites:
            require_fit(radio_map, layout)
    reached = radio_map.reached
    radio_map.notes = (
        f"{path}: read {len(reached):,} points for {len(radio_map.stations_m):,} stations ({'; '.join(details)}); "
        f"some station reaches {reached.mean():.0%} of them",
    )
    return radio_map


def _sionna_arrays(content: Content, layout: Layout) -> list[np.ndarray]:
    if layout.frame.centre_deg is not None:
        raise AscError("the map is in metres, but the stations are in degrees; give them in the scene's own metres")
    with zip_errors(), zipfile.ZipFile(content.file) as archive:
        members, arrays = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}, []
        for name in _SIONNA_ARRAYS:
            if name not in members:
                raise AscError(f"there is no array {name}, only {listed(list(members))}; RadioMap takes any arrays")
            with located(name):
                checked = _gains_shape if name == "path_gain" else _positions_shape
                arrays.append(read_npy(open_member(archive, members[name]), checked))
    return arrays


def _gains_shape(shape: Sequence[int]) -> Sequence[int]:
    if len(shape) not in (2, 3):
        raise AscError(f"expected the shape (stations, y, x), or (stations, cells) for a mesh, not {tuple(shape)}")
    if len(shape) == 3:  # a mesh's two axes are checked once their order is known
        check_map_size(shape[1] * shape[2], shape[0])
    return shape


def _positions_shape(shape: Sequence[int]) -> Sequence[int]:
    if len(shape) not in (2, 3):
        raise AscError(f"expected the shape (y, x, 3), or (3, cells) for a mesh, not {tuple(shape)}")
    return shape
