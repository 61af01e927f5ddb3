"""Each task's rule, observation and rewards, and the table of ids.

`__all__` is what asc_agents may use beyond the public interface.
"""

from asc_gym.tasks import features
from asc_gym.tasks.episodes import Episodes
from asc_gym.tasks.mobile import observation as mobile_features
from asc_gym.tasks.offline import observation as offline_features
from asc_gym.tasks.online import observation as online_features
from asc_gym.tasks.rules import axis_lengths
from asc_gym.tasks.table import RULES, making_of, rules_of

__all__ = [
    "RULES",
    "Episodes",
    "axis_lengths",
    "features",
    "making_of",
    "mobile_features",
    "offline_features",
    "online_features",
    "rules_of",
]
