"""The paper's Algorithm 3."""

import numpy as np

from asc_agents.policies.interface import Policy
from asc_gym.envs import Observation
from asc_gym.errors import require_known
from asc_gym.oracles import Relaxation, method_number, removal_losses


class Kurtosis(Policy):
    """The waiting device whose value is most concentrated on one station joins that station.

    With Delta[n, m] the estimated loss to station m without device n, the kurtosis is max Delta / sum Delta.
    `allocation` shares RBs within each round: "exact", "greedy" (Algorithm 1) or "even". Only "even", the paper's ARB,
    also applies to the final plan. `order="index"` takes the devices in turn instead of by kurtosis.
    """

    needs_whole_scenario = True

    def __init__(self, allocation: str = "exact", order: str = "kurtosis", scheme: str | None = None) -> None:
        require_known("order", order, ("kurtosis", "index"))
        self._method = method_number(allocation)
        self._order = order
        self.scheme = scheme
        self.allocation = "even" if allocation == "even" else "exact"

    def reset(self) -> None:
        self._relaxation = Relaxation(self.env.table, self.env.scenario.stations.resource_blocks, self._method)
        tie_breaks = self.env.arrived.tie_breaks
        if self.scheme is None:
            self._bonus = tie_breaks.copy()
        else:
            # The published scores of the paper's fixed schemes rest on ties that go to the lowest index.
            self._bonus = np.zeros_like(tie_breaks)

    def act(self, observation: Observation) -> int:
        waiting = self.env.association < 0
        device, station = associate_next(self._relaxation, waiting, self._bonus, self._order)
        return self.env.action_for(device, station)


def associate_next(
    relaxation: Relaxation, waiting: np.ndarray, bonus: np.ndarray, order: str = "kurtosis"
) -> tuple[int, int]:
    """Play one round of Algorithm 3: fix one waiting device's station in the relaxation. Return both.

    `waiting` is true for each device that has no station yet, and `bonus[n, m]` breaks ties between stations.
    """
    losses = removal_losses(relaxation.table, relaxation.capacities, relaxation.attached, relaxation.blocks)
    total_losses = losses.sum(axis=1)
    if order == "kurtosis":
        kurtosis = losses.max(axis=1) / np.where(total_losses > 0, total_losses, 1)
        device = int(np.where(waiting, kurtosis, -1).argmax())
    else:
        device = int(waiting.argmax())

    # A device that no station would miss goes where its own utility can be highest.
    is_missed = total_losses[device] > 0
    worth = losses[device] if is_missed else relaxation.table[device].max(axis=1)
    station = int((worth + bonus[device]).argmax())
    relaxation.associate(device, station)
    return device, station
