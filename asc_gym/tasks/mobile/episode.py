"""One episode of moving devices: who is where in each slot, and what handovers cost. A `Radio` does the rest."""

import copy
from collections.abc import Callable, Mapping
from typing import Generic, Protocol, Self, TypeVar

import numpy as np
from gymnasium import spaces

from asc_gym.oracles.allocation.contributions import ABSENT
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.scenario.futures.movement import with_later_slots
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.tasks.running import RunningEpisode, integer_per_device

SlotPlan = dict[str, np.ndarray]
"""One slot's row of each array of a `MobileSolution`."""


class Radio(Protocol):
    """The rule that turns one slot's channels and choices into RBs and utilities."""

    scheme: str
    choice_name: str
    """What the action holds for each device, in the words of an error."""

    @property
    def solution_type(self) -> type[MobileSolution]: ...

    def enter(self, scenario: MobileScenario, slot: int, association: np.ndarray) -> None:
        """Take a slot's channels, with each device still at its station of `association`."""

    def play(self, choices: np.ndarray) -> SlotPlan:
        """Return the slot's plan after each device's choice. That of an absent device is ignored."""

    def standing(self) -> SlotPlan:
        """Return the slot's plan if no device chose anything new."""

    def copy(self) -> Self:
        """Return an independent radio in the same state."""


RadioT = TypeVar("RadioT", bound=Radio)


class SlotEpisode(RunningEpisode, Generic[RadioT]):
    """`slot` is the one to decide next, or the last one when `remaining` is 0. `observe` gives the observation."""

    scenario: MobileScenario

    # These describe `slot`. A step replaces them, and changes none in place.
    association: np.ndarray  # (N,) each device's station, or ABSENT
    present: np.ndarray  # (N,) whether the device is in the network
    new: np.ndarray  # (N,) whether it has just appeared
    sinr_per_watt: np.ndarray  # (N, M)
    positions_m: np.ndarray  # (2, N) x and y
    velocities_m_s: np.ndarray  # (2, N) since the slot before; 0 for a new or absent device

    def __init__(
        self,
        scenario: MobileScenario,
        radio: RadioT,
        observe: Callable[["SlotEpisode[RadioT]"], Mapping[str, np.ndarray]],
    ) -> None:
        self.scenario = scenario
        self.radio = radio
        self._observe = observe
        self.scale = scenario.utility_scale
        self.remaining = scenario.n_slots
        self._total = 0.0
        self._played: tuple[SlotPlan, ...] = ()

        # Of the latest step.
        self.reward = 0.0
        self.handovers = np.zeros(scenario.n_devices, np.bool_)

        self.association = np.full(scenario.n_devices, ABSENT)
        self._enter(slot=0)

    def step(self, choices: np.ndarray) -> float:
        """Play this slot, and go on to the next. The reward is its total utility, less the cost of its handovers."""
        played = self.radio.play(choices)
        self._played += (played,)
        self.handovers = played["association"] != self.association
        self.association = played["association"]
        self.reward = float(played["utilities"].sum() - self.scenario.handover_cost * np.count_nonzero(self.handovers))
        self._total += self.reward
        self.remaining -= 1
        if self.remaining > 0:
            self._enter(self.slot + 1)
        return self.reward

    def _enter(self, slot: int) -> None:
        """Move on to a slot. A device keeps its station, and one that has just appeared gets its strongest."""
        scenario = self.scenario
        self.slot = slot
        self.present = scenario.present[slot]
        self.new = self.present & (self.association == ABSENT)
        self.sinr_per_watt = scenario.sinr_per_watt(slot)
        kept = np.where(self.present, self.association, ABSENT)
        self.association = np.where(self.new, scenario.arrivals(slot), kept)

        slot_before = max(slot - 1, 0)
        self.positions_m = np.stack([scenario.x_m[slot], scenario.y_m[slot]])
        moved_m = self.positions_m - (scenario.x_m[slot_before], scenario.y_m[slot_before])
        has_course = self.present & ~self.new
        self.velocities_m_s = moved_m * has_course / scenario.slot_s

        self.radio.enter(scenario, slot, self.association)

    @property
    def ended(self) -> bool:
        return self.remaining == 0

    @property
    def total_utility(self) -> float:
        return self._total

    def observation(self) -> Mapping[str, np.ndarray]:
        return self._observe(self)

    def info(self) -> dict[str, float]:
        return {"handovers": int(np.count_nonzero(self.handovers))}

    def checked(self, action: object, space: spaces.Space) -> np.ndarray:
        assert isinstance(space, spaces.MultiDiscrete)
        return integer_per_device(action, space.nvec[0], self.present, "an action", self.radio.choice_name)

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.radio = self.radio.copy()
        return twin

    def with_sampled_future(self, rng: np.random.Generator) -> Self:
        twin = self.copy()
        twin.scenario = with_later_slots(self.scenario, self.slot, rng)
        twin.present = twin.scenario.present[self.slot]  # the old row is a view of the true future
        return twin

    def plan(self) -> MobileSolution:
        """Return the plan of the slots played so far."""
        return self._solution_of(self._played)

    def shown(self) -> MobileSolution:
        """Return the plan of the slots played so far, or before the first step, slot 0 as it stands."""
        return self._solution_of(self._played or (self.radio.standing(),))

    def _solution_of(self, slots: tuple[SlotPlan, ...]) -> MobileSolution:
        first = slots[0] if slots else self.radio.standing()
        arrays = {
            name: np.array([slot[name] for slot in slots], row.dtype).reshape(-1, len(row))
            for name, row in first.items()
        }
        return self.radio.solution_type(self.scenario, self.radio.scheme, **arrays)
