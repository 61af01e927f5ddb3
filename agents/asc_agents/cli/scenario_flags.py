"""The flags that describe a scenario distribution."""

import os
import sys
from dataclasses import dataclass
from typing import Any, Literal

from asc_gym import (
    AscError,
    MobileScenarioGenerator,
    ScenarioGenerator,
    load_applications,
    load_gains,
    load_layout,
    load_trace,
)
from asc_gym.scenario import MobileParameters, Parameters
from asc_gym.tasks import rules_of

_FILES = ("stations", "devices", "gains", "schemes", "trace")
_TRACE_FLAGS = ("trace_columns", "trace_period_s", "trace_max_gap_s")
_MOBILE_FLAGS = {*MobileParameters.__dataclass_fields__, "trace", *_TRACE_FLAGS} - {*Parameters.__dataclass_fields__}
_NEEDS = {
    **dict.fromkeys(("devices", "center", "station_columns", "device_columns", "merge_within_m", "trace"), "stations"),
    **dict.fromkeys(_TRACE_FLAGS, "trace"),
    "gain_unit": "gains",
}


@dataclass(frozen=True, eq=False)
class ScenarioFlags(MobileParameters):
    """Two numbers give a range to draw from, and one a constant."""

    utility: Literal["concave", "general"] = "concave"
    """concave is the accuracy A, and general is 1 / (1 - A)."""
    stations: str | None = None
    """CSV or GeoJSON file of SBS sites, in metres or degrees."""
    devices: str | None = None
    """Likewise for WDs; without it they are drawn at random. --n-devices draws a subset."""
    center: str | None = None
    """Centre of the area, as --center=LAT,LON (or X,Y for files in metres)."""
    station_columns: tuple[str, ...] = ()
    """Columns of the stations file that are not recognised or are ambiguous, such as lat=Y lon=X."""
    device_columns: tuple[str, ...] = ()
    """Likewise for the devices file."""
    merge_within_m: float = 1.0
    """Antennas this close count as one site; -1 keeps them all."""
    gains: str | None = None
    """CSV or .npy matrix of channel gains, with a row per WD and a column per SBS."""
    gain_unit: Literal["linear", "db", "loss-db"] | None = None
    """Needed only if the values do not tell."""
    schemes: str | None = None
    """CSV of a measured codec's cycles, bits and accuracy, in place of the fitted curves."""
    trace: str | None = None
    """Mobile: SUMO's floating-car XML, or a CSV of time, id and position; also gzipped. It needs --stations."""
    trace_columns: tuple[str, ...] = ()
    """Mobile: columns of that CSV that are not recognised, such as time=stamp id=taxi."""
    trace_period_s: tuple[float, float] | None = None
    """Mobile: use only the times from the first number to the second, to keep training and test windows apart."""
    trace_max_gap_s: float | None = None
    """Mobile: a WD is absent between two samples that lie further apart."""

    def changed(self) -> dict[str, Any]:
        """The flags that differ from their defaults."""
        return {name: value for name, value in self.as_dict().items() if value != getattr(ScenarioFlags, name)}

    def files(self) -> list[str | None]:
        return [getattr(self, name) for name in _FILES]

    def portable(self) -> dict[str, Any]:
        """The changed flags, with paths that hold in any working directory."""
        return {name: os.path.abspath(value) if name in _FILES else value for name, value in self.changed().items()}

    def refuse_beside(self, flag: str, allowed: tuple[str, ...] = ()) -> None:
        for name in self.changed():
            if name not in allowed:
                raise AscError(f"{_flag(name)} would have no effect, because {flag} fixes the scenarios")

    def generator(self, env_id: str, quiet: bool = False) -> ScenarioGenerator:
        moves = rules_of(env_id).per_device is not None
        options = {
            name: getattr(self, name) for name in (MobileParameters if moves else Parameters).__dataclass_fields__
        }
        for name in self.changed():
            if not moves and name in _MOBILE_FLAGS:
                raise AscError(f"{_flag(name)} needs --env ASC-Mobile-v0")
            if name in _NEEDS and getattr(self, _NEEDS[name]) is None:
                raise AscError(f"{_flag(name)} needs {_flag(_NEEDS[name])}")
        notes: list[str] = []
        if self.stations is not None:
            options["layout"] = load_layout(
                self.stations,
                self.devices,
                center=None if self.center is None else _pair(self.center),
                side_m=self.side_m,
                station_columns=_columns(self.station_columns),
                device_columns=_columns(self.device_columns),
                merge_within_m=None if self.merge_within_m == -1 else self.merge_within_m,
            )
            notes += options["layout"].notes
        if self.trace is not None:
            chosen: dict[str, Any] = {"period_s": self.trace_period_s, "max_gap_s": self.trace_max_gap_s}
            options["trace"] = load_trace(self.trace, options["layout"], columns=_columns(self.trace_columns), **chosen)
            notes += options["trace"].notes
        if self.gains is not None:
            options["channel_gain"] = load_gains(self.gains, self.gain_unit)
            notes.append(
                "{}: read gains for {:,} devices and {:,} stations".format(self.gains, *options["channel_gain"].shape)
            )
        if self.schemes is not None:
            options["applications"] = load_applications(self.schemes)
            counts = [len(app) for app in options["applications"]]
            notes.append(f"{self.schemes}: read {sum(counts):,} schemes of {len(counts):,} application(s)")
        for note in () if quiet else notes:
            print(note, file=sys.stderr)
        return (MobileScenarioGenerator if moves else ScenarioGenerator)(utility=self.utility, **options)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _pair(text: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        raise AscError(f"--center takes two numbers, as in --center=-37.815,144.961, not {text!r}") from None
    return first, second


def _columns(items: tuple[str, ...]) -> dict[str, str]:
    for item in items:
        if "=" not in item:
            raise AscError(f"name a column as QUANTITY=HEADER, such as lat=Y, not {item!r}")
    return dict(item.split("=", 1) for item in items)
