"""The numbers that an option may be."""

import numbers
from typing import Any, NamedTuple

from asc_gym.errors import AscError, brief


class Domain(NamedTuple):
    low: float
    high: float
    whole: bool = False

    def checked(self, name: str, value: Any) -> Any:
        """`value` as a Python int or float, if it lies in this domain."""
        low, high, whole = self
        is_number = type(value) is float or (isinstance(value, numbers.Real) and not isinstance(value, bool))
        if not (is_number and low <= value <= high) or (whole and value != int(value)):
            kind = "a whole number" if whole else "a number"
            span = f"{low:,} to {high:,}" if whole else f"{low:g} to {high:g}"
            raise AscError(f"{name} must be {kind} from {span}, not {brief(value)}")
        return int(value) if whole else float(value)
