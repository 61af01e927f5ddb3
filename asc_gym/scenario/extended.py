"""The base of every scenario that holds more than one static network."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from asc_gym.errors import AscError, brief
from asc_gym.scenario.applications import Application
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.nodes import Stations
from asc_gym.scenario.records import Record
from asc_gym.scenario.utility import Utility


@dataclass(frozen=True, eq=False, repr=False)
class ExtendedScenario(Record):
    """A static network, `first`, and whatever a task with its own state adds to it as further fields.

    The properties are those of `first`, and hold for the whole episode.
    """

    first: Scenario

    def __post_init__(self) -> None:
        if not isinstance(self.first, Scenario):
            raise AscError(f"first must be a static Scenario, not {brief(self.first)}")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self._traits())})"

    def _traits(self) -> list[str]:
        return [f"{self.n_devices} devices", f"{self.n_stations} stations", f"utility={self.utility!r}"]

    def busiest_network(self) -> Scenario:
        """Return the static network that shows the most of an episode's devices."""
        return self.first

    def networks(self) -> Iterator[Scenario]:
        """Yield each static network that an episode passes through."""
        yield self.first

    def own_numbers(self) -> list[ArrayLike]:
        """Return all that tells this scenario from another with the same `first`, for its fingerprint."""
        return [value for name, value in self.as_dict().items() if name != "first"]

    def draw(self, rng: np.random.Generator) -> Self:
        """Return the scenario itself, so that it can stand wherever a generator can."""
        return self

    @property
    def n_devices(self) -> int:
        return self.first.n_devices

    @property
    def n_stations(self) -> int:
        return self.first.n_stations

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of devices and of stations, (N, M)."""
        return self.first.shape

    @property
    def max_blocks(self) -> int:
        return self.first.max_blocks

    @property
    def stations(self) -> Stations:
        return self.first.stations

    @property
    def applications(self) -> tuple[Application, ...]:
        return self.first.applications

    @property
    def utility(self) -> Utility:
        return self.first.utility

    @property
    def min_accuracy(self) -> float | None:
        return self.first.min_accuracy

    @property
    def spread_power(self) -> bool:
        return self.first.spread_power

    @property
    def accuracy_floor(self) -> float:
        return self.first.accuracy_floor

    @property
    def utility_scale(self) -> float:
        return self.first.utility_scale


AnyScenario = Scenario | ExtendedScenario


def network_of(scenario: AnyScenario) -> Scenario:
    """Return the static network with which a scenario begins."""
    if isinstance(scenario, ExtendedScenario):
        return scenario.first
    return scenario
