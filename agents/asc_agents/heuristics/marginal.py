"""Policies that follow the exact marginal gains."""

import numpy as np

from asc_agents.policy import Policy
from asc_gym.envs import Observation


class Greedy(Policy):
    """The pair of largest gain; online, the arriving device's station of largest gain."""

    def act(self, observation: Observation) -> int:
        if self.env.online:
            return int(self.env.gains[self.env.association.argmin()].argmax())
        return int(np.where(self.env.action_masks(), self.env.gains.ravel(), -np.inf).argmax())


class MaxRegret(Policy):
    """The device whose best gain most exceeds its second best, to its best station."""

    needs_whole_scenario = True

    def act(self, observation: Observation) -> int:
        waiting = np.flatnonzero(self.env.association < 0)
        ranked = np.sort(self.env.gains[waiting], axis=1)
        regret = ranked[:, -1] - (ranked[:, -2] if self.env.n_stations > 1 else 0)
        device = waiting[regret.argmax()]
        return int(device * self.env.n_stations + self.env.gains[device].argmax())
