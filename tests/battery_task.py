"""A small task with its own state. In each slot one device sends, and that drains its battery."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from asc_gym.oracles.scheduling.scheduler import utility_table
from asc_gym.scenario.extended import ExtendedScenario
from asc_gym.scenario.generator import ScenarioGenerator
from asc_gym.scenario.parameters import Parameters
from asc_gym.scenario.quantities import Domain, checked_number
from asc_gym.tasks.parts import Part
from asc_gym.tasks.running import DeviceView, RunningEpisode
from asc_gym.tasks.scores import Judge, Measure, Report, Yardstick, jain_fairness
from asc_gym.tasks.task import Task

N_SLOTS = 12
FEATURES = ("worth", "charge")


@dataclass(frozen=True, eq=False)
class BatteryParameters(Parameters):
    max_charges: int = 3
    """Battery: how many transmissions the fullest battery holds."""


@dataclass(frozen=True, eq=False)
class BatteryScenario(ExtendedScenario):
    charges: np.ndarray


@dataclass(frozen=True, eq=False)
class BatteryGenerator(BatteryParameters, ScenarioGenerator):
    def __post_init__(self) -> None:
        super().__post_init__()
        checked_number("max_charges", self.max_charges, Domain(1, 100, whole=True))

    def draw(self, rng: np.random.Generator) -> BatteryScenario:  # type: ignore[override]
        network = super().draw(rng)
        charges = rng.integers(1, self.max_charges + 1, size=network.n_devices)
        return BatteryScenario(network, charges)


@dataclass(frozen=True)
class BatteryPlan:
    association: np.ndarray
    utilities: np.ndarray
    charges_left: np.ndarray

    @property
    def total_utility(self) -> float:
        return float(self.utilities.sum())


class BatteryEpisode(RunningEpisode):
    scenario: BatteryScenario

    def __init__(self, scenario: BatteryScenario, scheme: str, threads: int) -> None:
        # A device sends alone, so it gets every RB of its best station.
        links = utility_table(scenario.first, scheme, threads=threads).max(axis=2)
        self.scenario = scenario
        self.best_station = links.argmax(axis=1)
        self.worth = links.max(axis=1)
        self.charges = scenario.charges.copy()
        self.utilities = np.zeros(scenario.n_devices)
        self.association = np.full((N_SLOTS, scenario.n_devices), -1)
        self.slot = 0

    @property
    def ended(self) -> bool:
        return self.slot == N_SLOTS

    @property
    def total_utility(self) -> float:
        return float(self.utilities.sum())

    def observation(self) -> dict[str, np.ndarray]:
        worth = self.worth / self.scenario.utility_scale
        charge = self.charges / self.scenario.charges.max()
        return {"devices": np.column_stack([worth, charge]), "progress": np.array([self.slot / N_SLOTS])}

    def step(self, device: int) -> float:
        self.sender = device
        self.reward = 0.0
        if self.charges[device] > 0:
            self.reward = self.worth[device]
            self.charges[device] -= 1
            self.utilities[device] += self.reward
            self.association[self.slot, device] = self.best_station[device]
        self.slot += 1
        return self.reward

    def plan(self) -> BatteryPlan:
        return BatteryPlan(self.association[: self.slot].copy(), self.utilities.copy(), self.charges.copy())


class BiddingDevices(DeviceView[BatteryEpisode]):
    """Each device sees its own two features, and bids 0 to 3.

    The first of the highest bidders sends, and earns its lead over the mean device.
    """

    parts: ClassVar = {"device": Part((), FEATURES)}
    n_actions = 4
    rewards = ("lead",)

    def observations(self) -> np.ndarray:
        return self._episode.observation()["devices"]

    def joint_action(self, choices: np.ndarray) -> int:
        return int(choices.argmax())

    def earned(self, reward: str) -> np.ndarray:
        episode = self._episode
        is_sender = np.arange(len(episode.worth)) == episode.sender
        return is_sender * (episode.reward - episode.worth.mean())


class BatteryJudge(Judge[BatteryScenario, BatteryPlan]):
    yardstick = "best rota"
    measures = (Measure(name="empty_batteries", heading="empty", decimals=1),)

    def solve(self, scenario: BatteryScenario, time_limit_s: float) -> Yardstick:
        """The best rota spends the most valuable charges."""
        worth = utility_table(scenario.first).max(axis=(1, 2))
        worth_of_charges = np.sort(np.repeat(worth, scenario.charges))
        best = float(worth_of_charges[-N_SLOTS:].sum())
        return Yardstick(upper_bound=best, optimum=best)

    def report(self, plan: BatteryPlan) -> Report:
        return Report(
            served=int(np.count_nonzero(plan.utilities)),
            fairness=jain_fairness(plan.utilities),
            finished=len(plan.association) == N_SLOTS,
            measures={"empty_batteries": int(np.count_nonzero(plan.charges_left == 0))},
        )


class BatteryTask(Task[BatteryScenario]):
    """The action is the device that sends in this slot. The reward is its utility, or 0 if its battery is empty."""

    generator = BatteryGenerator
    scenario_type = BatteryScenario
    judge = BatteryJudge()
    per_device = BiddingDevices

    parts: ClassVar = {"devices": Part(("device",), FEATURES), "progress": Part((), ("slot",))}
    action_axes = ("device",)

    def new_episode(self, scenario: BatteryScenario, *, reward: str, scheme: str, threads: int) -> BatteryEpisode:
        return BatteryEpisode(scenario, scheme, threads)

    def episode_steps(self, scenario: BatteryScenario) -> int:
        return N_SLOTS
