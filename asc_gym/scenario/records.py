"""Bases for frozen, validated dataclasses."""

import dataclasses
from typing import Any, TypeVar

import numpy as np

from asc_gym.errors import AscError
from asc_gym.scenario.quantities import checked_array

_Frozen = TypeVar("_Frozen")


def unchecked(kind: type[_Frozen], fields: dict[str, Any]) -> _Frozen:
    """For values that are valid by construction and shared with nobody. Checking them would double a draw's time."""
    record: Any = object.__new__(kind)
    own = vars(record)
    for name in record.__dataclass_fields__:
        own[name] = value = fields[name]
        if type(value) is np.ndarray:
            value.setflags(write=False)
    return record


@dataclasses.dataclass(frozen=True, eq=False)
class Record:
    """Compares by value, arrays included, and keeps its arrays read-only when copied or unpickled."""

    def as_dict(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(value, getattr(other, name))
            if isinstance(value, np.ndarray)
            else value == getattr(other, name)
            for name, value in self.as_dict().items()
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Not through the constructor, which in a user's subclass may take other arguments or change them."""
        for name, value in state.items():
            self._set(name, value)
            if name in self.__dataclass_fields__:
                for array in value.values() if isinstance(value, dict) else [value]:
                    if isinstance(array, np.ndarray):
                        array.setflags(write=False)


@dataclasses.dataclass(frozen=True, eq=False)
class Columns(Record):
    """A table held as one read-only array per field."""

    def __post_init__(self) -> None:
        for name, values in list(vars(self).items()):
            self._set(name, checked_array(name, values))
        lengths = {name: len(values) for name, values in vars(self).items()}
        if len(set(lengths.values())) > 1:
            raise AscError(f"the fields of {type(self).__name__} differ in length: {lengths}")

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))
