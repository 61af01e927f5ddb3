"""Other people's files. Each goes from a file to tables, to named columns, to quantities.

`__all__` is what asc_agents may use beyond the public interface.
"""

from asc_gym.readers.positions.points import PointFile
from asc_gym.readers.sites import Survey, survey

__all__ = ["PointFile", "Survey", "survey"]
