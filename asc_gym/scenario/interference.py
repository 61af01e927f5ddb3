"""Networks whose stations share one band, so that their devices disturb each other."""

import dataclasses
import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from asc_gym.errors import AscError, brief
from asc_gym.scenario.applications import FittedApplication
from asc_gym.scenario.extended import ExtendedScenario
from asc_gym.scenario.generator import ScenarioGenerator
from asc_gym.scenario.limits import check_coupled_size
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.moving.generator import MobileScenarioGenerator
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.scenario.nodes import Devices
from asc_gym.scenario.parameters import DEFAULT_POWER_LEVELS_DB, InterferenceParameters, Range
from asc_gym.scenario.quantities import checked_number

# The paper's curves give a single bit an accuracy of 0.15 to 0.35. Without a floor, that is had for almost no power.
_DEFAULT_MIN_ACCURACY = 0.5
_INSTEAD_OF_BACKGROUND = "the other cells' devices take its place; for a background, raise noise_power_w"
BAND_FIELDS = ("band_blocks", "power_levels_db")


@dataclass(frozen=True, eq=False, repr=False)
class Banded(ExtendedScenario):
    """What a band adds to a scenario, whether its devices move or not."""

    band_blocks: int = None  # type: ignore[assignment]  # __post_init__ replaces None
    power_levels_db: tuple[float, ...] = DEFAULT_POWER_LEVELS_DB

    def __post_init__(self) -> None:
        super().__post_init__()
        network = self.first
        self._set("band_blocks", checked_band(self.band_blocks, network.max_blocks))
        self._set("power_levels_db", _checked_levels(self.power_levels_db))
        check_coupled_size(*network.shape, network.max_blocks, len(self.power_levels_db))
        self._set("first", as_coupled(network))

    def _traits(self) -> list[str]:
        return [*super()._traits(), f"band_blocks={self.band_blocks}"]

    @property
    def power_limits_w(self) -> np.ndarray:
        """Each device's power limit at each level, shape (N, levels)."""
        factors = 10 ** (-np.array(self.power_levels_db) / 10)
        return self.first.devices.max_power_w[:, None] * factors


@dataclass(frozen=True, eq=False, repr=False)
class InterferenceScenario(Banded):
    """A static network, `first`, in which all stations hop their RBs over one band of `band_blocks` RBs.

    The devices of other cells take the place of the stations' `interference_w`, which becomes 0, and `spread_power` is
    on. `band_blocks` is by default the most RBs that a station has. `power_levels_db` say how far below its cap a
    device may set its power limit. If all applications are the paper's curves, `min_accuracy` is 0.5 by default;
    under the threshold utility it is 0.8.
    """

    @property
    def devices(self) -> Devices:
        return self.first.devices

    @property
    def channel_gain(self) -> np.ndarray:
        return self.first.channel_gain


@dataclass(frozen=True, eq=False, repr=False)
class MobileInterferenceScenario(Banded, MobileScenario):
    """A `MobileScenario` whose stations share a band, as those of an `InterferenceScenario` do."""

    def own_numbers(self) -> list[ArrayLike]:
        return [*super().own_numbers(), self.band_blocks, self.power_levels_db]


def with_band(scenario: Scenario | MobileScenario, **band: Any) -> InterferenceScenario | MobileInterferenceScenario:
    """Return the scenario with a band. The keywords are `band_blocks` and `power_levels_db`."""
    if isinstance(scenario, MobileScenario):
        return MobileInterferenceScenario(**scenario.as_dict() | band)
    return InterferenceScenario(scenario, **band)


@dataclass(frozen=True, eq=False)
class InterferenceScenarioGenerator(InterferenceParameters, ScenarioGenerator):
    """A distribution over `InterferenceScenario`. A seed gives the network that `ScenarioGenerator` draws from it."""

    interference_w: Range = 0.0
    spread_power: bool = dataclasses.field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        levels = _checked_levels(self.power_levels_db)
        self._set("power_levels_db", levels)
        super().__post_init__()
        if "interference_w" in self._layout_stations:
            raise AscError(f"the layout's interference_w would have no effect, because {_INSTEAD_OF_BACKGROUND}")
        checked_band(self.band_blocks, self.max_blocks)
        check_coupled_size(*self.shape, self.max_blocks, len(levels))

    def _idle_options(self) -> dict[str, str]:
        fixed = {"interference_w": _INSTEAD_OF_BACKGROUND, "spread_power": "coupled interference always spreads it"}
        return super()._idle_options() | fixed

    def draw(self, rng: np.random.Generator) -> InterferenceScenario:  # type: ignore[override]
        """Draw one scenario."""
        band = {name: getattr(self, name) for name in BAND_FIELDS}
        return cast(InterferenceScenario, with_band(super().draw(rng), **band))


@dataclass(frozen=True, eq=False)
class MobileInterferenceScenarioGenerator(InterferenceScenarioGenerator, MobileScenarioGenerator):
    """A distribution over `MobileInterferenceScenario`. A seed gives the episode of `MobileScenarioGenerator`."""

    if TYPE_CHECKING:

        def draw(self, rng: np.random.Generator) -> MobileInterferenceScenario: ...  # type: ignore[override]


def as_coupled(network: Scenario) -> Scenario:
    """Return the network as it is under coupled interference: with spread power, only noise, and any default floor."""
    floor = network.min_accuracy
    if floor is None and all(isinstance(app, FittedApplication) for app in network.applications):
        floor = max(network.accuracy_floor, _DEFAULT_MIN_ACCURACY)
    stations = dataclasses.replace(network.stations, interference_w=np.zeros(network.n_stations))
    return dataclasses.replace(network, stations=stations, min_accuracy=floor, spread_power=True)


def checked_band(band_blocks: object, max_blocks: int) -> int:
    """Return the RBs of a band that holds those of every station. None stands for the narrowest such band."""
    if band_blocks is None:
        return max_blocks
    band: int = checked_number("band_blocks", band_blocks)
    if band < max_blocks:
        raise AscError(
            f"band_blocks is {band}, but a station can have {max_blocks} RBs, and they must all fit in the band"
        )
    return band


def _checked_levels(levels_db: object) -> tuple[float, ...]:
    given = levels_db.tolist() if isinstance(levels_db, np.ndarray) else levels_db
    if not isinstance(given, list | tuple | range):
        given = [given]
    levels = tuple(checked_number("power_levels_db", level) for level in given)
    if not levels or any(later <= earlier for earlier, later in itertools.pairwise(levels)):
        raise AscError(
            f"power_levels_db must list how far below the cap each level lies, in rising order, such as (0, 10, 20); "
            f"not {brief(levels_db)}"
        )
    return levels
