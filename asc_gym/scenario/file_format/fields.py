"""Which fields each format of a scenario file has, and the checks on a file's objects and lists."""

from collections.abc import Collection
from typing import Any

from asc_gym.errors import AscError, brief, require_known
from asc_gym.scenario.channels.dynamics import PAPERS_NUMBERS
from asc_gym.scenario.records import Record

STATIC_FORMAT = 1
MOBILE_FORMAT = 2
FULL_FORMAT = 3
CODEC_FORMAT = 4

SYMBOL_FIELDS = ("cycles", "symbols", "snr_db", "accuracy")
SLOT_FIELDS = ("x_m", "y_m", "present", "channel_gain")
_FROM_FULL_FORMAT_ON = ("channel", "top_weight", "weight", "min_accuracy")

JsonObject = dict[str, Any]
"""An object of a file. Its values are checked by the dataclass that is built from them."""


def stored_fields(model: type[Record], version: int) -> list[str]:
    """Return the names of those fields of a dataclass that a file of this format holds."""
    names = list(model.__dataclass_fields__)
    if version >= FULL_FORMAT:
        return names
    return [name for name in names if name not in _FROM_FULL_FORMAT_ON]


def dynamics_fields(version: int) -> tuple[str, ...]:
    """Return the fields of `movement.dynamics`. Format 2 has no `channel`, and keeps the channel's numbers there."""
    if version >= FULL_FORMAT:
        return ("decorrelation_m", "turning_rad")
    return PAPERS_NUMBERS


def fields_of(entry: object, names: Collection[str]) -> JsonObject:
    """Return an entry of a file, if it is an object with exactly the named fields."""
    if not isinstance(entry, dict):
        raise AscError(f"expected an object, not {brief(entry)}")
    if entry.keys() != set(names):
        for name in entry:
            require_known("field", name, names)
        missing = [name for name in names if name not in entry]
        raise AscError(f"missing field {', '.join(missing)}")
    return entry


def list_of(name: str, entries: object, limit: int) -> list[object]:
    """Return the value of the named field, if it is a list of at least one entry and at most `limit`."""
    if not isinstance(entries, list) or not entries:
        raise AscError(f"{name} must be a list of at least one entry, not {brief(entries)}")
    if len(entries) > limit:
        raise AscError(f"{len(entries):,} {name}: the limit is {limit:,}")
    return entries
