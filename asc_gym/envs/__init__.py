"""The Gymnasium interfaces, single and vector, and those for many agents.

`__all__` is what asc_agents may use beyond the public interface.
"""

from asc_gym.envs.devices import DeviceAgents
from asc_gym.envs.mobile import MobileEnv
from asc_gym.envs.signpost import point_to_compact_view
from asc_gym.envs.single import AscEnv, Observation

__all__ = ["AscEnv", "DeviceAgents", "MobileEnv", "Observation", "point_to_compact_view"]
