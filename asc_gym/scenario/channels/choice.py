"""From a generator's options to its channel."""

from typing import Any

from asc_gym.errors import AscError, brief, choices
from asc_gym.scenario.channels.channel import Channel
from asc_gym.scenario.channels.path_loss import LogDistance, OwnPathLoss, PathLoss
from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.channels.urban import URBAN_MODELS, Urban
from asc_gym.scenario.parameters import Usual

CHANNELS = ("paper", *URBAN_MODELS)
PATH_LOSS_OPTIONS = ("path_loss_db", "path_loss_slope_db", "min_distance_m", "carrier_hz")


def channel_of(options: Any) -> Channel:
    path_loss, shadowing_db = _path_loss(options), options.shadowing_db
    if isinstance(shadowing_db, Usual):
        shadowing_db = {Urban: None, RadioMap: 0}.get(type(path_loss), shadowing_db)
    return Channel(path_loss, shadowing_db, options.fading)


def _path_loss(options: Any) -> PathLoss:
    """Each model's fields are named as the options that it uses."""
    chosen = options.channel
    if isinstance(chosen, RadioMap):
        return chosen
    if callable(chosen):
        return OwnPathLoss(chosen, options.min_distance_m)
    if not isinstance(chosen, str) or chosen not in CHANNELS:
        raise AscError(f"unknown channel {brief(chosen)}; {choices(chosen, list(CHANNELS))}, a function or a RadioMap")
    if chosen in URBAN_MODELS:
        return Urban(chosen, options.carrier_hz, options.min_distance_m)
    return LogDistance(options.path_loss_db, options.path_loss_slope_db, options.min_distance_m)
