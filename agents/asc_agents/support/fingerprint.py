"""Short digests that tell whether two scenarios, or two sets of arrays, are the same."""

import dataclasses
import hashlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asc_gym import CustomApplication, RadioMap, Scenario, utility_table
from asc_gym.scenario import AnyScenario, Channel, ExtendedScenario, OwnPathLoss, network_of, service_area, to_utility

_CHECKSUM_TOLERANCE = 1e-10


def fingerprint(scenario: AnyScenario, exact: bool = False) -> str:
    """Unless `exact`, numbers are rounded to float32, so that the last digits of a maths library do not matter.

    A user's function counts by its answers, and scenarios with one `exact` digest have the same utility tables. Suites
    and runs store the rounded digests, so those cannot change: `table_checksum` tells what they miss.
    """
    if isinstance(scenario, ExtendedScenario):
        return _extended_fingerprint(scenario, exact)
    utilities = np.linspace(0, scenario.top_accuracy, 1025)
    to_utility(scenario.utility, 0, utilities)
    parts = [utilities, scenario.rb_bandwidth_hz, scenario.max_delay_s, scenario.noise_power_w, scenario.side_m or 0]
    for record in (*scenario.applications, scenario.stations, scenario.devices):
        parts += numbers_of(record)
    parts.append(scenario.channel_gain)
    if scenario.min_accuracy:
        parts.append(scenario.min_accuracy)
    if scenario.has_weights:
        parts += [scenario.top_weight, scenario.devices.weight]
    if not scenario.channel.is_the_papers or (exact and scenario.channel != Channel()):
        parts += channel_numbers(scenario.channel)
    if exact and callable(scenario.utility):
        parts.append(utility_table(scenario))
    return digest([*parts, *_answers(scenario)], exact)


def _extended_fingerprint(scenario: ExtendedScenario, exact: bool) -> str:
    parts = [_bytes(fingerprint(scenario.first, exact)), *scenario.own_numbers()]
    function_fills_tables = callable(scenario.utility) or _has_own_application(scenario.first)
    if exact and function_fills_tables:
        parts += [_bytes(digest([utility_table(network)], exact)) for network in scenario.networks()]
    return digest(parts, exact)


def table_checksum(scenario: AnyScenario) -> float:
    """Return a weighted sum of the utility table, with slots that of the first. Compare it with `same_checksums`.

    Unlike a digest of the table, it survives the last digits in which two machines differ.
    """
    entries = utility_table(network_of(scenario)).ravel()
    weights = 2 + np.sin(np.arange(len(entries)))  # so that two changes do not cancel
    return float(entries @ weights)


def same_checksums(first: ArrayLike, second: ArrayLike) -> bool:
    return np.shape(first) == np.shape(second) and np.allclose(first, second, rtol=_CHECKSUM_TOLERANCE, atol=0)


def numbers_of(record: Any) -> list[Any]:
    return [value for name, value in vars(record).items() if name not in ("weight", "function")]


def channel_numbers(channel: Channel) -> list[Any]:
    own = channel.path_loss
    if isinstance(own, RadioMap):
        return [_bytes(f"{own.digest} {channel.shadowing_db} {channel.fading}")]
    return [_bytes(repr([type(own).__name__, *numbers_of(own), channel.shadowing_db, channel.fading]))]


def has_users_function(scenario: AnyScenario) -> bool:
    network = network_of(scenario)
    own_channel = isinstance(network.channel.path_loss, OwnPathLoss)
    return own_channel or callable(network.utility) or _has_own_application(network)


def _has_own_application(scenario: Scenario) -> bool:
    return any(isinstance(app, CustomApplication) for app in scenario.applications)


def _answers(scenario: Scenario) -> Iterator[np.ndarray]:
    """Of the user's functions, also at the other places and signals that a forecast may ask about."""
    if isinstance(scenario.channel.path_loss, OwnPathLoss):
        west, south, side = service_area(scenario)
        x, y = np.mgrid[0:1:24j, 0:1:24j].reshape(2, -1) * side
        yield scenario.channel.path_loss.losses(west + x, south + y, scenario.stations).loss_db
    if _has_own_application(scenario):
        yield utility_table(scenario)
        gains = np.geomspace(1e-16, 1e-6, scenario.channel_gain.size).reshape(scenario.shape)
        yield utility_table(dataclasses.replace(scenario, channel_gain=gains))


def _bytes(text: str) -> np.ndarray:
    return np.frombuffer(text.encode(), np.uint8)


def digest(parts: Iterable[Any], exact: bool = False) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        array = np.asarray(part, dtype="<f8" if exact else "<f4")
        hashed.update(repr(array.shape).encode() + array.tobytes())
    return hashed.hexdigest()[: 32 if exact else 16]
