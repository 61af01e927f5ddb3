"""The numbers that an option may be."""

import numbers
from typing import Any, NamedTuple

from asc_gym.errors import AscError, brief


class Domain(NamedTuple):
    """The numbers from `low` to `high`, both included, or only the `whole` ones among them.

    `advice` ends the error for a number that lies outside.
    """

    low: float
    high: float
    whole: bool = False
    advice: str = ""

    def checked(self, name: str, value: Any) -> Any:
        """Return `value` as a Python int if this domain is whole, and as a float otherwise.

        Anything outside the domain is refused, with an error that calls it `name`. The result's type depends on
        `whole`, which an annotation cannot say.
        """
        low, high, whole, advice = self
        # The test for a plain float comes first, because it is much quicker than `isinstance`.
        is_number = type(value) is float or (isinstance(value, numbers.Real) and not isinstance(value, bool))
        is_in_range = is_number and low <= value <= high
        if whole:
            if not is_in_range or value != int(value):
                raise AscError(f"{name} must be a whole number from {low:,} to {high:,}, not {brief(value)}")
            return int(value)
        if not is_in_range:
            message = f"{name} must be a number from {low:g} to {high:g}, not {brief(value)}"
            is_outside = is_number and (value < low or value > high)  # NaN is neither
            raise AscError(f"{message}; {advice}" if advice and is_outside else message)
        return float(value)
