"""The Gymnasium interfaces, single and vector. They know no task by name.

`__all__` is what asc_agents may use beyond the public interface.
"""

from asc_gym.envs.signpost import point_to_compact_view
from asc_gym.envs.single import AscEnv, Observation

__all__ = ["AscEnv", "Observation", "point_to_compact_view"]
