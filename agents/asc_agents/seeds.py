"""Seed streams for test, validation and training scenarios. They are disjoint ranges of integers."""

from asc_gym.scenario import Domain, checked_number

TEST_SEEDS = Domain(0, 2**64 - 1, whole=True)
RUN_SEEDS = Domain(0, 2**32 - 1, whole=True)
_VALIDATION, _TRAINING = 1 << 96, 2 << 96


def validation_seeds(count: int) -> list[int]:
    """The same for every run, so that validation scores compare across runs."""
    return [_VALIDATION + index for index in range(count)]


def training_seed(run_seed: int, step: int) -> int:
    """The first of 65,536 seeds, one per environment. A run resumed at `step` gets new scenarios."""
    return _TRAINING + (checked_number("seed", run_seed, RUN_SEEDS) << 64) + (step << 16)
