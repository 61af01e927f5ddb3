"""Builds a scenario from the JSON object in its file. Each error says where in that object its cause lies."""

import dataclasses
from collections.abc import Collection
from typing import TypeVar

from asc_gym.errors import AscError
from asc_gym.scenario import limits
from asc_gym.scenario.applications import Application, FittedApplication
from asc_gym.scenario.channels.channel import Channel
from asc_gym.scenario.channels.dynamics import Dynamics
from asc_gym.scenario.channels.path_loss import LogDistance
from asc_gym.scenario.channels.stored import read_channel
from asc_gym.scenario.codecs.tables import SCHEME_FIELDS, MeasuredApplication, SymbolApplication
from asc_gym.scenario.file_format.fields import (
    CODEC_FORMAT,
    FULL_FORMAT,
    MOBILE_FORMAT,
    SLOT_FIELDS,
    STATIC_FORMAT,
    SYMBOL_FIELDS,
    JsonObject,
    dynamics_fields,
    fields_of,
    list_of,
    stored_fields,
)
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.scenario.nodes import Devices, Stations
from asc_gym.scenario.records import Columns
from asc_gym.support.storage import located

_Table = TypeVar("_Table", bound=Columns)


def scenario_from(document: JsonObject) -> Scenario | MobileScenario:
    """Return the scenario that a file's object describes. Its `format` must have been checked."""
    version = document["format"]
    moves = "movement" in document and version > STATIC_FORMAT
    if version == MOBILE_FORMAT and not moves:
        raise AscError("format 2 is newer than a static scenario's, which is 1, and needs the field movement")

    names = ["format", *stored_fields(Scenario, version)]
    if moves:
        names.append("movement")
    optional_fields = {"side_m": None}
    document = fields_of(optional_fields | document, names)

    network = _network(document, version)
    if not moves:
        return network
    with located("movement"):
        return _mobile_scenario(network, document["movement"], version)


def _network(document: JsonObject, version: int) -> Scenario:
    stations = _table(Stations, "stations", document["stations"], limits.MAX_STATIONS)
    devices = _table(Devices, "devices", document["devices"], limits.MAX_DEVICES, version)
    limits.check_size(len(devices), len(stations), stations.resource_blocks.max())

    applications = []
    for index, entry in enumerate(list_of("applications", document["applications"], limits.MAX_APPLICATIONS)):
        with located(f"applications[{index}]"):
            applications.append(_application(entry, version))

    fields = {name: document[name] for name in stored_fields(Scenario, version)}
    fields.update(stations=stations, devices=devices, applications=tuple(applications))
    if version >= FULL_FORMAT:
        with located("channel"):
            fields["channel"] = read_channel(document["channel"])
    return Scenario(**fields)


def _application(entry: object, version: int) -> Application:
    """Return the kind of application that the entry's fields tell."""
    present = set(entry) if isinstance(entry, dict) else set()
    optional = ["raw_bits"] if "raw_bits" in present and version >= CODEC_FORMAT else []
    if "schemes" in present:
        fields = fields_of(entry, ["schemes", *optional])
        columns = _columns("schemes", fields["schemes"], SCHEME_FIELDS, limits.MAX_SCHEMES)
        with located("schemes"):
            return MeasuredApplication(**columns, raw_bits=fields.get("raw_bits"))
    if "symbols" in present and version >= CODEC_FORMAT:
        return SymbolApplication(**fields_of(entry, [*SYMBOL_FIELDS, *optional]))
    return FittedApplication(**fields_of(entry, FittedApplication.__dataclass_fields__))


def _mobile_scenario(first: Scenario, movement: object, version: int) -> MobileScenario:
    fields = fields_of(movement, ("slot_s", "handover_cost", "dynamics", "slots"))
    with located("dynamics"):
        laws = fields_of(fields["dynamics"], dynamics_fields(version))
        if version == MOBILE_FORMAT:
            path_loss = LogDistance(**{name: laws[name] for name in LogDistance.__dataclass_fields__})
            first = dataclasses.replace(first, channel=Channel(path_loss, laws["shadowing_db"]))
        dynamics = Dynamics(first.channel, laws["decorrelation_m"], laws["turning_rad"])

    slots = _columns("slots", fields["slots"], SLOT_FIELDS, limits.MAX_SLOTS)
    scenario = MobileScenario(
        first, slot_s=fields["slot_s"], handover_cost=fields["handover_cost"], dynamics=dynamics, **slots
    )
    if scenario.first != first:
        raise AscError("slots[0] must repeat the positions in `devices`, and `channel_gain`")
    return scenario


def _table(model: type[_Table], name: str, entries: object, limit: int, version: int = FULL_FORMAT) -> _Table:
    """Return the table whose rows are the objects in the named list."""
    columns = _columns(name, entries, stored_fields(model, version), limit)
    with located(name):
        return model(**columns)


def _columns(name: str, entries: object, field_names: Collection[str], limit: int) -> JsonObject:
    """Turn the named list of objects, which must all have the same fields, into a list of values for each field."""
    rows = []
    for index, entry in enumerate(list_of(name, entries, limit)):
        with located(f"{name}[{index}]"):
            rows.append(fields_of(entry, field_names))
    return {field: [row[field] for row in rows] for field in field_names}
