"""Guesses of the devices that have not arrived yet."""

import dataclasses

import numpy as np

from asc_gym.scenario.channels.channel import Luck
from asc_gym.scenario.model import Scenario, area_of, service_area
from asc_gym.scenario.nodes import Devices

_PRIOR_ARRIVALS_PER_STATION = 15  # an even spread of devices counts as much as this many real arrivals


def with_sampled_devices(scenario: Scenario, count: int, rng: np.random.Generator) -> Scenario:
    """Return the scenario with `count` devices at random places, each otherwise a copy of one of its own."""
    west, south, side = service_area(scenario)
    x_m = west + side * rng.random(count)
    y_m = south + side * rng.random(count)
    path_loss = scenario.channel.path_loss
    area = area_of(scenario)
    if not area.is_whole_square:
        x_m, y_m = area.inside(count, rng)

    originals = rng.integers(scenario.n_devices, size=count)
    fields = {name: values[originals] for name, values in scenario.devices.as_dict().items()}
    shadowing = rng.standard_normal((count, scenario.n_stations))
    gains = scenario.channel.gains(path_loss.losses(x_m, y_m, scenario.stations), Luck(shadowing))
    devices = Devices(**fields | {"x_m": x_m, "y_m": y_m})
    return dataclasses.replace(scenario, devices=devices, channel_gain=gains)


def with_later_arrivals(known: Scenario, n_devices: int, rng: np.random.Generator) -> Scenario:
    """Return a scenario of `n_devices` that begins with the known ones.

    A later device is new, or else it repeats a known one with its place and gains, which is how hotspots and measured
    gains show in the guess. The more devices are known, the more are repeated.
    """
    n_known = known.n_devices
    n_later = n_devices - n_known
    if n_later == 0:
        return known
    new = with_sampled_devices(known, n_later, rng)
    is_repeated = rng.random(n_later) < n_known / (n_known + _PRIOR_ARRIVALS_PER_STATION * known.n_stations)
    # These index the known devices, followed by the new ones.
    later_rows = np.where(is_repeated, rng.integers(n_known, size=n_later), np.arange(n_known, n_devices))
    rows = np.concatenate([np.arange(n_known), later_rows])

    new_fields = new.devices.as_dict()
    fields = {
        name: np.concatenate([values, new_fields[name]])[rows] for name, values in known.devices.as_dict().items()
    }
    gains = np.concatenate([known.channel_gain, new.channel_gain])[rows]
    return dataclasses.replace(known, devices=Devices(**fields), channel_gain=gains)
