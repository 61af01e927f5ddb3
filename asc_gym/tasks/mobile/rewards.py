"""What each device earns as an agent of its own, from the `SlotOutcome` of a slot."""

import numpy as np

DEVICE_REWARDS = {
    "difference": lambda outcome: outcome.differences,
    "regret": lambda outcome: outcome.differences - outcome.best_gains,
    "team": lambda outcome: np.full(len(outcome.differences), outcome.reward),
}
