"""The random numbers of a sampled future."""

import numpy as np

from asc_gym.scenario.generator import seeded

_FUTURE_STREAM = 0x5A3F


def future_stream(seed: int) -> np.random.Generator:
    """Return a stream that shares no numbers with the scenario of the same seed, whose true future they would be."""
    seeded(seed)  # refuses what is no seed
    return np.random.default_rng(np.random.SeedSequence(int(seed), spawn_key=(_FUTURE_STREAM,)))
