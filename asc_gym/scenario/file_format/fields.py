"""The checks on a scenario file's objects and lists."""

from collections.abc import Iterable
from typing import Any

from asc_gym.errors import AscError, brief, require_known


def fields_of(entry: Any, names: Iterable[str]) -> dict[str, Any]:
    if not isinstance(entry, dict):
        raise AscError(f"expected an object, not {brief(entry)}")
    if entry.keys() != set(names):
        for name in entry:
            require_known("field", name, names)
        raise AscError(f"missing field {', '.join(name for name in names if name not in entry)}")
    return entry


def list_of(name: str, entries: Any, limit: int) -> list[Any]:
    if not isinstance(entries, list) or not entries:
        raise AscError(f"{name} must be a list of at least one entry, not {brief(entries)}")
    if len(entries) > limit:
        raise AscError(f"{len(entries):,} {name}: the limit is {limit:,}")
    return entries
