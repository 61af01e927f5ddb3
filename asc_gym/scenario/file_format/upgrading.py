"""Turns the object of an older scenario file into one of the present format. What is damaged is left for the reader."""

from asc_gym.errors import AscError
from asc_gym.scenario.channels.channel import Channel
from asc_gym.scenario.channels.path_loss import LogDistance
from asc_gym.scenario.channels.stored import channel_document
from asc_gym.scenario.file_format.fields import DYNAMICS_FIELDS, FORMAT, JsonObject, fields_of
from asc_gym.scenario.utility import floor_for
from asc_gym.support.storage import located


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
    return {"side_m": None, "positions_known": True, "spread_power": False} | document | {"format": FORMAT}


def _with_channel_and_weights(document: JsonObject) -> JsonObject:
    """Add what format 3 brought. Format 1 is static, and format 2 keeps its channel's numbers among the dynamics."""
    if ("movement" in document) != (document["format"] == 2):
        raise AscError("format 2 needs the field movement, and format 1 cannot have it")
    channel = Channel()
    movement = document.get("movement")
    if isinstance(movement, dict):
        loss_fields = tuple(LogDistance.__dataclass_fields__)
        with located("movement: dynamics"):
            laws = fields_of(movement.get("dynamics"), (*loss_fields, "shadowing_db", *DYNAMICS_FIELDS))
            channel = Channel(LogDistance(*(laws[name] for name in loss_fields)), laws["shadowing_db"])
        document = document | {"movement": movement | {"dynamics": {name: laws[name] for name in DYNAMICS_FIELDS}}}

    devices = document.get("devices")
    if isinstance(devices, list):
        document = document | {"devices": [{"weight": 1} | own if isinstance(own, dict) else own for own in devices]}
    return {"min_accuracy": None, "top_weight": 0, "channel": channel_document(channel)} | document
