"""Seed streams for test, validation and training scenarios. They are disjoint ranges of integers.

Also the global generators, from which SB3 and many users' policies draw.
"""

import contextlib
import random
import sys
import threading
from collections.abc import Iterator

import numpy as np

from asc_gym.scenario import Domain, checked_number

TEST_SEEDS = Domain(0, 2**64 - 1, whole=True)
RUN_SEEDS = Domain(0, 2**32 - 1, whole=True)
_VALIDATION, _TRAINING = 1 << 96, 2 << 96
_GLOBAL_STREAM = 2
_GLOBAL_GENERATORS = threading.RLock()


def validation_seeds(count: int) -> list[int]:
    """The same for every run, so that validation scores compare across runs."""
    return [_VALIDATION + index for index in range(count)]


def training_seed(run_seed: int, step: int) -> int:
    """The first of 65,536 seeds, one per environment. A run resumed at `step` gets new scenarios."""
    return _TRAINING + (checked_number("seed", run_seed, RUN_SEEDS) << 64) + (step << 16)


@contextlib.contextmanager
def global_generators_kept() -> Iterator[None]:
    """Put Python's, NumPy's and torch's global generators back afterwards, so that the caller's numbers go on."""
    torch = sys.modules.get("torch")
    with _GLOBAL_GENERATORS, contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        if torch is not None:
            stack.callback(torch.set_rng_state, torch.get_rng_state())
        yield


def seed_global_generators(seed: int) -> None:
    word = int(np.random.SeedSequence(seed, spawn_key=(0, _GLOBAL_STREAM)).generate_state(1)[0])
    random.seed(word)
    np.random.seed(word)
    if torch := sys.modules.get("torch"):
        torch.manual_seed(word)
