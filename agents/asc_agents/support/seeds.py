"""Seed streams for test, validation and training scenarios. They are disjoint ranges of integers.

Also the global generators, from which SB3 and many users' policies draw.
"""

import contextlib
import itertools
import math
import random
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.scenario import FIRST_TRAINING_SEED, FIRST_VALIDATION_SEED, Domain, checked_number

TEST_SEEDS = Domain(0, 2**64 - 1, whole=True)
RUN_SEEDS = Domain(0, 2**32 - 1, whole=True)
MAX_TEST_SEEDS = 1_000_000
MAX_RUN_SEEDS = 1_000

# A seed's bits, from the highest: its stream, then in training the run's seed, the step and the environment's number.
_RUN_SEED_SHIFT = 64
_STEP_SHIFT = 16

_GLOBAL_STREAM = 2  # keeps the global generators' numbers apart from the scenario's and from `Policy.rng`
_GLOBAL_GENERATORS_LOCK = threading.RLock()


def validation_seeds(count: int) -> list[int]:
    """Return the first validation seeds. They are the same for every run, so that scores compare across runs."""
    return [validation_seed(index) for index in range(count)]


def validation_seed(index: int) -> int:
    return FIRST_VALIDATION_SEED + index


def training_seed(run_seed: int, step: int) -> int:
    """Return the first of 65,536 seeds, one per environment. A run resumed at `step` gets new scenarios."""
    run_seed = checked_number("seed", run_seed, RUN_SEEDS)
    return FIRST_TRAINING_SEED + (run_seed << _RUN_SEED_SHIFT) + (step << _STEP_SHIFT)


def as_training_seed(seed: int) -> int:
    """Return a training seed as it is, and for any other the training seed with the same number."""
    seed = checked_number("seed", seed, Domain(0, math.inf, whole=True))
    return seed if seed >= FIRST_TRAINING_SEED else FIRST_TRAINING_SEED + seed


def listed_seeds(seeds: Iterable[int], limit: int) -> list[int]:
    """Return the seeds as a list. More than `limit` are refused before they can fill the memory."""
    if isinstance(seeds, str) or not isinstance(seeds, Iterable):
        raise AscError(f"seeds must list the seeds, as range(10) does, not {brief(seeds)}")
    listed = list(itertools.islice(seeds, limit + 1))
    if len(listed) > limit:
        raise AscError(f"there are more seeds than the limit of {limit:,}")
    return listed


class _Generator(NamedTuple):
    """The functions that save, restore and seed one global generator."""

    get_state: Callable[[], Any]
    set_state: Callable[[Any], object]
    seed: Callable[[int], object]


def _global_generators() -> list[_Generator]:
    """Return Python's, NumPy's, and if torch is loaded, that of its CPU and of each kind of GPU in use.

    `torch.manual_seed` would also seed a GPU that has not started yet, whose state cannot be saved.
    """
    generators = [
        _Generator(random.getstate, random.setstate, random.seed),
        _Generator(np.random.get_state, np.random.set_state, np.random.seed),
    ]
    torch = sys.modules.get("torch")
    if torch is None:
        return generators
    generators.append(_Generator(torch.get_rng_state, torch.set_rng_state, torch.default_generator.manual_seed))
    for gpus in (torch.cuda, torch.xpu):
        if gpus.is_initialized():
            generators.append(_Generator(gpus.get_rng_state_all, gpus.set_rng_state_all, gpus.manual_seed_all))
    if torch.backends.mps.is_available():
        generators.append(_Generator(torch.mps.get_rng_state, torch.mps.set_rng_state, torch.mps.manual_seed))
    return generators


@contextlib.contextmanager
def global_generators_kept() -> Iterator[None]:
    """Put the global generators back afterwards, so that the caller's random numbers go on as if nothing had run."""
    with _GLOBAL_GENERATORS_LOCK, contextlib.ExitStack() as stack:
        for generator in _global_generators():
            stack.callback(generator.set_state, generator.get_state())
        yield


def seed_global_generators(seed: int) -> None:
    """Give every global generator this seed, which must be below 2**32."""
    for generator in _global_generators():
        generator.seed(seed)


def policy_seed(episode_seed: int) -> int:
    """Return the global generators' seed for an episode. It does not repeat the draws that made the scenario."""
    sequence = np.random.SeedSequence(episode_seed, spawn_key=(0, _GLOBAL_STREAM))
    (seed,) = sequence.generate_state(n_words=1)
    return int(seed)
