"""Short digests that tell whether two scenarios, or two sets of arrays, are the same."""

import dataclasses
import hashlib
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from asc_gym import CustomApplication, RadioMap, Scenario, utility_table
from asc_gym.scenario import AnyScenario, Channel, ExtendedScenario, OwnPathLoss, network_of, service_area, to_utility

_CHECKSUM_TOLERANCE = 1e-10

# Digests are stored in files, so neither these numbers nor the order of a digest's parts may change.
_ROUNDED_DIGEST_LENGTH = 16
_EXACT_DIGEST_LENGTH = 32
_SAMPLED_ACCURACIES = 1025
_SAMPLED_PLACES_PER_SIDE = 24
_WEAKEST_SAMPLED_GAIN = 1e-16
_STRONGEST_SAMPLED_GAIN = 1e-6


def fingerprint(scenario: AnyScenario, exact: bool = False) -> str:
    """Return a digest of a scenario's numbers.

    Unless `exact`, they are rounded to float32, so that the last digits of a maths library do not matter.

    A user's function counts by its answers, and scenarios with one `exact` digest have the same utility tables. Suites
    and runs store the rounded digests, so those cannot change: `table_checksum` tells what they miss.
    """
    if isinstance(scenario, ExtendedScenario):
        return _extended_fingerprint(scenario, exact)

    parts: list[ArrayLike] = [
        _sampled_utilities(scenario),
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
    if scenario.has_weights:
        parts += [scenario.top_weight, scenario.devices.weight]
    if not scenario.channel.is_the_papers or (exact and scenario.channel != Channel()):
        parts += channel_numbers(scenario.channel)
    if exact and callable(scenario.utility):
        parts.append(utility_table(scenario))
    parts += _answers_of_users_functions(scenario)
    return digest(parts, exact)


def _sampled_utilities(scenario: Scenario) -> np.ndarray:
    """Return the scenario's utility at evenly spaced accuracies, from 0 to the highest."""
    values = np.linspace(0, scenario.top_accuracy, _SAMPLED_ACCURACIES)
    to_utility(scenario.utility, min_accuracy=0, accuracy=values)  # in place
    return values


def _extended_fingerprint(scenario: ExtendedScenario, exact: bool) -> str:
    """Return a digest of a scenario's first network and of the numbers that its task adds."""
    parts = [_as_numbers(fingerprint(scenario.first, exact)), *scenario.own_numbers()]
    function_fills_tables = callable(scenario.utility) or _has_own_application(scenario.first)
    if exact and function_fills_tables:
        for network in scenario.networks():
            table_digest = digest([utility_table(network)], exact)
            parts.append(_as_numbers(table_digest))
    return digest(parts, exact)


def table_checksum(scenario: AnyScenario) -> float:
    """Return a weighted sum of the utility table, with slots that of the first. Compare it with `same_checksums`.

    Unlike a digest of the table, it survives the last digits in which two machines differ.
    """
    entries = utility_table(network_of(scenario)).ravel()
    weights = 2 + np.sin(np.arange(len(entries)))  # so that two changes do not cancel
    return float(entries @ weights)


def same_checksums(first: ArrayLike, second: ArrayLike) -> bool:
    """Return whether two checksums, or two lists of them, agree up to rounding."""
    return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=_CHECKSUM_TOLERANCE, atol=0)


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


def has_users_function(scenario: AnyScenario) -> bool:
    """Return whether the path loss, the utility or an application is a function of the user's."""
    network = network_of(scenario)
    has_own_path_loss = isinstance(network.channel.path_loss, OwnPathLoss)
    return has_own_path_loss or callable(network.utility) or _has_own_application(network)


def _has_own_application(scenario: Scenario) -> bool:
    return any(isinstance(application, CustomApplication) for application in scenario.applications)


def _answers_of_users_functions(scenario: Scenario) -> Iterator[np.ndarray]:
    """Yield what the user's functions answer, also at the other places and signals that a forecast may ask about."""
    path_loss = scenario.channel.path_loss
    if isinstance(path_loss, OwnPathLoss):
        west_m, south_m, side_m = service_area(scenario)
        unit_axis = slice(0, 1, _SAMPLED_PLACES_PER_SIDE * 1j)  # for mgrid, an imaginary step is a number of points
        east_m, north_m = np.mgrid[unit_axis, unit_axis].reshape(2, -1) * side_m
        yield path_loss.losses(west_m + east_m, south_m + north_m, scenario.stations).loss_db
    if _has_own_application(scenario):
        yield utility_table(scenario)
        gains = np.geomspace(_WEAKEST_SAMPLED_GAIN, _STRONGEST_SAMPLED_GAIN, scenario.channel_gain.size)
        yield utility_table(dataclasses.replace(scenario, channel_gain=gains.reshape(scenario.shape)))


def _as_numbers(text: str) -> np.ndarray:
    """Return a text's bytes as an array, so that it can be a part for `digest`."""
    return np.frombuffer(text.encode(), np.uint8)


def digest(parts: Iterable[ArrayLike], exact: bool = False) -> str:
    """Return the start of a SHA-256 of the arrays' shapes and values: as float64 if `exact`, and else as float32."""
    dtype = "<f8" if exact else "<f4"  # little-endian on every machine
    length = _EXACT_DIGEST_LENGTH if exact else _ROUNDED_DIGEST_LENGTH
    hashed = hashlib.sha256()
    for part in parts:
        array = np.asarray(part, dtype=dtype)
        hashed.update(repr(array.shape).encode() + array.tobytes())
    return hashed.hexdigest()[:length]
