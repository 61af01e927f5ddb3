"""A channel in a scenario file."""

from typing import Any

from asc_gym.errors import AscError, require_known
from asc_gym.scenario.channels.channel import Channel
from asc_gym.scenario.channels.path_loss import LogDistance, PathLoss
from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.channels.urban import Urban
from asc_gym.scenario.file_format.fields import fields_of
from asc_gym.scenario.layout import Layout
from asc_gym.scenario.quantities import checked_array
from asc_gym.support.documents import MAX_JSON_VALUES

_FORMULAS: dict[str, Any] = {"paper": LogDistance, "3gpp": Urban}


def channel_document(channel: Channel) -> dict[str, Any]:
    own = channel.path_loss
    if not isinstance(own, RadioMap):
        path_loss = {"kind": next(kind for kind, model in _FORMULAS.items() if type(own) is model), **vars(own)}
    elif own.path_gain.size > MAX_JSON_VALUES:
        raise AscError(f"{own} is beyond the limits of a file; keep the seed, or replace the channel by None")
    else:
        arrays = {name: getattr(own, name).T.tolist() for name in ("stations_m", "points_m", "path_gain")}
        path_loss = {"kind": "map", "side_m": own.side_m, **arrays}
    return {"shadowing_db": channel.shadowing_db, "fading": channel.fading, "path_loss": path_loss}


def read_channel(document: Any) -> Channel:
    fields = fields_of(document, Channel.__dataclass_fields__)
    return Channel(_path_loss(fields.pop("path_loss")), **fields)


def _path_loss(document: Any) -> PathLoss:
    kind = document.pop("kind", None) if isinstance(document, dict) else None
    require_known("kind of path loss", kind, (*_FORMULAS, "map"))
    if kind in _FORMULAS:
        return _FORMULAS[kind](**fields_of(document, _FORMULAS[kind].__dataclass_fields__))
    fields = fields_of(document, ("side_m", "stations_m", "points_m", "path_gain"))
    sites, points = (checked_array("x_m", fields[name], ndim=2) for name in ("stations_m", "points_m"))
    layout = Layout(fields["side_m"], dict(zip(("x_m", "y_m"), sites, strict=False)))
    return RadioMap(checked_array("channel_gain", fields["path_gain"], ndim=2).T, points.T, layout)
