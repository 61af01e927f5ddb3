"""Builds a scenario from its file's checked fields. Each error says where in the file its cause lies."""

from collections.abc import Sequence
from typing import Any

from msgspec.structs import asdict

from asc_gym.errors import AscError
from asc_gym.scenario import limits
from asc_gym.scenario.applications import Application, FittedApplication
from asc_gym.scenario.channels.channel import Channel
from asc_gym.scenario.channels.dynamics import Dynamics
from asc_gym.scenario.channels.path_loss import LogDistance, PathLoss
from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.channels.urban import Urban
from asc_gym.scenario.codecs.tables import MeasuredApplication, SymbolApplication
from asc_gym.scenario.file_format import schema
from asc_gym.scenario.interference import InterferenceScenario, with_band
from asc_gym.scenario.layout import Layout
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.scenario.nodes import Devices, Stations
from asc_gym.scenario.quantities import checked_array
from asc_gym.support.storage import located


def scenario_from(file: schema.ScenarioFile) -> Scenario | MobileScenario | InterferenceScenario:
    """Return the file's network, with its movement and its band if it has those."""
    network = _network(file)
    with located("movement"):
        scenario = _with_movement(network, file.movement) if file.movement else network
    if file.band is None:
        return scenario
    with located("band"):
        if network.stations.interference_w.any() or not network.spread_power:
            raise AscError("it needs spread_power, and an interference_w of 0; for a background, raise noise_power_w")
        return with_band(scenario, **asdict(file.band))


def _network(file: schema.ScenarioFile) -> Scenario:
    with located("stations"):
        stations = Stations(**_columns(file.stations))
    with located("devices"):
        devices = Devices(**_columns(file.devices))
    limits.check_size(len(devices), len(stations), stations.resource_blocks.max())

    applications = []
    for index, entry in enumerate(file.applications):
        with located(f"applications[{index}]"):
            applications.append(_application(entry))
    with located("channel"):
        channel = Channel(_path_loss(file.channel.path_loss), file.channel.shadowing_db, file.channel.fading)

    fields = {name: getattr(file, name) for name in Scenario.__dataclass_fields__}
    fields.update(stations=stations, devices=devices, applications=tuple(applications), channel=channel)
    return Scenario(**fields)


def _application(entry: schema.Curves | schema.Schemes | schema.Symbols) -> Application:
    match entry:
        case schema.Curves():
            return FittedApplication(**asdict(entry))
        case schema.Schemes():
            return MeasuredApplication(**_columns(entry.schemes), raw_bits=entry.raw_bits)
        case schema.Symbols():
            return SymbolApplication(**asdict(entry))


def _path_loss(entry: schema.PapersLoss | schema.UrbanLoss | schema.MappedLoss) -> PathLoss:
    match entry:
        case schema.PapersLoss():
            return LogDistance(**asdict(entry))
        case schema.UrbanLoss():
            return Urban(**asdict(entry))
        case schema.MappedLoss():
            stations_m = checked_array("x_m", entry.stations_m, ndim=2)
            points_m = checked_array("x_m", entry.points_m, ndim=2)
            # Not strict, so that the layout refuses a missing row in its own words.
            layout = Layout(entry.side_m, dict(zip(("x_m", "y_m"), stations_m, strict=False)))
            return RadioMap(checked_array("channel_gain", entry.path_gain, ndim=2).T, points_m.T, layout)


def _with_movement(first: Scenario, movement: schema.Movement) -> MobileScenario:
    with located("dynamics"):
        dynamics = Dynamics(first.channel, **asdict(movement.dynamics))
    scenario = MobileScenario(
        first,
        slot_s=movement.slot_s,
        handover_cost=movement.handover_cost,
        dynamics=dynamics,
        **_columns(movement.slots),
    )
    if scenario.first != first:
        raise AscError("slots[0] must repeat the positions in `devices`, and `channel_gain`")
    return scenario


def _columns(rows: Sequence[schema.Entry]) -> dict[str, Any]:
    """Turn objects of one kind into a list of values for each field. The records take lists for their arrays."""
    return {field: [getattr(row, field) for row in rows] for field in rows[0].__struct_fields__}
