"""What can be asked of one episode: of a single environment, or of one copy in a vector environment."""

import numpy as np

from asc_gym.oracles.solution import Solution
from asc_gym.scenario.model import Scenario
from asc_gym.support.compiled import read_only
from asc_gym.tasks.arrived import Arrived
from asc_gym.tasks.episodes import Episodes


class EpisodeView:
    """What `env.unwrapped` offers, beside `n_devices`, `n_stations` and `online`.

    Online, `scenario`, `table`, `gains` and `solution()` include devices that have not arrived; `arrived` does not.
    """

    def __init__(self, episodes: Episodes, copy: int) -> None:
        self._episodes = episodes
        self._copy = copy
        self.scheme = episodes.scheme
        self.online = episodes.task.future is not None
        self.observation_space = episodes.rules.observation_space
        self.action_space = episodes.rules.action_space

    def action_masks(self) -> np.ndarray:
        """Return True for each valid action. In ASC-v0, none is after the last step. sb3-contrib looks for this."""
        return self._episodes.array("action_mask")[self._copy] != 0

    def action_for(self, device: int | np.integer, station: int | np.integer) -> int:
        """Return the action that joins a waiting device to a station. Online, that must be the arriving device."""
        return int(self._episodes.rules.action_for(self._episodes.state, self._copy, int(device), int(station)))

    @property
    def scenario(self) -> Scenario:
        """The network that this episode plays."""
        return self._episodes.scenario(self._copy)

    @property
    def table(self) -> np.ndarray:
        """The utility table, shape (N, M, K + 1). It is a read-only view that later calls update."""
        return read_only(self._episodes.state.table[self._copy])

    @property
    def association(self) -> np.ndarray:
        """Each device's station, or -1 while it waits. It is a view like `table`."""
        return read_only(self._episodes.state.association[self._copy])

    @property
    def gains(self) -> np.ndarray:
        """The exact change in total utility if waiting device n joined station m now: an (N, M) view like `table`."""
        return read_only(self._episodes.state.gains[self._copy])

    @property
    def arrived(self) -> Arrived:
        """The scenario, table and gains without the devices that are still unknown."""
        count = len(self.association)
        if self.online:
            n_waiting = int(self._episodes.state.remaining[self._copy])
            n_unknown = max(n_waiting - 1, 0)  # the arriving device waits, but is known
            count -= n_unknown
        values = read_only(self._episodes.state.values[self._copy])
        return Arrived(self.scenario, self.table, self.gains, values, self._episodes.tie_breaks(self._copy), count)

    def solution(self, allocation: str = "exact") -> Solution:
        """Return the plan for the devices associated so far."""
        return self._episodes.solution(self._copy, allocation)
