"""Turns a scenario into the text of its file: JSON with a line for each station, device, application and slot."""

import json
from collections.abc import Iterable, Mapping

import numpy as np

from asc_gym.errors import AscError
from asc_gym.scenario import limits
from asc_gym.scenario.applications import Application, CustomApplication
from asc_gym.scenario.channels.path_loss import OwnPathLoss
from asc_gym.scenario.channels.stored import channel_document
from asc_gym.scenario.codecs.tables import SCHEME_FIELDS, Codec, MeasuredApplication
from asc_gym.scenario.extended import network_of
from asc_gym.scenario.file_format.fields import DYNAMICS_FIELDS, FORMAT, SLOT_FIELDS, SYMBOL_FIELDS, JsonObject
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.support.documents import MAX_JSON_CONTAINERS, MAX_JSON_VALUES
from asc_gym.support.storage import PathLike


def text_of(scenario: Scenario | MobileScenario, path: PathLike) -> str:
    """Return the text of a scenario's file, or refuse one that could not be read back. `path` is for the messages."""
    network = network_of(scenario)
    moves = isinstance(scenario, MobileScenario)
    _require_only_data(network, moves=moves)

    fields = {name: json.dumps(value) for name, value in _settings(network).items()}
    fields["applications"] = _list_text(map(_application_document, network.applications))
    fields["stations"] = _list_text(_rows(network.stations.as_dict()))
    fields["devices"] = _list_text(_rows(network.devices.as_dict()))
    fields["channel_gain"] = _list_text(network.channel_gain.tolist())
    if isinstance(scenario, MobileScenario):
        if scenario.channel_gain.size > MAX_JSON_VALUES:
            raise AscError(f"{path}: the scenario is beyond the limits of a file; keep its seed instead")
        fields["movement"] = _movement_text(scenario)

    lines = [f' "{name}": {value}' for name, value in fields.items()]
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


def _settings(network: Scenario) -> JsonObject:
    """Return the fields that take one line each."""
    plain = {name: value for name, value in network.as_dict().items() if isinstance(value, str | float | bool | None)}
    return {"format": FORMAT, **plain, "channel": channel_document(network.channel)}


def _application_document(application: Application) -> JsonObject:
    if not isinstance(application, Codec):
        return vars(application)
    document: JsonObject
    if isinstance(application, MeasuredApplication):
        document = {"schemes": _rows({name: getattr(application, name) for name in SCHEME_FIELDS})}
    else:
        document = {name: getattr(application, name).tolist() for name in SYMBOL_FIELDS}
    if application.raw_bits is not None:
        document["raw_bits"] = application.raw_bits
    return document


def _movement_text(scenario: MobileScenario) -> str:
    laws = {name: getattr(scenario.dynamics, name) for name in DYNAMICS_FIELDS}
    # Adding 0 turns the flags of `present` into 0 and 1.
    slots = _rows({name: getattr(scenario, name) + 0 for name in SLOT_FIELDS})
    fields = {
        "slot_s": json.dumps(scenario.slot_s),
        "handover_cost": json.dumps(scenario.handover_cost),
        "dynamics": json.dumps(laws),
        "slots": _list_text(slots),
    }
    return "{" + ", ".join(f'"{name}": {value}' for name, value in fields.items()) + "}"


def _rows(columns: Mapping[str, np.ndarray]) -> list[JsonObject]:
    """Turn an array for each field into an object for each row."""
    lists = [column.tolist() for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def _list_text(entries: Iterable[object]) -> str:
    """Return a JSON list with one entry on each line."""
    return "[\n  " + ",\n  ".join(map(json.dumps, entries)) + "\n ]"


def _is_beyond_limits(text: str) -> bool:
    """Return whether the reader would refuse this text for its size."""
    n_values = text.count(",")
    n_containers = text.count("{") + text.count("[")
    return len(text) > limits.MAX_JSON_FILE_BYTES or n_values > MAX_JSON_VALUES or n_containers > MAX_JSON_CONTAINERS
