"""A complete plan for a scenario."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from asc_gym.oracles.allocation.sharing import blocks_for, method_number
from asc_gym.oracles.scheduling.schedules import Columns, Holdings, Schedule, as_schedules, schedule_columns
from asc_gym.scenario.extended import network_of
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.moving.scenario import MobileScenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class BasePlan:
    """What every kind of plan has. Its arrays have an entry for each device, and where devices move, a row per slot."""

    scenario: Scenario | MobileScenario
    scheme: str
    association: np.ndarray
    blocks: np.ndarray
    utilities: np.ndarray

    def figure(
        self,
        against: "BasePlan | None" = None,
        *,
        slot: int | None = None,
        names: Sequence[str] = ("this plan", "the other"),
    ) -> "Figure":
        """Return a Matplotlib figure with a map of the plan, and each station's used and free RBs and its utility.

        `against` is another plan for the same scenario. The map then marks the devices that differ, and each station
        shows its gain or loss. `names` are those of the two plans. Where devices move, it shows one `slot`: by default
        that in which this plan does worst.
        """
        from asc_gym.drawing.differences import plan_figure  # it loads Matplotlib

        return plan_figure(self, against, slot, names)

    def _radio(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the interference that each station hears, and the most power that each device may use."""
        network = network_of(self.scenario)
        return network.stations.interference_w, network.devices.max_power_w

    def schedule_columns(self) -> Columns:
        """Return an array for each field of the schedules, with one slot after the other."""
        network = network_of(self.scenario)
        interference_w, max_power_w = self._radio()
        stations = np.atleast_2d(self.association)
        slots, devices = np.indices(stations.shape)
        gains = self.scenario.channel_gain.reshape(-1, *network.shape)[slots, devices, stations]
        heard_w = np.broadcast_to(network.noise_power_w + interference_w, (len(stations), network.n_stations))
        holdings = Holdings(
            devices=devices.ravel(),
            max_power_w=np.broadcast_to(max_power_w, stations.shape).ravel(),
            sinr_per_watt=(gains / heard_w[slots, stations]).ravel(),
            blocks=self.blocks.ravel(),
        )
        return schedule_columns(network, self.scheme, holdings)


@dataclass(frozen=True, eq=False, repr=False)
class Solution(BasePlan):
    """A plan: each device's station (`association`, -1 while it waits), `blocks`, `utilities` and `schedules`.

    `total_utility` is the sum of the utilities.
    """

    scenario: Scenario
    scheme: str
    association: np.ndarray
    blocks: np.ndarray
    utilities: np.ndarray

    @property
    def total_utility(self) -> float:
        """The sum of all devices' utilities."""
        return float(self.utilities.sum())

    @functools.cached_property
    def schedules(self) -> tuple[Schedule, ...]:
        """What each device computes and sends with its RBs, and at what frequency and power."""
        return as_schedules(self.schedule_columns())

    def __repr__(self) -> str:
        return f"Solution(total_utility={self.total_utility:.6f}, {np.count_nonzero(self.utilities)} devices served)"


def solution_for(
    scenario: Scenario, table: np.ndarray, association: np.ndarray, scheme: str, allocation: str = "exact"
) -> Solution:
    """Return the plan in which each station shares its RBs, by the method `allocation`, among its devices."""
    association = np.array(association)
    blocks = blocks_for(table, scenario.stations.resource_blocks, association, method_number(allocation))
    utilities = table[np.arange(len(table)), association, blocks]
    for array in (association, blocks, utilities):
        array.flags.writeable = False
    return Solution(scenario, scheme, association, blocks, utilities)


@dataclass(frozen=True, eq=False, repr=False)
class Bounded:
    """What a solver adds to its plan. No plan beats `upper_bound`, which equals `total_utility` when `proved`."""

    upper_bound: float
    proved: bool

    if TYPE_CHECKING:  # the plan's own class provides it

        @property
        def total_utility(self) -> float: ...

    @property
    def status(self) -> str:
        """The word "optimal" if the plan is proved to be the best, and "unproved" otherwise."""
        return "optimal" if self.proved else "unproved"

    def __repr__(self) -> str:
        figures = f"total_utility={self.total_utility:.6f}, upper_bound={self.upper_bound:.6f}"
        return f"{type(self).__name__}({self.status}, {figures})"
