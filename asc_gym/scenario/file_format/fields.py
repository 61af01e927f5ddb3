"""The fields of a scenario file, and the checks on its objects and lists."""

from collections.abc import Collection
from typing import Any

from asc_gym.errors import AscError, brief, require_known

FORMAT = 5

SYMBOL_FIELDS = ("cycles", "symbols", "snr_db", "accuracy")
SLOT_FIELDS = ("x_m", "y_m", "present", "channel_gain")
DYNAMICS_FIELDS = ("decorrelation_m", "turning_rad")

JsonObject = dict[str, Any]
"""An object of a file. Its values are checked by the dataclass that is built from them."""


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
