"""What run.json notes of the scenario distribution, so that a resume can refuse another."""

from typing import Any

import numpy as np

from asc_agents.support.fingerprint import (
    channel_numbers,
    digest,
    fingerprint,
    has_users_function,
    numbers_of,
    same_checksums,
    table_checksum,
)
from asc_agents.support.seeds import validation_seeds
from asc_gym import ScenarioGenerator
from asc_gym.scenario import Parameters, Source, to_utility
from asc_gym.tasks import TASKS, parameter_defaults

_RESOLVED_BY_FILES = ("n_devices", "n_stations", "side_m")
_ENTRIES_TO_COMPARE = 5_000_000
_MOST_TABLES = 32


def notes(source: Source) -> dict[str, Any]:
    example = source.draw(np.random.default_rng(validation_seeds(1)[0]))
    noted: dict[str, Any] = {
        "fingerprint": fingerprint(example),
        "distribution": _described(source),
        "own": _own(source),
    }
    if has_users_function(example):
        noted["tables"] = _table_checksums(source)
    return noted


def _table_checksums(source: Source) -> list[float]:
    """Sum up the utility tables of the first validation scenarios, because a function has no other identity."""
    entries = source.shape[0] * source.shape[1] * (source.max_blocks + 1)
    count = int(np.clip(_ENTRIES_TO_COMPARE // entries, 1, _MOST_TABLES))
    return [table_checksum(source.draw(np.random.default_rng(seed))) for seed in validation_seeds(count)]


def difference(stored: dict[str, Any], source: Source) -> str | None:
    """What sets `source` apart from the distribution of the `stored` notes, if anything."""
    present = notes(source)
    ours, theirs = present["distribution"], stored.get("distribution")
    if theirs is None:
        theirs = _from_flags(stored.get("flags"), ours)
    if "own" in stored:
        ours, theirs = ours | present["own"], theirs | stored["own"]
    if names := sorted(name for name in {*ours, *theirs} if ours.get(name) != theirs.get(name)):
        return f"they differ in {', '.join(names)}"
    if stored["fingerprint"] != present["fingerprint"]:
        return "their first draws differ"
    both_have_tables = "tables" in stored and "tables" in present  # version 1.1 stored none
    if both_have_tables and not same_checksums(stored["tables"], present["tables"]):
        return "your functions give other utility tables"
    return None


def _own(source: Source) -> dict[str, Any]:
    """The plain values that a user's subclass adds. Whatever else it holds shows only in the first draw."""
    if type(source).__module__.startswith("asc_gym."):
        return {}
    held = {name: value for name, value in (vars(source) | source.as_dict()).items() if not name.startswith("_")}
    our_options = {name for task in TASKS.values() for name in task.generator.__dataclass_fields__}
    added = {name: value for name, value in held.items() if name not in our_options}
    return {name: value for name, value in added.items() if isinstance(value, int | float | str)}


def _described(source: Source) -> dict[str, Any]:
    """Only what differs from the default, so that a parameter added later changes no stored description."""
    if not isinstance(source, ScenarioGenerator):
        return {"being one fixed scenario": True}
    described = _parameters(source.as_dict())
    if source.layout is not None:
        tables = (source.layout.stations, source.layout.devices)
        described["layout"] = [{name: digest([values]) for name, values in table.items()} for table in tables]
    if source.applications is not None:
        described["applications"] = digest(value for app in source.applications for value in numbers_of(app))
    if not source.channel_model.is_the_papers:
        described["channel"] = digest(channel_numbers(source.channel_model))
    if source.channel_gain is not None:
        described["channel_gain"] = digest([source.channel_gain])
    if trace := getattr(source, "trace", None):
        described["trace"] = [trace.digest, trace.max_gap_s]
    if callable(source.utility):
        utilities = np.linspace(0, source.top_accuracy, 4097)
        to_utility(source.utility, 0, utilities)
        described["utility"] = digest([utilities])
    elif source.utility != ScenarioGenerator.utility:
        described["utility"] = source.utility
    return described


def _parameters(values: dict[str, Any]) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        items = np.atleast_1d(value).tolist()
        return items if len(set(items)) > 1 else items[0]

    defaults = {name: plain(default) for name, default in parameter_defaults().items()}
    return {name: plain(values[name]) for name in defaults if name in values and plain(values[name]) != defaults[name]}


def _from_flags(flags: dict[str, Any] | None, ours: dict[str, Any]) -> dict[str, Any]:
    """For a run without a description: what its flags tell, and `ours` wherever they tell nothing."""
    if flags is None:
        return ours
    if "scenario_file" in flags:
        return {"being one fixed scenario": True}
    told = set(Parameters.__dataclass_fields__) - set(_RESOLVED_BY_FILES) | {"being one fixed scenario"}
    untold = {name: value for name, value in ours.items() if name not in told}
    return untold | {name: value for name, value in _parameters(flags).items() if name in told}
