"""Random numbers, drawn so that changing one option leaves the rest of a seed's scenario as it is.

Fading, for example, needs random numbers. If it took them from the main stream, turning it on would move every device
of the next episode. So it has a side stream, as do the lines of sight, the weights and the places on a radio map.
"""

import numpy as np

# What a side stream is for. Each number is part of its stream's seed, and so of the benchmark.
SIGHT = 0
FADING = 1
WEIGHT = 2
PLACES = 3


def side_stream(purpose: int, drawn: np.ndarray) -> np.random.Generator:
    """Return the stream for a purpose, seeded by the bits of the first two floats that the main stream has `drawn`."""
    bits = drawn.ravel()[:2].view(np.uint64).tolist()
    return np.random.default_rng([purpose, *bits])


def random_indices(rng: np.random.Generator, n_choices: int, count: int) -> np.ndarray:
    """Draw `count` indices below `n_choices`. Unlike `rng.integers`, this takes as many draws for any `n_choices`."""
    return (rng.random(count) * n_choices).astype(np.int64)
