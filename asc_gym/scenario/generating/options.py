"""The checks on a generator's numeric options."""

import dataclasses
from collections.abc import Sequence

from asc_gym.errors import AscError, brief
from asc_gym.scenario.parameters import Range, Usual
from asc_gym.scenario.quantities import checked_number

# The options that list values to choose from, and what a message calls one such value.
_NOUNS_OF_CHOICES = {"resource_blocks": "count", "speeds_kmh": "speed"}


def checked_parameter(field: dataclasses.Field, value: object) -> float | tuple[float, ...]:
    """Return a parameter's value if it is valid: a number or, where the field allows that, a range or some choices."""
    if isinstance(value, Usual):
        return value
    name = field.name
    if isinstance(value, list | tuple):
        if name in _NOUNS_OF_CHOICES:
            return _checked_choices(name, value)
        if field.type == Range:
            return _checked_range(name, value)
    return checked_number(name, value)


def _checked_choices(name: str, given: Sequence[object]) -> tuple[float, ...]:
    if not given:
        raise AscError(f"{name} needs at least one {_NOUNS_OF_CHOICES[name]}")
    return tuple(checked_number(name, item) for item in given)


def _checked_range(name: str, given: Sequence[object]) -> tuple[float, ...]:
    ends = tuple(checked_number(name, item) for item in given)
    if len(ends) != 2 or ends[0] > ends[1]:
        raise AscError(f"{name} must be one number, or a pair (low, high) with low <= high, not {brief(given)}")
    return ends
