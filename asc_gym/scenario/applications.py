"""How an application's accuracy depends on what a device computes and sends. `codecs` has the measured kinds."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from asc_gym.errors import AscError, brief
from asc_gym.scenario.codecs.shipped import shipped_codec
from asc_gym.scenario.codecs.tables import MeasuredApplication, SymbolApplication
from asc_gym.scenario.quantities import Domain, checked_number
from asc_gym.scenario.records import check_number_fields
from asc_gym.scenario.utility import Utility
from asc_gym.support.users_code import answer_of, name_of

# The fields of `Devices` that limit what a device can compute and send. The generator draws them in this order.
HARDWARE = ("max_frequency_hz", "max_power_w", "energy_budget_j", "gamma")
_TINY_SINR_PER_WATT = 1e-30
_PAPERS_TOP_ACCURACY = 0.95  # the most that the paper's applications reach


@dataclass(frozen=True)
class FittedApplication:
    """The paper's curves, for c cycles and d bits.

    accuracy = max(0, eta1 ln(c / max_cycles) + eta2) (beta1 (1 - min(d, max_bits) / max_bits)^beta2 + beta3) / beta3
    """

    eta1: float
    eta2: float
    max_cycles: float
    beta1: float
    beta2: float
    beta3: float
    max_bits: float
    raw_bits: float

    def __post_init__(self) -> None:
        check_number_fields(self, vars(self))

    @property
    def top_accuracy(self) -> float:
        """The accuracy with `max_cycles` and `max_bits`."""
        return self.eta2


@dataclass(frozen=True, eq=False)
class Budget:
    """What a device may spend on a link. A `CustomApplication`'s function gets this.

    The arrays broadcast to (devices, stations, RB counts):

    - `blocks`, from 1, has the shape (1, 1, K), and `sinr_per_watt` (devices, M, 1). With `spread_power`, that is
      already divided by `blocks`, and has (devices, M, K).
    - `max_power_w`, `max_frequency_hz`, `energy_budget_j` and `gamma` have (devices, 1, 1).
    - `rb_bandwidth_hz` and `max_delay_s` are numbers.
    """

    blocks: np.ndarray
    sinr_per_watt: np.ndarray
    max_frequency_hz: np.ndarray
    max_power_w: np.ndarray
    energy_budget_j: np.ndarray
    gamma: np.ndarray
    rb_bandwidth_hz: float
    max_delay_s: float


@dataclass(frozen=True)
class CustomApplication:
    """Your own accuracy model: `function(budget)` gives the best accuracy, from 0 to 1, that each `Budget` allows.

    It replaces the scheduler for its devices, and mixes with other applications.

    - Each entry may depend only on its own budget. A function that reads other devices' or stations' entries is
      refused: in every scenario that is solved or scored, and in an environment's first.
    - More RBs never count for less, because we take the running maximum. For a measured table over the
      SNR, prefer `SymbolApplication`.
    - Its schedules have an accuracy and a utility, and the rest is NaN. `check_feasible` calls the function again.
      The paper's `sc`, `fsc` and `tc` need fitted curves or a table.
    - `top_accuracy` is the most that the function gives, and scales the observations. It is 1 by default. The general
      utility needs every accuracy below 1, and then scales as if that were 0.95.

    A function that raises, or returns NaN, another shape or a value out of range, gets an error that names it. A
    scenario file cannot hold a function, so keep the seed instead.
    """

    function: Callable[[Budget], ArrayLike]
    top_accuracy: float = 1.0

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise AscError(f"CustomApplication needs a function from a budget to accuracy, not {brief(self.function)}")
        object.__setattr__(self, "top_accuracy", checked_number("top_accuracy", self.top_accuracy, Domain(0, 1)))

    def accuracy(self, budget: Budget) -> np.ndarray:
        """Return each link's accuracy with 1 RB and up, in the shape (devices, stations, RB counts).

        More RBs never count for less, and a device without a link is not served.
        """
        n_devices, n_stations = budget.sinr_per_watt.shape[:2]
        has_link = budget.sinr_per_watt > 0
        # The function need not cope with the logarithm of 0.
        positive_sinr = np.maximum(budget.sinr_per_watt, _TINY_SINR_PER_WATT)
        values = answer_of(
            "application",
            self.function,
            dataclasses.replace(budget, sinr_per_watt=positive_sinr),
            shape=(n_devices, n_stations, budget.blocks.size),
            limits=(0, self.top_accuracy),
            wanted=f"an accuracy from 0 to {self.top_accuracy:g}",
            matters=has_link,
        )
        return np.maximum.accumulate(np.where(has_link, values, 0), axis=2)

    def require_separate_links(self, budget: Budget) -> None:
        """Refuse a function whose answer for one link depends on another, because no optimum of ours would then hold.

        Every second device and station is replaced by a copy of its neighbour. The answers for the rest must stay.
        In the four ways to do that, each station sees each device go, and each device each station.
        """
        original = self.accuracy(budget)
        n_devices, n_stations = original.shape[:2]
        for devices, stations in itertools.product(_stand_ins(n_devices), _stand_ins(n_stations)):
            hardware = {name: getattr(budget, name)[devices] for name in HARDWARE}
            signals = budget.sinr_per_watt[np.ix_(devices, stations)]
            changed = self.accuracy(dataclasses.replace(budget, sinr_per_watt=signals, **hardware))
            kept = np.ix_(np.unique(devices), np.unique(stations))
            if not np.allclose(changed[kept], original[kept], rtol=1e-6, atol=1e-9):
                raise AscError(
                    f"the application function {name_of(self.function)} gave other answers for a link when only other "
                    "links changed. Each entry may depend only on its own budget, and not on random numbers"
                )


def _stand_ins(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return two ways to give each index one that stands in for it: 0, 0, 2, 2, ... and 1, 1, 3, 3, ..."""
    even = np.arange(count) // 2 * 2
    return even, np.where(even + 1 < count, even + 1, max(count - 2, 0))


Application = FittedApplication | MeasuredApplication | SymbolApplication | CustomApplication
Applications = Sequence[Application | str]
"""A list of applications. The name of a shipped one may stand in the list, or in its place."""


def top_accuracy(applications: Iterable[Application], utility: Utility) -> float:
    """Return the best accuracy that any of the applications reaches.

    The general utility has no value at 1, which a user's function need only approach. Under that utility, a custom
    application whose top is 1 therefore counts as the best of the paper's.
    """
    is_general = utility == "general"
    tops = []
    for application in applications:
        top = application.top_accuracy
        if is_general and isinstance(application, CustomApplication) and top == 1:
            top = _PAPERS_TOP_ACCURACY
        tops.append(top)
    return max(tops)


def checked_applications(given: object) -> tuple[Application, ...]:
    """Return `Applications` as a tuple. Refuse anything else, and a list that is empty or too long."""
    if isinstance(given, str):
        given = [given]
    if not isinstance(given, list | tuple) or not all(isinstance(item, Application | str) for item in given):
        raise AscError(
            "applications must be a list of FittedApplication, MeasuredApplication, SymbolApplication or "
            'CustomApplication, or the name "fashion-mnist"'
        )
    checked_number("n_applications", len(given))
    return tuple(shipped_codec(item) if isinstance(item, str) else item for item in given)
