"""Policies that follow the exact marginal gains."""

import numpy as np

from asc_agents.policies.interface import Policy
from asc_gym import split_observation
from asc_gym.envs import AscEnv, Observation


def waiting_gains(env: AscEnv) -> tuple[np.ndarray, np.ndarray]:
    """Return the known devices that wait, and their gain at each station, with ties broken."""
    known = env.arrived
    is_waiting = env.association[: known.count] < 0
    (waiting,) = is_waiting.nonzero()
    return waiting, known.gains[waiting] + known.tie_breaks[waiting]


class Greedy(Policy):
    """The pair of largest gain; online, the arriving device's station of largest gain."""

    def act(self, observation: Observation) -> int:
        waiting, gains = waiting_gains(self.env)
        row, station = divmod(int(gains.argmax()), self.env.n_stations)
        return self.env.action_for(waiting[row], station)


class MaxRegret(Policy):
    """The device whose best gain most exceeds its second best, to its best station."""

    needs_whole_scenario = True

    def act(self, observation: Observation) -> int:
        waiting, gains = waiting_gains(self.env)
        ranked = np.sort(gains, axis=1)
        best = ranked[:, -1]
        second_best = ranked[:, -2] if self.env.n_stations > 1 else 0
        row = (best - second_best).argmax()
        return self.env.action_for(waiting[row], gains[row].argmax())


class ViewGreedy(Policy[AscEnv, np.ndarray]):
    """On a compact view, the candidate of largest gain. A model must pass this to show that it has learned anything."""

    plays_view = True

    def act(self, observation: np.ndarray) -> int:
        return int(split_observation(observation, self.env.env_id)["candidates"]["gain"].argmax())
