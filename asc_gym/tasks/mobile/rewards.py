"""What each device earns as an agent of its own, from the `SlotOutcome` of a slot."""

import numpy as np

from asc_gym.tasks.mobile.episode import SlotOutcome


def _difference(outcome: SlotOutcome) -> np.ndarray:
    """Return what each device adds to its station, minus the cost of its own handover."""
    return outcome.differences


def _regret(outcome: SlotOutcome) -> np.ndarray:
    """Return each device's difference, minus the most that it adds to any station."""
    return outcome.differences - outcome.best_gains


def _team(outcome: SlotOutcome) -> np.ndarray:
    """Return the network's reward for every device."""
    return np.full(len(outcome.differences), outcome.reward)


DEVICE_REWARDS = {"difference": _difference, "regret": _regret, "team": _team}
