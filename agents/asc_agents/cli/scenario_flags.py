"""The flags that describe a scenario distribution."""

import dataclasses
import os
import sys
from dataclasses import dataclass
from typing import Any, Literal

from asc_gym import AscError, ScenarioGenerator, load_applications, load_gains, load_layout
from asc_gym.scenario import Parameters

_FILES = ("stations", "devices", "gains", "schemes")
_LAYOUT_FLAGS = ("devices", "center", "station_columns", "device_columns", "merge_within_m")


@dataclass(frozen=True, eq=False)
class ScenarioFlags(Parameters):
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

    def generator(self, quiet: bool = False) -> ScenarioGenerator:
        options = {field.name: getattr(self, field.name) for field in dataclasses.fields(Parameters)}
        for name in self.changed():
            needed = "stations" if name in _LAYOUT_FLAGS else "gains" if name == "gain_unit" else None
            if needed and getattr(self, needed) is None:
                raise AscError(f"{_flag(name)} needs {_flag(needed)}")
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
        return ScenarioGenerator(utility=self.utility, **options)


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
