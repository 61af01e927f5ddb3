"""The seeds of test, validation and training scenarios, which are disjoint ranges of integers."""

import numpy as np

TEST = "test"
VALIDATION = "validation"
TRAINING = "training"

RESERVED_TEST_SEEDS = 1000
"""The seeds below this are for tests alone. Users' own scripts train on those above."""
FIRST_VALIDATION_SEED = 1 << 96
FIRST_TRAINING_SEED = 2 << 96


def split_of(rng: np.random.Generator) -> str:
    """Return which kind of scenario these random numbers draw next.

    A seed names only its first scenario. An environment that resets without a new seed goes on to training scenarios.
    """
    bits = rng.bit_generator
    seed = getattr(bits.seed_seq, "entropy", None)
    if not isinstance(bits, np.random.PCG64) or not isinstance(seed, int | np.integer):  # no seed of Gymnasium's
        return TRAINING
    if bits.state != np.random.default_rng(seed).bit_generator.state:
        return TRAINING
    if seed < RESERVED_TEST_SEEDS:
        return TEST
    return VALIDATION if FIRST_VALIDATION_SEED <= seed < FIRST_TRAINING_SEED else TRAINING
