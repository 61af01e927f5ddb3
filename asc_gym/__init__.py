"""User association in adaptive semantic communication, as Gymnasium environments with exact oracles.

Importing this package registers the environments. The names in `__all__` are the public interface.
"""

import importlib
from typing import TYPE_CHECKING

from asc_gym.envs.interference import InterferenceEnv
from asc_gym.envs.mobile import MobileEnv
from asc_gym.envs.mobile_interference import MobileInterferenceEnv
from asc_gym.envs.registration import parallel_env, register_all
from asc_gym.envs.single import AscEnv
from asc_gym.errors import AscError
from asc_gym.oracles.allocation.sharing import allocate_blocks
from asc_gym.oracles.feasibility import check_feasible
from asc_gym.oracles.hindsight.planner import MobileOptimum
from asc_gym.oracles.interference.rule import under_interference
from asc_gym.oracles.interference.solution import InterferenceSolution, MobileInterferenceSolution
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.optimum.solver import Optimum, solve_optimal
from asc_gym.oracles.scheduling.scheduler import utility_table
from asc_gym.oracles.scheduling.schedules import Schedule, schedule
from asc_gym.oracles.solution import Solution
from asc_gym.scenario.applications import CustomApplication, FittedApplication
from asc_gym.scenario.channels.radio_map import RadioMap
from asc_gym.scenario.codecs.tables import MeasuredApplication, SymbolApplication
from asc_gym.scenario.generator import ScenarioGenerator, generate_scenario
from asc_gym.scenario.interference import (
    InterferenceScenario,
    InterferenceScenarioGenerator,
    MobileInterferenceScenario,
    MobileInterferenceScenarioGenerator,
)
from asc_gym.scenario.layout import Layout, hexagonal_layout
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.moving.generator import MobileScenarioGenerator, generate_mobile_scenario
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.scenario.nodes import Devices, Stations
from asc_gym.tasks.table import split_observation

if TYPE_CHECKING:
    from asc_gym.readers.codecs.reader import load_applications
    from asc_gym.readers.gains.reader import load_gains
    from asc_gym.readers.radio_maps.reader import load_radio_map
    from asc_gym.readers.sites import load_layout
    from asc_gym.readers.traces.reader import load_trace
    from asc_gym.scenario.files import load_scenario, save_scenario

__version__ = "2.0.0"
__all__ = [
    "AscEnv",
    "AscError",
    "CustomApplication",
    "Devices",
    "FittedApplication",
    "InterferenceEnv",
    "InterferenceScenario",
    "InterferenceScenarioGenerator",
    "InterferenceSolution",
    "Layout",
    "MeasuredApplication",
    "MobileEnv",
    "MobileInterferenceEnv",
    "MobileInterferenceScenario",
    "MobileInterferenceScenarioGenerator",
    "MobileInterferenceSolution",
    "MobileOptimum",
    "MobileScenario",
    "MobileScenarioGenerator",
    "MobileSolution",
    "Optimum",
    "RadioMap",
    "Scenario",
    "ScenarioGenerator",
    "Schedule",
    "Solution",
    "Stations",
    "SymbolApplication",
    "allocate_blocks",
    "check_feasible",
    "generate_mobile_scenario",
    "generate_scenario",
    "hexagonal_layout",
    "load_applications",
    "load_gains",
    "load_layout",
    "load_radio_map",
    "load_scenario",
    "load_trace",
    "parallel_env",
    "save_scenario",
    "schedule",
    "solve_optimal",
    "split_observation",
    "under_interference",
    "utility_table",
]

# Files take many modules and libraries that other programs do not need, so these load on first use.
_FOR_FILES = {
    "load_applications": "asc_gym.readers.codecs.reader",
    "load_gains": "asc_gym.readers.gains.reader",
    "load_layout": "asc_gym.readers.sites",
    "load_radio_map": "asc_gym.readers.radio_maps.reader",
    "load_scenario": "asc_gym.scenario.files",
    "save_scenario": "asc_gym.scenario.files",
    "load_trace": "asc_gym.readers.traces.reader",
}

if not TYPE_CHECKING:  # a type checker would then accept any misspelt name

    def __getattr__(name: str) -> object:
        if name not in _FOR_FILES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_FOR_FILES[name]), name)


def __dir__() -> list[str]:
    return [*globals(), *_FOR_FILES]


register_all()
