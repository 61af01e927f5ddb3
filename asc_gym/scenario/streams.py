"""Random numbers for the options that must leave the rest of a seed's scenario as it is."""

import numpy as np

SIGHT, FADING, WEIGHT, PLACES = range(4)


def side_stream(purpose: int, drawn: np.ndarray) -> np.random.Generator:
    """It follows from numbers that were `drawn` anyway, so the main stream is the same in later episodes too."""
    return np.random.default_rng([purpose, *drawn.ravel()[:2].view(np.uint64).tolist()])
