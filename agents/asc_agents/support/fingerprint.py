"""A scenario's fingerprint: a short digest of its data."""

import hashlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from asc_gym import CustomApplication, RadioMap, Scenario, utility_table
from asc_gym.scenario import AnyScenario, Channel, ExtendedScenario, OwnPathLoss, network_of, to_utility

# Suites, runs and results store fingerprints, so neither these numbers nor the order of the parts may change.
_ROUNDED_LENGTH = 16
EXACT_LENGTH = 32
_SAMPLED_ACCURACIES = 1025


def fingerprint(scenario: AnyScenario, exact: bool = False) -> str:
    """Return a digest of a scenario's numbers.

    Unless `exact`, they are rounded to float32, so that another type of processor gets the same.

    A user's function counts only by what it put into the scenario: the gains, and the first utility table. It may give
    anything elsewhere, so equal fingerprints prove nothing of a scenario that `has_users_function`.
    """
    if isinstance(scenario, ExtendedScenario):
        return digest([_as_numbers(fingerprint(scenario.first, exact)), *scenario.own_numbers()], exact)

    parts: list[ArrayLike] = [
        utility_table(scenario) if _function_fills_table(scenario) else _utility_curve(scenario),
        scenario.rb_bandwidth_hz,
        scenario.max_delay_s,
        scenario.noise_power_w,
        scenario.side_m or 0,
    ]
    for record in (*scenario.applications, scenario.stations, scenario.devices):
        parts += numbers_of(record)
    parts.append(scenario.channel_gain)

    # A setting that the paper's scenarios lack counts only where it is in use.
    if scenario.accuracy_floor:
        parts.append(scenario.accuracy_floor)
    if scenario.spread_power:
        parts.append(_as_numbers("spread_power"))
    if scenario.cell_spacing_m is not None:
        parts += [_as_numbers("cells"), scenario.cell_spacing_m]
    if scenario.has_weights:
        parts += [scenario.top_weight, scenario.devices.weight]
    if not scenario.channel.is_the_papers or (exact and scenario.channel != Channel()):
        parts += channel_numbers(scenario.channel)
    return digest(parts, exact)


def has_users_function(scenario: AnyScenario) -> bool:
    """Return whether the path loss, the utility or an application is a function of the user's."""
    network = network_of(scenario)
    return isinstance(network.channel.path_loss, OwnPathLoss) or _function_fills_table(network)


def _function_fills_table(scenario: Scenario) -> bool:
    return callable(scenario.utility) or any(isinstance(own, CustomApplication) for own in scenario.applications)


def _utility_curve(scenario: Scenario) -> np.ndarray:
    """Return a built-in utility as numbers: its values at evenly spaced accuracies, from 0 to the highest."""
    values = np.linspace(0, scenario.top_accuracy, _SAMPLED_ACCURACIES)
    to_utility(scenario.utility, min_accuracy=0, accuracy=values)  # in place
    return values


def numbers_of(record: object) -> list[ArrayLike]:
    """Return the values of a record's fields that are set. A digest counts weights and functions apart."""
    return [value for name, value in vars(record).items() if name not in ("weight", "function") and value is not None]


def channel_numbers(channel: Channel) -> list[ArrayLike]:
    """Return a channel's path loss, shadowing and fading, as parts for `digest`."""
    path_loss = channel.path_loss
    if isinstance(path_loss, RadioMap):
        description = f"{path_loss.digest} {channel.shadowing_db} {channel.fading}"
    else:
        description = repr([type(path_loss).__name__, *numbers_of(path_loss), channel.shadowing_db, channel.fading])
    return [_as_numbers(description)]


def _as_numbers(text: str) -> np.ndarray:
    """Return a text's bytes as an array, so that it can be a part for `digest`."""
    return np.frombuffer(text.encode(), np.uint8)


def digest(parts: Iterable[ArrayLike], exact: bool = False) -> str:
    """Return the start of a SHA-256 of the arrays' shapes and values: as float64 if `exact`, and else as float32."""
    dtype = "<f8" if exact else "<f4"  # little-endian on every machine
    hashed = hashlib.sha256()
    for part in parts:
        array = np.asarray(part, dtype=dtype)
        hashed.update(repr(array.shape).encode() + array.tobytes())
    return hashed.hexdigest()[: EXACT_LENGTH if exact else _ROUNDED_LENGTH]
