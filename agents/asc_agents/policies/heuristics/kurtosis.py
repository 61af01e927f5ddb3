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
        self._method, self._order, self.scheme = method_number(allocation), order, scheme
        self.allocation = "even" if allocation == "even" else "exact"

    def reset(self) -> None:
        self._relaxation = Relaxation(self.env.table, self.env.scenario.stations.resource_blocks, self._method)
        # The published scores of the paper's fixed schemes rest on ties that go to the lowest index.
        self._bonus = self.env.arrived.tie_breaks * (self.scheme is None)

    def act(self, observation: Observation) -> int:
        return self.env.action_for(
            *associate_next(self._relaxation, self.env.association < 0, self._bonus, self._order)
        )


def associate_next(
    relaxation: Relaxation, waiting: np.ndarray, bonus: np.ndarray, order: str = "kurtosis"
) -> tuple[int, int]:
    """One round. Returns the device and its station."""
    losses = removal_losses(relaxation.table, relaxation.capacities, relaxation.attached, relaxation.blocks)
    totals = losses.sum(axis=1)
    kurtosis = losses.max(axis=1) / np.where(totals > 0, totals, 1) if order == "kurtosis" else 0
    device = int(np.where(waiting, kurtosis, -1).argmax())
    worth = losses[device] if totals[device] > 0 else relaxation.table[device].max(axis=1)
    station = int((worth + bonus[device]).argmax())
    relaxation.associate(device, station)
    return device, station
