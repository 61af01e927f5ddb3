"""Turns the object of an older scenario file into one of the present format. What is damaged is left for the schema."""

from typing import Any

from asc_gym.errors import AscError
from asc_gym.scenario.channels.path_loss import LogDistance
from asc_gym.scenario.file_format.schema import FORMAT
from asc_gym.scenario.parameters import DEFAULT_SHADOWING_DB
from asc_gym.scenario.utility import floor_for

JsonObject = dict[str, Any]


def upgraded(document: JsonObject) -> JsonObject:
    """Return the document in the present format. Its `format` must have been checked."""
    version = document["format"]
    if version == FORMAT:
        return document
    if version <= 2:
        document = _with_channel_and_weights(document)
    # These formats wrote the utility's default floor as if it had been given.
    if document.get("min_accuracy") == floor_for(document.get("utility", ""), None):
        document = document | {"min_accuracy": None}
    for application in _objects(document.get("applications")):
        application["kind"] = next((kind for kind in ("schemes", "symbols") if kind in application), "curves")
    return {"side_m": None, "positions_known": True, "spread_power": False} | document | {"format": FORMAT}


def _with_channel_and_weights(document: JsonObject) -> JsonObject:
    """Add what format 3 brought. Format 1 is static, and format 2 keeps its channel's numbers among the dynamics."""
    if ("movement" in document) != (document["format"] == 2):
        raise AscError("format 2 needs the field movement, and format 1 cannot have it")
    numbers = {**vars(LogDistance()), "shadowing_db": DEFAULT_SHADOWING_DB}
    match document:
        case {"movement": {"dynamics": dict(dynamics)}}:
            numbers = {name: dynamics.pop(name, None) for name in numbers}
    channel = {"shadowing_db": numbers.pop("shadowing_db"), "fading": None, "path_loss": {"kind": "paper", **numbers}}
    for device in _objects(document.get("devices")):
        device.setdefault("weight", 1)
    return {"min_accuracy": None, "top_weight": 0, "channel": channel} | document


def _objects(entries: object) -> list[JsonObject]:
    return [entry for entry in entries if isinstance(entry, dict)] if isinstance(entries, list) else []
