"""Builds a scenario from the JSON object in its file. Each error says where in that object its cause lies."""

from collections.abc import Collection
from typing import TypeVar

from asc_gym.errors import AscError
from asc_gym.scenario import limits
from asc_gym.scenario.applications import Application, FittedApplication
from asc_gym.scenario.channels.dynamics import Dynamics
from asc_gym.scenario.channels.stored import read_channel
from asc_gym.scenario.codecs.tables import SCHEME_FIELDS, MeasuredApplication, SymbolApplication
from asc_gym.scenario.file_format.fields import (
    DYNAMICS_FIELDS,
    SLOT_FIELDS,
    SYMBOL_FIELDS,
    JsonObject,
    fields_of,
    list_of,
)
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.scenario.nodes import Devices, Stations
from asc_gym.scenario.records import Columns
from asc_gym.support.storage import located

_Table = TypeVar("_Table", bound=Columns)


def scenario_from(document: JsonObject) -> Scenario | MobileScenario:
    """Return the scenario that an object of the present format describes."""
    moves = "movement" in document
    names = ["format", *Scenario.__dataclass_fields__]
    if moves:
        names.append("movement")
    network = _network(fields_of(document, names))
    if not moves:
        return network
    with located("movement"):
        return _mobile_scenario(network, document["movement"])


def _network(document: JsonObject) -> Scenario:
    stations = _table(Stations, "stations", document["stations"], limits.MAX_STATIONS)
    devices = _table(Devices, "devices", document["devices"], limits.MAX_DEVICES)
    limits.check_size(len(devices), len(stations), stations.resource_blocks.max())

    applications = []
    for index, entry in enumerate(list_of("applications", document["applications"], limits.MAX_APPLICATIONS)):
        with located(f"applications[{index}]"):
            applications.append(_application(entry))

    fields = {name: document[name] for name in Scenario.__dataclass_fields__}
    fields.update(stations=stations, devices=devices, applications=tuple(applications))
    with located("channel"):
        fields["channel"] = read_channel(document["channel"])
    return Scenario(**fields)


def _application(entry: object) -> Application:
    """Return the kind of application that the entry's fields tell."""
    present = set(entry) if isinstance(entry, dict) else set()
    optional = ["raw_bits"] if "raw_bits" in present else []
    if "schemes" in present:
        fields = fields_of(entry, ["schemes", *optional])
        columns = _columns("schemes", fields["schemes"], SCHEME_FIELDS, limits.MAX_SCHEMES)
        with located("schemes"):
            return MeasuredApplication(**columns, raw_bits=fields.get("raw_bits"))
    if "symbols" in present:
        return SymbolApplication(**fields_of(entry, [*SYMBOL_FIELDS, *optional]))
    return FittedApplication(**fields_of(entry, FittedApplication.__dataclass_fields__))


def _mobile_scenario(first: Scenario, movement: object) -> MobileScenario:
    fields = fields_of(movement, ("slot_s", "handover_cost", "dynamics", "slots"))
    with located("dynamics"):
        laws = fields_of(fields["dynamics"], DYNAMICS_FIELDS)
        dynamics = Dynamics(first.channel, laws["decorrelation_m"], laws["turning_rad"])

    slots = _columns("slots", fields["slots"], SLOT_FIELDS, limits.MAX_SLOTS)
    scenario = MobileScenario(
        first, slot_s=fields["slot_s"], handover_cost=fields["handover_cost"], dynamics=dynamics, **slots
    )
    if scenario.first != first:
        raise AscError("slots[0] must repeat the positions in `devices`, and `channel_gain`")
    return scenario


def _table(model: type[_Table], name: str, entries: object, limit: int) -> _Table:
    """Return the table whose rows are the objects in the named list."""
    columns = _columns(name, entries, model.__dataclass_fields__, limit)
    with located(name):
        return model(**columns)


def _columns(name: str, entries: object, field_names: Collection[str], limit: int) -> JsonObject:
    """Turn the named list of objects, which must all have the same fields, into a list of values for each field."""
    rows = []
    for index, entry in enumerate(list_of(name, entries, limit)):
        with located(f"{name}[{index}]"):
            rows.append(fields_of(entry, field_names))
    return {field: [row[field] for row in rows] for field in field_names}
