"""The record of one episode, whether it was just played, kept by a sweep, read from a file or shipped with a suite."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from asc_gym.tasks import Yardstick

Association = list[int] | list[list[int]]
"""Each device's station; with time slots, a row for each slot."""

DEVICE_STATISTICS = ("utility_p5", "outage", "energy_j")
_PLAN_TYPES = {"blocks": np.int16, "power_limit_w": np.float64}


def most_known(informations: Iterable[str]) -> str:
    """Return the widest of some values of `Episode.information`."""
    return max(informations, key=("local", "causal", "full", "hindsight").index)


@dataclass(frozen=True)
class Episode:
    """One policy on one scenario. `group` is the folder of training seeds whose mean includes the policy.

    `information` is "full" where the task hides nothing, and otherwise "causal" or "hindsight". In
    ASC-Mobile-Interference-v0, it is "local" if each device decided from its own observation, and a "causal" policy is
    central. `env` is the id that the policy played. `measures` are the task's own, by name.

    In ASC-Mobile-v0 the total is net of handovers, and `association` has a row per slot. Its two measures are also
    attributes.

    Under coupled interference nothing is proved: `optimum` is None, `upper_bound` is infinite, and the share is of
    `best_known`, the total of the best known plan.

    `utility_p5`, `outage` and `energy_j` are over the episode's rows in `Results.devices`: the 5th percentile of their
    utility, the share of them that is unserved, and their mean energy, in which an unserved device counts 0. `plan` has
    the `blocks`, and under coupled interference the `power_limit_w`, that go with the `association` and the `scheme`.

    `run` is the policy's place in a list of training seeds, and `learned` how a shipped agent learned. `batch_size`
    episodes were played together, and `seconds` is this one's part of their time. A `stored` episode was not played in
    this comparison; one that a suite ships has no time and no association.

    `utility_name` names the scenario's utility. `looked_at` lists what the policy used that could reveal the future,
    and `cut_short` says that the time limit stopped the policy `optimal`.
    """

    scenario: str | int
    policy: str
    total_utility: float
    optimum: float | None
    upper_bound: float
    seconds: float
    served: float
    fairness: float
    association: Association
    group: str | None = None
    invalid_actions: int = 0
    plan: dict[str, np.ndarray] = field(default_factory=dict, repr=False, compare=False)
    information: str = "full"
    fingerprint: str | None = None
    env: str | None = None
    finished: bool = True
    handovers_per_minute: float | None = None
    ping_pong: float | None = None
    measures: dict[str, float] = field(default_factory=dict)
    best_known: float | None = None
    run: int | None = None
    learned: str | None = None
    batch_size: int = 1
    stored: bool = False
    utility_name: str | None = None
    looked_at: list[str] = field(default_factory=list)
    cut_short: bool = False
    utility_p5: float = math.nan
    outage: float = math.nan
    energy_j: float = math.nan
    scheme: str = "asc"

    def __post_init__(self) -> None:
        for name in vars(self).keys() & self.measures:
            vars(self)[name] = self.measures[name]  # the only way to write to a frozen instance
        vars(self)["plan"] = {name: np.asarray(values, _PLAN_TYPES[name]) for name, values in self.plan.items()}

    def against(self, yardstick: Yardstick) -> Self:
        return replace(
            self, optimum=yardstick.optimum, upper_bound=yardstick.upper_bound, best_known=yardstick.best_known
        )

    @property
    def yardstick(self) -> float:
        """The optimum; or the upper bound if that is unproved; or the best known total in a task without a bound."""
        return self.upper_bound if self.best_known is None else self.best_known

    @property
    def share(self) -> float:
        """The total as a fraction of the `yardstick`, or NaN if that is 0."""
        if self.yardstick > 0:
            return self.total_utility / self.yardstick
        return math.nan
