"""Policies that follow the exact marginal gains."""

import numpy as np

from asc_agents.policies.interface import Policy
from asc_gym.envs import Observation


class Greedy(Policy):
    """The pair of largest gain; online, the arriving device's station of largest gain."""

    def act(self, observation: Observation) -> int:
        association = self.env.association
        first, gains = int(association.argmin()), self.env.arrived.gains
        waiting = association[first : len(gains), None] < 0
        offset, station = divmod(int(np.where(waiting, gains[first:], -np.inf).argmax()), self.env.n_stations)
        return self.env.action_for(first + offset, station)


class MaxRegret(Policy):
    """The device whose best gain most exceeds its second best, to its best station."""

    needs_whole_scenario = True

    def act(self, observation: Observation) -> int:
        waiting = np.flatnonzero(self.env.association < 0)
        ranked = np.sort(self.env.gains[waiting], axis=1)
        regret = ranked[:, -1] - (ranked[:, -2] if self.env.n_stations > 1 else 0)
        device = waiting[regret.argmax()]
        return self.env.action_for(int(device), int(self.env.gains[device].argmax()))
