"""Divides a trace into thirds that share no moment: for training, then for validation, then for the test."""

import numpy as np

from asc_gym.errors import AscError
from asc_gym.scenario.generating.splits import TEST, TRAINING, VALIDATION


def thirds_of(busy_slots: np.ndarray) -> dict[str, range]:
    """Return the slots of each split. `busy_slots` rise, and evenly cover the time in which somebody is there."""
    validation_start = int(busy_slots[len(busy_slots) // 3])
    test_start = int(busy_slots[2 * len(busy_slots) // 3])
    return {
        TRAINING: range(validation_start),
        VALIDATION: range(validation_start, test_start),
        TEST: range(test_start, int(busy_slots[-1]) + 1),
    }


def stretch_of(split: str, thirds: dict[str, range], n_slots: int) -> range:
    """Return the slots that an episode of this split may play.

    If some third is shorter than an episode, the trace serves only for tests, which may then begin earlier.
    """
    shortest = min(map(len, thirds.values()))
    if shortest >= n_slots:
        return thirds[split]
    if split != TEST:
        raise AscError(
            f"the trace is too short for {split}: an episode has {n_slots:,} slots, but one of the thirds for "
            f"training, validation and the test has only {shortest:,}. Lower n_slots or slot_s, or only test on it, "
            "with a seed from 0 to 999"
        )
    end = max(thirds[TEST].stop, n_slots)
    return range(min(thirds[TEST].start, end - n_slots), end)
