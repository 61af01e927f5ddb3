"""From the scenario flags to a generator, by reading the files that they name."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

import asc_gym
from asc_agents.cli.scenario_flags import ScenarioFlags
from asc_gym import AscError, Layout, MeasuredApplication, ScenarioGenerator
from asc_gym.readers import PointFile, Survey, survey
from asc_gym.tasks import task_of


def generator_for(
    flags: ScenarioFlags, env_id: str, quiet: bool = False, layout: Layout | None = None
) -> ScenarioGenerator:
    """`layout` is that of the site files, if they have been read."""
    task = task_of(env_id)
    flags.check(env_id)
    options = {name: getattr(flags, name) for name in task.parameters.__dataclass_fields__}
    options |= {"channel": flags.channel, "fading": flags.fading}

    def report(*notes: str) -> None:
        for note in () if quiet else notes:
            print(note, file=sys.stderr)

    if flags.stations is not None:
        options["layout"] = layout = layout or layout_of(flags, read_sites(flags))
        report(*layout.notes)
        if flags.radio_map is not None:
            options["channel"] = _radio_map(flags, flags.radio_map, layout)
            report(*options["channel"].notes)
        if flags.trace is not None:
            chosen: dict[str, Any] = {"period_s": flags.trace_period_s, "max_gap_s": flags.trace_max_gap_s}
            chosen["time_format"] = flags.trace_time_format
            options["trace"] = asc_gym.load_trace(flags.trace, layout, columns=_columns(flags.trace_columns), **chosen)
            report(*options["trace"].notes)
    if flags.gains is not None:
        options["channel_gain"] = _channel_gains(flags, flags.gains, report)
    if flags.schemes is not None:
        options["applications"] = asc_gym.load_applications(flags.schemes, sheet=flags.scheme_sheet)
        report(f"{flags.schemes}: {_described(options['applications'])}")
    return task.generator(utility=flags.utility, **options)


def read_sites(flags: ScenarioFlags, to_the_end: bool = False) -> Survey:
    stations = _point_file(flags.stations, flags.station_columns, flags.station_filter, flags.station_layer)
    devices = _point_file(flags.devices, flags.device_columns, flags.device_filter, flags.device_layer)
    assert stations
    center = None if flags.center is None else _pair(flags.center)
    return survey(stations, devices, center, flags.side_m, flags.crs, to_the_end)


def layout_of(flags: ScenarioFlags, sites: Survey) -> Layout:
    return sites.layout(None if flags.merge_within_m == -1 else flags.merge_within_m)


def _channel_gains(flags: ScenarioFlags, path: str, report: Callable[[str], None]) -> np.ndarray:
    return asc_gym.load_gains(
        path,
        flags.gain_unit,
        tx_power_dbm=flags.gain_tx_power_dbm or None,
        no_link=flags.gain_no_link,
        no_link_value=flags.gain_no_link_value,
        stations=flags.gain_stations,
        header=flags.gain_header,
        columns=flags.gain_columns or None,
        variable=flags.gain_variable,
        report=report,
    )


def _radio_map(flags: ScenarioFlags, path: str, layout: Layout) -> asc_gym.RadioMap:
    return asc_gym.load_radio_map(
        path,
        layout,
        flags.gain_unit,
        tx_power_dbm=flags.gain_tx_power_dbm or None,
        no_link=flags.gain_no_link or "blank",
        no_link_value=flags.gain_no_link_value,
        columns=flags.gain_columns or None,
        position_columns=_columns(flags.map_columns) or None,
        sheet=flags.gain_variable,
        check_sites=not flags.trust_map,
    )


def _described(codecs: tuple[MeasuredApplication, ...]) -> str:
    columns = {name: np.concatenate([getattr(codec, name) for codec in codecs]) for name in codecs[0].as_dict()}
    ranges = ", ".join(f"{name} from {values.min():.4g} to {values.max():.4g}" for name, values in columns.items())
    return f"read {len(columns['bits']):,} schemes of {len(codecs):,} application(s); {ranges}"


def _point_file(
    path: str | None, columns: tuple[str, ...], rows: tuple[str, ...], layer: str | None
) -> PointFile | None:
    wanted: dict[str, list[str]] = {}
    for item in rows:
        header, equals, values = item.partition("=")
        if not equals:
            raise AscError(f"write a filter as HEADER=VALUE, such as radio=LTE, not {item!r}")
        wanted.setdefault(header, []).extend([values, *values.split(",")])  # a name may hold a comma
    return None if path is None else PointFile(path, _columns(columns), wanted, layer)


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
