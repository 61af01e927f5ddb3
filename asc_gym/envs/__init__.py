"""The Gymnasium interfaces, single and vector, and those for many agents.

`__all__` is what asc_agents may use beyond the public interface.
"""

from asc_gym.envs.devices import DeviceInfo, PerDeviceEnv, agent_names
from asc_gym.envs.interference import InterferenceEnv
from asc_gym.envs.mobile import MobileEnv
from asc_gym.envs.mobile_interference import MobileInterferenceEnv
from asc_gym.envs.own_state import OwnStateEnv
from asc_gym.envs.registration import parallel_class
from asc_gym.envs.signpost import point_to_compact_view
from asc_gym.envs.single import AscEnv
from asc_gym.envs.vector import AscVectorEnv
from asc_gym.tasks.rules import Observation, Parts
from asc_gym.tasks.saved import SavedState

__all__ = [
    "AscEnv",
    "AscVectorEnv",
    "DeviceInfo",
    "InterferenceEnv",
    "MobileEnv",
    "MobileInterferenceEnv",
    "Observation",
    "OwnStateEnv",
    "Parts",
    "PerDeviceEnv",
    "SavedState",
    "agent_names",
    "parallel_class",
    "point_to_compact_view",
]
