"""Tables small enough to solve by trying every plan."""

import functools
import itertools

import numpy as np
from hypothesis import strategies as st

from helpers import seeds


def random_problem(seed, kind, n_devices=6, n_stations=3):
    """Devices that want a large share of any station, so that bounds are loose."""
    rng = np.random.default_rng(seed)
    capacities, counts = rng.integers(4, 8, n_stations), np.arange(8)
    needs = rng.integers(2, 6, (n_devices, n_stations, 1))
    rows = {
        "smooth": np.cumsum(rng.random((n_devices, n_stations, 8)) ** 4 * (counts > 0), axis=2),
        "all or nothing": (counts >= needs) * (needs + rng.random(needs.shape)),
        "a codec": (counts >= needs) * (1 + 0.02 * np.minimum(counts - needs, 2)),
        "all alike": (counts >= needs) * 0.7,
    }[kind]
    return rows * (counts <= capacities[:, None]) * 10.0 ** rng.integers(-9, 9), capacities


problems = st.builds(random_problem, seeds, st.sampled_from(["smooth", "all or nothing", "a codec", "all alike"]))


def set_values(table, capacities):
    """A function from a station and a tuple of devices to their value, by trying every split."""

    @functools.cache
    def value(station, members, room=None):
        room = capacities[station] if room is None else room
        if not members:
            return 0.0
        return max(table[members[0], station, z] + value(station, members[1:], room - z) for z in range(room + 1))

    return value


def enumerated(table, capacities):
    value, stations = set_values(table, capacities), range(len(capacities))
    return max(
        sum(value(m, tuple(n for n, chosen in enumerate(plan) if chosen == m)) for m in stations)
        for plan in itertools.product(stations, repeat=len(table))
    )
