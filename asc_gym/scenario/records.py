"""Bases and helpers for frozen, validated dataclasses."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.scenario.quantities import checked_array, checked_number

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

_Frozen = TypeVar("_Frozen", bound="DataclassInstance")


@dataclasses.dataclass(frozen=True, eq=False)
class Record:
    """A frozen dataclass that compares by value, arrays included. Its arrays stay read-only in a copy or a pickle."""

    def as_dict(self) -> dict[str, Any]:
        """Return each field's value by its name. Unlike `dataclasses.asdict`, this copies nothing."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _set(self, name: str, value: object) -> None:
        """Set a field although the record is frozen. This is only for a record that is being built."""
        object.__setattr__(self, name, value)

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return False
        return all(_are_equal(value, getattr(other, name)) for name, value in self.as_dict().items())

    def __setstate__(self, state: dict[str, object]) -> None:
        # This avoids the constructor, which in a user's subclass may take other arguments or change them.
        for name, value in state.items():
            self._set(name, value)
            if name in self.__dataclass_fields__:
                _make_read_only(value)


@dataclasses.dataclass(frozen=True, eq=False)
class Columns(Record):
    """A table held as one read-only array per field. Its length is the number of rows."""

    def __post_init__(self) -> None:
        for name, values in list(vars(self).items()):
            self._set(name, checked_array(name, values))
        lengths = {name: len(values) for name, values in vars(self).items()}
        if len(set(lengths.values())) > 1:
            raise AscError(f"the fields of {type(self).__name__} differ in length: {lengths}")

    def __len__(self) -> int:
        first_column = next(iter(vars(self).values()))
        return len(first_column)


def check_number_fields(record: object, names: Iterable[str]) -> None:
    """Check the named fields of a frozen dataclass that is being built, and store each as a plain int or float."""
    fields = vars(record)
    for name in names:
        fields[name] = checked_number(name, fields[name])


def check_switches(record: object, names: Iterable[str]) -> None:
    """Check that the named fields of a frozen dataclass that is being built are True or False."""
    fields = vars(record)
    for name in names:
        if not isinstance(fields[name], bool | np.bool_):
            raise AscError(f"{name} must be True or False, not {brief(fields[name])}")
        fields[name] = bool(fields[name])


def unchecked(kind: type[_Frozen], fields: Mapping[str, object]) -> _Frozen:
    """Build a frozen dataclass without checking or copying its fields, and make its arrays read-only.

    This is for values that are valid by construction and shared with nobody. Checking them would double a draw's time.
    """
    record = object.__new__(kind)
    attributes = vars(record)
    for name in kind.__dataclass_fields__:
        value = fields[name]
        attributes[name] = value
        if type(value) is np.ndarray:
            value.setflags(write=False)
    return record


def _are_equal(value: object, other: Any) -> bool:
    if isinstance(value, np.ndarray):
        return np.array_equal(value, other)
    return value == other


def _make_read_only(value: object) -> None:
    """Make an array read-only, or each array in a dictionary. Leave anything else as it is."""
    items = value.values() if isinstance(value, dict) else [value]
    for item in items:
        if isinstance(item, np.ndarray):
            item.setflags(write=False)
