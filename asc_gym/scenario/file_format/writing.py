"""Turns a scenario into the text of its file: JSON with a line for each station, device, application and slot."""

import json
from collections.abc import Mapping
from typing import TypeVar

import msgspec
import numpy as np

from asc_gym.errors import AscError
from asc_gym.scenario import limits
from asc_gym.scenario.applications import Application, CustomApplication
from asc_gym.scenario.channels.path_loss import OwnPathLoss, PathLoss
from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.channels.urban import Urban
from asc_gym.scenario.codecs.tables import MeasuredApplication, SymbolApplication
from asc_gym.scenario.extended import AnyScenario, network_of
from asc_gym.scenario.file_format import schema
from asc_gym.scenario.interference import Banded
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.support.documents import MAX_JSON_CONTAINERS, MAX_JSON_VALUES
from asc_gym.support.storage import PathLike

_Entry = TypeVar("_Entry", bound=schema.Entry)


def text_of(scenario: AnyScenario, path: PathLike) -> str:
    """Return the text of a scenario's file, or refuse one that could not be read back. `path` is for the messages."""
    network = network_of(scenario)
    channel = network.channel
    _require_only_data(network, moves=isinstance(scenario, MobileScenario))
    fields = network.as_dict()
    fields.update(
        channel=schema.Channel(channel.shadowing_db, channel.fading, _path_loss(channel.path_loss)),
        applications=[_application(application) for application in network.applications],
        stations=_rows(schema.Station, network.stations),
        devices=_rows(schema.Device, network.devices),
        channel_gain=network.channel_gain.tolist(),
    )
    file = schema.ScenarioFile(schema.FORMAT, **fields)
    if isinstance(scenario, Banded):
        file.band = _entry(schema.Band, scenario)
    if isinstance(scenario, MobileScenario):
        if scenario.channel_gain.size > MAX_JSON_VALUES:
            raise AscError(f"{path}: the scenario is beyond the limits of a file; keep its seed instead")
        dynamics = _entry(schema.Dynamics, scenario.dynamics)
        file.movement = schema.Movement(scenario.slot_s, scenario.handover_cost, dynamics, _rows(schema.Slot, scenario))

    lines = [f' "{name}": {_text(value)}' for name, value in msgspec.to_builtins(file).items()]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if _is_beyond_limits(text):
        raise AscError(f"{path}: the scenario is beyond the limits of a file; keep its seed or its .npy gains instead")
    return text


def _require_only_data(network: Scenario, *, moves: bool) -> None:
    """Refuse a scenario that holds a Python function. For a static one, say how to save the rest."""
    if callable(network.utility):
        kind = "utility"
        other_way = "dataclasses.replace(scenario, utility='concave') and put the function back after loading"
    elif isinstance(network.channel.path_loss, OwnPathLoss):
        kind = "channel"
        other_way = (
            "dataclasses.replace(scenario, channel=None) to keep its gains; "
            "policies that forecast then assume the paper's channel"
        )
    elif any(isinstance(application, CustomApplication) for application in network.applications):
        kind = "application"
        other_way = "dataclasses.replace(scenario, applications=...) and put the function back after loading"
    else:
        return
    message = f"a file cannot hold a Python {kind} function; keep the seed"
    if not moves:
        message += f", or save {other_way}"
    raise AscError(message)


def _application(application: Application) -> schema.Entry:
    if isinstance(application, MeasuredApplication):
        return schema.Schemes(_rows(schema.Scheme, application), application.raw_bits)
    return _entry(schema.Symbols if isinstance(application, SymbolApplication) else schema.Curves, application)


def _path_loss(path_loss: PathLoss) -> schema.PapersLoss | schema.UrbanLoss | schema.MappedLoss:
    if isinstance(path_loss, RadioMap):
        if path_loss.path_gain.size > MAX_JSON_VALUES:
            raise AscError(f"{path_loss} is beyond the limits of a file; keep the seed, or replace the channel by None")
        arrays = (path_loss.stations_m, path_loss.points_m, path_loss.path_gain)
        return schema.MappedLoss(path_loss.side_m, *(array.T.tolist() for array in arrays))
    if isinstance(path_loss, Urban):
        return _entry(schema.UrbanLoss, path_loss)
    return _entry(schema.PapersLoss, path_loss)


def _entry(kind: type[_Entry], record: object) -> _Entry:
    """Return the entry that holds a record's attributes of the same names."""
    return kind(*(np.asarray(getattr(record, name)).tolist() for name in kind.__struct_fields__))


def _rows(kind: type[_Entry], record: object) -> list[_Entry]:
    """Return an entry for each row of a record's arrays. Adding 0 turns flags into 0 and 1."""
    columns = [(getattr(record, name) + 0).tolist() for name in kind.__struct_fields__]
    return [kind(*row) for row in zip(*columns, strict=True)]


def _text(value: object) -> str:
    """Return a value as JSON, in which each entry of a list of lists or of objects has a line."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f'"{name}": {_text(own)}' for name, own in value.items()) + "}"
    if isinstance(value, list) and isinstance(value[0], list | Mapping):
        return "[\n  " + ",\n  ".join(map(json.dumps, value)) + "\n ]"
    return json.dumps(value)


def _is_beyond_limits(text: str) -> bool:
    """Return whether the reader would refuse this text for its size."""
    n_values = text.count(",")
    n_containers = text.count("{") + text.count("[")
    return len(text) > limits.MAX_JSON_FILE_BYTES or n_values > MAX_JSON_VALUES or n_containers > MAX_JSON_CONTAINERS
