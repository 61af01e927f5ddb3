"""Each task's description, rule, observation and rewards, and the table of ids.

`__all__` is what asc_agents may use beyond the public interface.
"""

from asc_gym.tasks import features
from asc_gym.tasks.arrived import Arrived
from asc_gym.tasks.episodes import Episodes
from asc_gym.tasks.interference import observation as interference_features
from asc_gym.tasks.interference.episode import InterferenceEpisode
from asc_gym.tasks.mobile import observation as mobile_features
from asc_gym.tasks.mobile.arrived import MobileArrived, SlotArrived
from asc_gym.tasks.mobile_interference.arrived import CoupledArrived
from asc_gym.tasks.mobile_interference.devices import DisturbingDevices
from asc_gym.tasks.offline import observation as offline_features
from asc_gym.tasks.online import observation as online_features
from asc_gym.tasks.parts import axis_lengths
from asc_gym.tasks.scores import Measure, Plan, Report, Solved, Yardstick
from asc_gym.tasks.sources import band_options, checked_source
from asc_gym.tasks.table import (
    TASKS,
    AnyTask,
    device_view_of,
    full_id,
    options_for_spaces,
    parameter_defaults,
    present_id,
    static_task_of,
    task_of,
)

__all__ = [
    "TASKS",
    "AnyTask",
    "Arrived",
    "CoupledArrived",
    "DisturbingDevices",
    "Episodes",
    "InterferenceEpisode",
    "Measure",
    "MobileArrived",
    "Plan",
    "Report",
    "SlotArrived",
    "Solved",
    "Yardstick",
    "axis_lengths",
    "band_options",
    "checked_source",
    "device_view_of",
    "features",
    "full_id",
    "interference_features",
    "mobile_features",
    "offline_features",
    "online_features",
    "options_for_spaces",
    "parameter_defaults",
    "present_id",
    "static_task_of",
    "task_of",
]
