"""Scenarios: the networks that the environments play, and where they come from.

A good order in which to read this folder:

1. `model` and `nodes`: a `Scenario`, with its `Stations` and `Devices`.
2. `applications` and `utility`: how cycles and bits become an accuracy, and an accuracy a utility. `codecs` has the
   applications that are measured tables.
3. `parameters` and `generator`: the distribution from which a seed draws a scenario. A `layout` fixes its sites.
4. `channels`: how positions become channel gains.
5. `extended` and `moving`: scenarios that last several time slots. In those of `interference`, cells share a band.
6. `futures`: guesses of later devices and slots.
7. `files`: saving and loading.

`limits`, `quantities` and `records` validate all of these. `__all__` is what asc_agents may use beyond the public
interface.
"""

from asc_gym.scenario.channels.channel import Channel, Luck
from asc_gym.scenario.channels.path_loss import NO_LINK_DB, OwnPathLoss
from asc_gym.scenario.extended import AnyScenario, ExtendedScenario, network_of
from asc_gym.scenario.futures.arrivals import with_sampled_devices
from asc_gym.scenario.generating.splits import (
    FIRST_TRAINING_SEED,
    FIRST_VALIDATION_SEED,
    RESERVED_TEST_SEEDS,
    TEST,
    VALIDATION,
)
from asc_gym.scenario.generator import Source, can_vary, parameter_classes, parameter_fields, utility_name
from asc_gym.scenario.limits import MAX_BLOCKS, MAX_DEVICES, MAX_TABLE_ENTRIES
from asc_gym.scenario.model import service_area
from asc_gym.scenario.parameters import DEFAULT_DECORRELATION_M, DEFAULT_SHADOWING_DB, MobileParameters, Parameters
from asc_gym.scenario.quantities import Domain, checked_number
from asc_gym.scenario.utility import UTILITIES, Utility, to_utility

__all__ = [
    "DEFAULT_DECORRELATION_M",
    "DEFAULT_SHADOWING_DB",
    "FIRST_TRAINING_SEED",
    "FIRST_VALIDATION_SEED",
    "MAX_BLOCKS",
    "MAX_DEVICES",
    "MAX_TABLE_ENTRIES",
    "NO_LINK_DB",
    "RESERVED_TEST_SEEDS",
    "TEST",
    "UTILITIES",
    "VALIDATION",
    "AnyScenario",
    "Channel",
    "Domain",
    "ExtendedScenario",
    "Luck",
    "MobileParameters",
    "OwnPathLoss",
    "Parameters",
    "Source",
    "Utility",
    "can_vary",
    "checked_number",
    "network_of",
    "parameter_classes",
    "parameter_fields",
    "service_area",
    "to_utility",
    "utility_name",
    "with_sampled_devices",
]
