"""A channel in a scenario file."""

from asc_gym.errors import AscError, require_known
from asc_gym.scenario.channels.channel import Channel
from asc_gym.scenario.channels.path_loss import LogDistance, PathLoss
from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.channels.urban import Urban
from asc_gym.scenario.file_format.fields import JsonObject, fields_of
from asc_gym.scenario.layout import Layout
from asc_gym.scenario.quantities import checked_array
from asc_gym.support.documents import MAX_JSON_VALUES

# The kinds of path loss whose fields are stored as they are. The only other kind is "map".
_FORMULAS: dict[str, type[LogDistance | Urban]] = {"paper": LogDistance, "3gpp": Urban}
_KINDS_OF_FORMULAS: dict[type[PathLoss], str] = {model: kind for kind, model in _FORMULAS.items()}
_MAP_ARRAYS = ("stations_m", "points_m", "path_gain")  # each is stored transposed, which takes far fewer lists


def channel_document(channel: Channel) -> JsonObject:
    """Return the `channel` field of a scenario file."""
    path_loss = channel.path_loss
    if isinstance(path_loss, RadioMap):
        document = _map_document(path_loss)
    else:
        document = {"kind": _KINDS_OF_FORMULAS[type(path_loss)], **vars(path_loss)}
    return {"shadowing_db": channel.shadowing_db, "fading": channel.fading, "path_loss": document}


def _map_document(radio_map: RadioMap) -> JsonObject:
    if radio_map.path_gain.size > MAX_JSON_VALUES:
        raise AscError(f"{radio_map} is beyond the limits of a file; keep the seed, or replace the channel by None")
    arrays = {name: getattr(radio_map, name).T.tolist() for name in _MAP_ARRAYS}
    return {"kind": "map", "side_m": radio_map.side_m, **arrays}


def read_channel(document: object) -> Channel:
    """Return the channel that the `channel` field of a scenario file describes."""
    fields = fields_of(document, Channel.__dataclass_fields__)
    return Channel(_read_path_loss(fields["path_loss"]), fields["shadowing_db"], fields["fading"])


def _read_path_loss(document: object) -> PathLoss:
    kind = document.pop("kind", None) if isinstance(document, dict) else None
    require_known("kind of path loss", kind, (*_FORMULAS, "map"))
    if kind in _FORMULAS:
        model = _FORMULAS[kind]
        return model(**fields_of(document, model.__dataclass_fields__))
    return _read_map(document)


def _read_map(document: object) -> RadioMap:
    fields = fields_of(document, ("side_m", *_MAP_ARRAYS))
    stations_m = checked_array("x_m", fields["stations_m"], ndim=2)
    points_m = checked_array("x_m", fields["points_m"], ndim=2)
    # Not strict, so that the layout refuses a missing row in its own words.
    layout = Layout(fields["side_m"], dict(zip(("x_m", "y_m"), stations_m, strict=False)))
    gains = checked_array("channel_gain", fields["path_gain"], ndim=2)
    return RadioMap(gains.T, points_m.T, layout)
