"""The data model, its limits, the generator and our own file format.

`__all__` is what asc_agents may use beyond the public interface.
"""

from asc_gym.scenario.channels.channel import Channel
from asc_gym.scenario.channels.links import Links
from asc_gym.scenario.generator import Source, checked_source
from asc_gym.scenario.limits import MAX_BLOCKS, MAX_DEVICES, MAX_TABLE_ENTRIES
from asc_gym.scenario.model import service_area
from asc_gym.scenario.parameters import MobileParameters, Parameters
from asc_gym.scenario.quantities import Domain, checked_number
from asc_gym.scenario.utility import Utility, to_utility

__all__ = [
    "MAX_BLOCKS",
    "MAX_DEVICES",
    "MAX_TABLE_ENTRIES",
    "Channel",
    "Domain",
    "Links",
    "MobileParameters",
    "Parameters",
    "Source",
    "Utility",
    "checked_number",
    "checked_source",
    "service_area",
    "to_utility",
]
