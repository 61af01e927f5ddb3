"""Short digests that tell whether two scenarios, or two sets of arrays, are the same."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from asc_gym import MobileScenario, Scenario
from asc_gym.scenario import to_utility


def fingerprint(scenario: Scenario | MobileScenario, exact: bool = False) -> str:
    """Unless `exact`, numbers are rounded to float32, so that the last digits of a maths library do not matter."""
    if isinstance(scenario, MobileScenario):
        slots = [scenario.x_m, scenario.y_m, scenario.present, scenario.channel_gain]
        numbers = [scenario.slot_s, scenario.handover_cost, *scenario.dynamics.numbers().values()]
        return digest([list(fingerprint(scenario.first, exact).encode()), numbers, *slots], exact)
    utilities = np.linspace(0, max(app.top_accuracy for app in scenario.applications), 1025)
    to_utility(scenario.utility, utilities)
    parts = [utilities, scenario.rb_bandwidth_hz, scenario.max_delay_s, scenario.noise_power_w, scenario.side_m or 0]
    for record in (*scenario.applications, scenario.stations, scenario.devices):
        parts += vars(record).values()
    return digest([*parts, scenario.channel_gain], exact)


def digest(parts: Iterable[Any], exact: bool = False) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        array = np.asarray(part, dtype="<f8" if exact else "<f4")
        hashed.update(repr(array.shape).encode() + array.tobytes())
    return hashed.hexdigest()[: 32 if exact else 16]
