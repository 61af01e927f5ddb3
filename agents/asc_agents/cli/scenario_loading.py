"""From the scenario flags to a generator, by reading the files that they name."""

import sys
from collections.abc import Callable, Sequence

import numpy as np

import asc_gym
from asc_agents.cli.scenario_flags import ScenarioFlags
from asc_gym import AscError, Layout, MeasuredApplication, ScenarioGenerator, SymbolApplication
from asc_gym.readers import PointFile, Survey, survey
from asc_gym.scenario import parameter_fields
from asc_gym.tasks import task_of

_NEVER_MERGE = -1  # the value of --merge-within-m that keeps every antenna


def generator_for(
    flags: ScenarioFlags, env_id: str, quiet: bool = False, layout: Layout | None = None
) -> ScenarioGenerator:
    """Return the task's generator for these flags. Unless `quiet`, tell on stderr what was read from each file.

    A caller that has read the site files already passes their `layout`.
    """
    task = task_of(env_id)
    flags.check(env_id)
    numbers = {field.name for field in parameter_fields(task.generator)}
    options = {name: value for name, value in flags.changed().items() if name in numbers}
    options["channel"] = flags.channel
    options["fading"] = flags.fading
    options["applications"] = flags.applications

    def report(*notes: str) -> None:
        if not quiet:
            for note in notes:
                print(note, file=sys.stderr)

    if flags.hex_rings is not None and flags.hex_spacing_m is not None:
        options["layout"] = asc_gym.hexagonal_layout(flags.hex_rings, flags.hex_spacing_m)
    if flags.stations is not None:
        if layout is None:
            layout = layout_of(flags, read_sites(flags))
        report(*layout.notes)
        options["layout"] = layout
        if flags.radio_map is not None:
            radio_map = _load_radio_map(flags, flags.radio_map, layout)
            report(*radio_map.notes)
            options["channel"] = radio_map
        if flags.trace is not None:
            trace = asc_gym.load_trace(
                flags.trace,
                layout,
                columns=_parse_columns(flags.trace_columns),
                period_s=flags.trace_period_s,
                max_gap_s=flags.trace_max_gap_s,
                time_format=flags.trace_time_format,
                filter=_parse_filters(flags.trace_filter),
            )
            report(*trace.notes)
            options["trace"] = trace
    if flags.gains is not None:
        options["channel_gain"] = _load_gains(flags, flags.gains, report)
    if flags.schemes is not None:
        applications = asc_gym.load_applications(
            flags.schemes,
            sheet=flags.scheme_sheet,
            columns=_parse_columns(flags.scheme_columns),
            filter=_parse_filters(flags.scheme_filter),
        )
        report(f"{flags.schemes}: {_describe_codecs(applications)}")
        options["applications"] = applications
    return task.generator(utility=flags.utility or ScenarioGenerator.utility, **options)


def read_sites(flags: ScenarioFlags, to_the_end: bool = False) -> Survey:
    """Read the files of --stations, which must be given, and of --devices."""
    stations = _point_file(flags.stations, flags.station_columns, flags.station_filter, flags.station_layer)
    devices = _point_file(flags.devices, flags.device_columns, flags.device_filter, flags.device_layer)
    assert stations is not None
    center = None if flags.center is None else _parse_center(flags.center)
    return survey(stations, devices, center, flags.side_m, flags.crs, to_the_end)


def layout_of(flags: ScenarioFlags, sites: Survey) -> Layout:
    """Return the sites' layout, with antennas merged as --merge-within-m says."""
    merge_within_m = None if flags.merge_within_m == _NEVER_MERGE else flags.merge_within_m
    return sites.layout(merge_within_m)


def _load_gains(flags: ScenarioFlags, path: str, report: Callable[[str], None]) -> np.ndarray:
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


def _load_radio_map(flags: ScenarioFlags, path: str, layout: Layout) -> asc_gym.RadioMap:
    return asc_gym.load_radio_map(
        path,
        layout,
        flags.gain_unit,
        tx_power_dbm=flags.gain_tx_power_dbm or None,
        no_link=flags.gain_no_link or "blank",
        no_link_value=flags.gain_no_link_value,
        columns=flags.gain_columns or None,
        position_columns=_parse_columns(flags.map_columns) or None,
        sheet=flags.gain_variable,
        check_sites=not flags.trust_map,
    )


def _describe_codecs(codecs: Sequence[MeasuredApplication | SymbolApplication]) -> str:
    """Return how many schemes were read and the range of each column, so that a wrong unit stands out."""
    ranges = []
    columns = [name for name in codecs[0].as_dict() if all(getattr(codec, name) is not None for codec in codecs)]
    for column in columns:
        values = np.concatenate([getattr(codec, column) for codec in codecs], axis=None)
        ranges.append(f"{column} from {values.min():.4g} to {values.max():.4g}")
    n_schemes = sum(len(codec) for codec in codecs)
    return f"read {n_schemes:,} schemes of {len(codecs):,} application(s); {', '.join(ranges)}"


def _point_file(
    path: str | None, columns: tuple[str, ...], filters: tuple[str, ...], layer: str | None
) -> PointFile | None:
    """Return a file of sites with the flags that say how to read it, or None without a path."""
    wanted_values = _parse_filters(filters)
    if path is None:
        return None
    return PointFile(path, _parse_columns(columns), wanted_values, layer)


def _parse_filters(filters: tuple[str, ...]) -> dict[str, list[str]]:
    """Return the values to keep under each header, from items such as radio=LTE,NR."""
    wanted_values: dict[str, list[str]] = {}
    for item in filters:
        header, equals_sign, values = item.partition("=")
        if not equals_sign:
            raise AscError(f"write a filter as HEADER=VALUE, such as radio=LTE, not {item!r}")
        # The whole text counts too, because a name may hold a comma.
        wanted_values.setdefault(header, []).extend([values, *values.split(",")])
    return wanted_values


def _parse_center(text: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        raise AscError(f"--center takes two numbers, as in --center=-37.815,144.961, not {text!r}") from None
    return first, second


def _parse_columns(items: tuple[str, ...]) -> dict[str, str]:
    """Return the header of each quantity, from items such as lat=Y."""
    headers = {}
    for item in items:
        quantity, equals_sign, header = item.partition("=")
        if not equals_sign:
            raise AscError(f"name a column as QUANTITY=HEADER, such as lat=Y, not {item!r}")
        headers[quantity] = header
    return headers
