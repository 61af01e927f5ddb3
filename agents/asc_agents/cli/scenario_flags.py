"""The flags that describe a scenario distribution."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from asc_gym import AscError
from asc_gym.scenario import MobileParameters, parameter_classes
from asc_gym.tasks import TASKS

_FILE_FLAGS = ("stations", "devices", "gains", "schemes", "trace", "radio_map")
_TRACE_FLAGS = ("trace_columns", "trace_filter", "trace_period_s", "trace_max_gap_s", "trace_time_format")
# These apply to the table of --radio-map as well as to --gains.
_SHARED_GAIN_FLAGS = (
    "gain_unit",
    "gain_tx_power_dbm",
    "gain_no_link",
    "gain_no_link_value",
    "gain_columns",
    "gain_variable",
)
# Each of these flags has an effect only beside another.
_NEEDED_FLAG = {
    "hex_rings": "hex_spacing_m",
    "hex_spacing_m": "hex_rings",
    **dict.fromkeys(("devices", "center", "crs", "merge_within_m", "trace", "radio_map"), "stations"),
    **dict.fromkeys(("station_columns", "station_filter", "station_layer"), "stations"),
    **dict.fromkeys(("device_columns", "device_filter", "device_layer"), "devices"),
    **dict.fromkeys(_TRACE_FLAGS, "trace"),
    **dict.fromkeys((*_SHARED_GAIN_FLAGS, "gain_stations", "gain_header"), "gains"),
    **dict.fromkeys(("map_columns", "trust_map"), "radio_map"),
    **dict.fromkeys(("scheme_sheet", "scheme_columns", "scheme_filter"), "schemes"),
}


if TYPE_CHECKING:
    _EveryTasksParameters = MobileParameters
else:
    # The parameters of each task are flags, so the base class inherits from all of them.
    _classes = dict.fromkeys(base for task in TASKS.values() for base in parameter_classes(task.generator))
    _subclasses_first = sorted(_classes, key=lambda parameters: len(parameters.__mro__), reverse=True)
    _EveryTasksParameters = type("Parameters", tuple(_subclasses_first), {})


@dataclass(frozen=True, eq=False)
class ScenarioFlags(_EveryTasksParameters):
    """Two numbers give a range to draw from, and one a constant."""

    utility: Literal["concave", "general", "threshold"] | None = None
    """concave is the accuracy A, general is 1 / (1 - A), and threshold is 1 for a device that reaches --min-accuracy.
    By default that of the runs to score, or else concave."""
    channel: Literal["paper", "umi", "uma"] = "paper"
    """The path loss: the paper's formula, or 3GPP's urban micro or macro cell."""
    fading: Literal["rayleigh", "jakes"] | None = None
    """Fading on top of path loss and shadowing. rayleigh is drawn anew in each slot, and jakes changes with each
    device's speed and --carrier-hz."""
    hex_rings: int | None = None
    """Put the stations on a hexagonal grid with this many rings around the middle one, and the devices in its cells."""
    hex_spacing_m: float | None = None
    """The distance between neighbouring stations of that grid."""
    radio_map: str | None = None
    """Channel gains by place: Sionna RT's .npz, or a table, to which the --gain flags apply. It needs --stations."""
    map_columns: tuple[str, ...] = ()
    """That table's columns of position, if they are not recognised, such as x=east y=north."""
    trust_map: bool = False
    """Accept a map whose stations are strongest far from their sites."""
    stations: str | None = None
    """Station sites: CSV, a spreadsheet, GeoJSON, Overpass JSON, KML, a GeoPackage or a shapefile; also packed."""
    devices: str | None = None
    """Likewise for devices; without it they are drawn at random. --n-devices draws a subset."""
    center: str | None = None
    """Centre of the area, as --center=LAT,LON (or X,Y for files in plain metres)."""
    crs: str | None = None
    """What x and y are, where a file does not say: a code such as EPSG:2263, degrees, metres or feet."""
    station_columns: tuple[str, ...] = ()
    """Columns of the stations file that are not recognised or are ambiguous, such as lat=Y lon=X."""
    device_columns: tuple[str, ...] = ()
    """Likewise for the devices file."""
    station_filter: tuple[str, ...] = ()
    """Keep only the rows with these values, such as radio=LTE,NR net=7."""
    device_filter: tuple[str, ...] = ()
    """Likewise for the devices file."""
    station_layer: str | None = None
    """The layer, sheet or file of an archive that holds the stations, if several could."""
    device_layer: str | None = None
    """Likewise for the devices file."""
    merge_within_m: float = 1.0
    """Antennas this close count as one site; -1 keeps them all."""
    gains: str | None = None
    """A matrix of channel gains: CSV, a spreadsheet, .npy, .npz or .mat. An error names any flag that it needs."""
    gain_unit: Literal["linear", "db", "loss-db", "dbm", "amplitude"] | None = None
    """dbm is received power, and an amplitude is squared."""
    gain_tx_power_dbm: tuple[float, ...] = ()
    """What that power was sent with: one number, or one for each station."""
    gain_no_link: Literal["zero", "blank", "both", "none"] | None = None
    """What marks a missing link: 0 in a file in dB, or an empty cell or NaN."""
    gain_no_link_value: str | None = None
    """The numbers that mark a missing link, as in --gain-no-link-value=-999,250. Add none if there is no other."""
    gain_stations: Literal["columns", "rows"] | None = None
    """Where the file has its stations."""
    gain_header: Literal["yes", "no"] | None = None
    """Whether the first row of numbers names the columns, as cell ids do."""
    gain_columns: tuple[str, ...] = ()
    """The columns that hold gains: headers, numbers from 1, or ranges such as 3-12."""
    gain_variable: str | None = None
    """The variable, sheet or file of an archive that holds them."""
    applications: Literal["fashion-mnist"] | None = None
    """A real transceiver's measured table that ships with the package, in place of the fitted curves."""
    schemes: str | None = None
    """Your codec's table, likewise: cycles, bits and accuracy; or symbols, snr_db, accuracy and optionally cycles."""
    scheme_sheet: str | None = None
    """The sheet or file of an archive that holds it."""
    scheme_columns: tuple[str, ...] = ()
    """Its columns that are not recognised, such as accuracy=mAP bits=size."""
    scheme_filter: tuple[str, ...] = ()
    """Keep only its rows with these values, such as channel=AWGN."""
    trace: str | None = None
    """Mobile: SUMO's XML, GPX, a table of time, id and position, or a folder of those. It needs --stations."""
    trace_columns: tuple[str, ...] = ()
    """Mobile: columns of that table that are not recognised, such as time=stamp id=taxi, or id=1 time=2."""
    trace_filter: tuple[str, ...] = ()
    """Mobile: keep only its rows with these values, such as run=1."""
    trace_time_format: str | None = None
    """Mobile: day-first or month-first; a unit such as ms or days; or a pattern for Python's strptime."""
    trace_period_s: tuple[float, float] | None = None
    """Mobile: use only the times from the first number to the second. Dates count in Unix seconds."""
    trace_max_gap_s: float | None = None
    """Mobile: a device is absent between two samples that lie further apart."""

    def changed(self) -> dict[str, Any]:
        """Return the flags that differ from their defaults, by field name."""
        return {name: value for name, value in self.as_dict().items() if value != getattr(ScenarioFlags, name)}

    def files(self) -> list[str | None]:
        """Return the path of each input file, with None for each that was not given."""
        return [getattr(self, name) for name in _FILE_FLAGS]

    def portable(self) -> dict[str, Any]:
        """Return the changed flags, with paths that hold in any working directory."""
        flags = self.changed()
        for name in _FILE_FLAGS:
            if name in flags:
                flags[name] = os.path.abspath(flags[name])
        return flags

    def refuse_beside(self, flag: str, allowed: tuple[str, ...] = ()) -> None:
        """Refuse every changed flag that is not `allowed`, because `flag` fixes the scenarios."""
        for name in self.changed():
            if name not in allowed:
                raise AscError(f"{_flag(name)} would have no effect, because {flag} fixes the scenarios")

    def check(self, env_id: str) -> None:
        """Refuse a flag that would have no effect in this environment, or beside the other flags."""
        for name in self.changed():
            _require_task_with(name, env_id)
            if name == "channel" and self.radio_map:
                raise AscError("choose one of --channel and --radio-map")
            if name == "hex_rings" and self.stations:
                raise AscError("choose one of --hex-rings and --stations")
            if name == "applications" and self.schemes:
                raise AscError("choose one of --applications and --schemes")
            self._require_flag_for(name)

    def _require_flag_for(self, name: str) -> None:
        """Refuse a flag without the one that it goes with, such as that of its file."""
        applies_to_radio_map = name in _SHARED_GAIN_FLAGS and bool(self.radio_map)
        if name not in _NEEDED_FLAG or applies_to_radio_map:
            return
        needed = _NEEDED_FLAG[name]
        if getattr(self, needed) is None:
            raise AscError(f"{_flag(name)} needs {_flag(needed)}")


def _require_task_with(name: str, env_id: str) -> None:
    """Refuse a flag that only other tasks' generators take."""
    option = "trace" if name in _TRACE_FLAGS else name
    owners = [own_id for own_id, task in TASKS.items() if option in task.generator.__dataclass_fields__]
    if owners and env_id not in owners:
        raise AscError(f"{_flag(name)} needs --env {' or '.join(owners)}")


def _flag(name: str) -> str:
    """Return a field's name as it is typed on the command line."""
    return "--" + name.replace("_", "-")
