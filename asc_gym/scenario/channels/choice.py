"""From a generator's options to its channel."""

from asc_gym.errors import AscError, brief, choices
from asc_gym.scenario.channels.channel import Channel
from asc_gym.scenario.channels.path_loss import LogDistance, LossFunction, OwnPathLoss, PathLoss
from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.channels.urban import URBAN_MODELS, Urban
from asc_gym.scenario.parameters import DEFAULT_SHADOWING_DB, Parameters

CHANNELS = ("paper", *URBAN_MODELS)
# A path loss that uses one of these options has a field of that name, by which the generator tells the idle ones.
PATH_LOSS_OPTIONS = ("path_loss_db", "path_loss_slope_db", "min_distance_m", "carrier_hz")

ChannelOption = str | RadioMap | LossFunction
"""What a generator takes as its `channel`."""


def channel_of(chosen: ChannelOption, fading: str | None, options: Parameters) -> Channel:
    """Return the channel that a generator's `channel`, `fading` and numeric options describe."""
    path_loss = _path_loss(chosen, options)
    shadowing_db = options.shadowing_db
    if shadowing_db is None and not isinstance(path_loss, Urban):  # the standard has its own
        is_map = isinstance(path_loss, RadioMap)  # which holds the shadows already
        shadowing_db = 0 if is_map else DEFAULT_SHADOWING_DB
    return Channel(path_loss, shadowing_db, fading)


def _path_loss(chosen: ChannelOption, options: Parameters) -> PathLoss:
    if isinstance(chosen, RadioMap):
        return chosen
    if callable(chosen):
        return OwnPathLoss(chosen, options.min_distance_m)
    if not isinstance(chosen, str) or chosen not in CHANNELS:
        raise AscError(f"unknown channel {brief(chosen)}; {choices(chosen, list(CHANNELS))}, a function or a RadioMap")
    if chosen in URBAN_MODELS:
        return Urban(chosen, options.carrier_hz, options.min_distance_m)
    return LogDistance(options.path_loss_db, options.path_loss_slope_db, options.min_distance_m)
