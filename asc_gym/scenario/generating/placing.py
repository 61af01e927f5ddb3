"""Where a generator puts its devices: uniformly or around hotspots, and on a radio map only where a station reaches."""

from typing import Any

import numpy as np

from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.streams import PLACES, side_stream

_ROUNDS, _SPARES = 20, 3


def device_positions(options: Any, rng: np.random.Generator, drawn: np.ndarray) -> np.ndarray:
    """A row of x and one of y. `drawn` seeds the second tries, so a device that is reached stays where it is."""
    positions = rng.random((2, options.n_devices)) * options.side_m
    centres = rng.random((2, options.hotspots)) * options.side_m
    positions = _clustered(options, positions, centres, rng)
    if not isinstance(radio_map := options.channel, RadioMap):
        return positions
    rng, missing = side_stream(PLACES, drawn), np.flatnonzero(~radio_map.reaches(*positions))
    for _ in range(_ROUNDS):
        if not len(missing):
            return positions
        tries = _clustered(options, rng.random((2, _SPARES * len(missing))) * options.side_m, centres, rng)
        found = tries[:, radio_map.reaches(*tries)][:, : len(missing)]
        positions[:, missing[: found.shape[1]]], missing = found, missing[found.shape[1] :]
    positions[:, missing] = rng.choice(radio_map.reached_points_m, len(missing)).T  # the map is nearly empty
    return positions


def _clustered(options: Any, uniform: np.ndarray, centres: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if not options.hotspots:
        return uniform
    count, side = uniform.shape[1], options.side_m
    clustered = centres[:, (rng.random(count) * options.hotspots).astype(np.int64)]
    clustered += options.hotspot_radius_m * rng.standard_normal((2, count))
    reflected = side - np.abs(clustered % (2 * side) - side)
    return np.where(rng.random(count) < options.hotspot_share, reflected, uniform)
