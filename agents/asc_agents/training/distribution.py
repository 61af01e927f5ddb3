"""What run.json notes of the scenario distribution, so that a resume can refuse another."""

from collections.abc import Mapping
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np

from asc_agents.support.fingerprint import (
    channel_numbers,
    digest,
    fingerprint,
    has_users_function,
    numbers_of,
)
from asc_agents.support.seeds import validation_seeds
from asc_gym import ScenarioGenerator, utility_table
from asc_gym.scenario import (
    DEFAULT_DECORRELATION_M,
    DEFAULT_SHADOWING_DB,
    UTILITIES,
    AnyScenario,
    Parameters,
    Source,
    network_of,
    to_utility,
)
from asc_gym.tasks import TASKS, parameter_defaults

_RESOLVED_BY_FILES = ("n_devices", "n_stations", "side_m")  # a layout or a trace can overrule these flags
_IS_FIXED = "being one fixed scenario"  # worded for the message "they differ in ..."
_ENTRIES_TO_COMPARE = 5_000_000  # of utility tables, in all
_MOST_TABLES = 32
_CHECKSUM_TOLERANCE = 1e-10
_UTILITY_SAMPLES = 4097  # accuracies at which a user's utility function is compared

Traits = dict[str, object]
"""What sets a distribution apart, by name. The values are JSON's."""


class ScenarioNotes(TypedDict):
    """The "scenario" entry of run.json. Runs of earlier releases may have the fingerprint alone."""

    fingerprint: str
    """Of the first validation scenario."""
    utility: NotRequired[str | None]
    """Its name, or None for a user's function."""
    min_accuracy: NotRequired[float | None]
    distribution: NotRequired[Traits]
    """What differs from the default distribution."""
    own: NotRequired[Traits]
    """What a user's subclass of the generator adds."""
    tables: NotRequired[list[float]]
    """Checksums of the first utility tables, if a user's function shapes them."""
    flags: NotRequired[dict[str, object] | None]
    """The command's scenario flags, or None for a run that began in Python."""


class TrainedUtility(NamedTuple):
    """A utility's name, or None for a user's function, with the floor of accuracy if one was given."""

    utility: str | None
    min_accuracy: float | None

    def __str__(self) -> str:
        floor = "" if self.min_accuracy is None else f" with min_accuracy {self.min_accuracy:g}"
        return f"the {self.utility} utility{floor}" if self.utility else "a function of yours"


def trained_utility(stored: ScenarioNotes) -> TrainedUtility | None:
    """Return the utility that a run trained under, or None if its notes do not tell."""
    told: Mapping[str, Any] | None = stored
    if "utility" not in stored:  # formats 1 and 2 tell it only where a generator or flags differ from the default
        told = stored.get("distribution", stored.get("flags"))
    if told is None or _IS_FIXED in told or "scenario_file" in told:
        return None
    name = told.get("utility", ScenarioGenerator.utility)
    return TrainedUtility(name if name in UTILITIES else None, told.get("min_accuracy"))


def trained_on_one(stored: ScenarioNotes) -> str | None:
    """Return the fingerprint of the one scenario that a run trained on, or None if it trained on a distribution."""
    return stored["fingerprint"] if _IS_FIXED in stored.get("distribution", {}) else None


def trained_on_whole(stored: ScenarioNotes, source: Source) -> bool:
    """Return whether a run drew its episodes from all of the source's trace, as those of formats 1 and 2 did."""
    trace = getattr(source, "trace", None)
    own_trace = stored.get("distribution", {}).get("trace")
    return "utility" not in stored and trace is not None and isinstance(own_trace, list) and trace.digest in own_trace


def noted_generator(stored: ScenarioNotes, kind: type[ScenarioGenerator]) -> ScenarioGenerator | None:
    """Return the generator that a run's notes spell out, or None if they hold only a digest of some part of it."""
    traits: Mapping[str, Any] = stored.get("distribution", {})
    is_spelt_out = traits.keys() <= {*parameter_defaults(), "utility"} and traits.get("utility", "concave") in UTILITIES
    return kind(**traits) if is_spelt_out else None


def first_validation_scenario(source: Source) -> AnyScenario:
    """Return the scenario that serves as the example of a distribution."""
    (seed,) = validation_seeds(1)
    return source.draw(np.random.default_rng(seed))


def notes(source: Source) -> ScenarioNotes:
    """Return what run.json keeps of this distribution."""
    example = first_validation_scenario(source)
    noted = ScenarioNotes(fingerprint=fingerprint(example), distribution=_traits(source), own=_subclass_traits(source))
    noted["utility"] = None if callable(source.utility) else source.utility
    noted["min_accuracy"] = source.min_accuracy
    if has_users_function(example):
        noted["tables"] = _table_checksums(source)
    return noted


def difference(stored: ScenarioNotes, source: Source) -> str | None:
    """Return, in words, what sets `source` apart from the distribution of the `stored` notes, or None if nothing."""
    present = notes(source)
    if names := _differing_traits(stored, present):
        return f"they differ in {', '.join(names)}"
    if "tables" in present:  # which hold all that a user's functions do. The first runs stored none.
        checksums = stored.get("tables", present["tables"])
        is_same = len(checksums) == len(present["tables"]) and np.allclose(
            checksums, present["tables"], rtol=_CHECKSUM_TOLERANCE, atol=0
        )
        return None if is_same else "your functions give other utility tables"
    return None if stored["fingerprint"] == present["fingerprint"] else "their first draws differ"


def _differing_traits(stored: ScenarioNotes, present: ScenarioNotes) -> list[str]:
    """Return the names of the traits that differ, as far as the stored notes tell."""
    present_traits = present["distribution"]
    stored_traits = stored.get("distribution")
    if stored_traits is None:
        stored_traits = _traits_from_flags(stored.get("flags"), present_traits)
    if "own" in stored:
        present_traits = present_traits | present["own"]
        stored_traits = stored_traits | stored["own"]
    names = {*present_traits, *stored_traits}
    return sorted(name for name in names if present_traits.get(name) != stored_traits.get(name))


def _table_checksums(source: Source) -> list[float]:
    """Return a checksum of each of the first validation scenarios' utility tables. A function has no other identity."""
    n_devices, n_stations = source.shape
    entries_per_table = n_devices * n_stations * (source.max_blocks + 1)
    n_tables = int(np.clip(_ENTRIES_TO_COMPARE // entries_per_table, 1, _MOST_TABLES))
    checksums = []
    for seed in validation_seeds(n_tables):
        entries = utility_table(network_of(source.draw(np.random.default_rng(seed)))).ravel()
        weights = 2 + np.sin(np.arange(len(entries)))  # so that two changes do not cancel
        checksums.append(float(entries @ weights))
    return checksums


def _subclass_traits(source: Source) -> Traits:
    """Return the plain values that a user's subclass adds. Whatever else it holds shows only in the first draw."""
    if type(source).__module__.startswith("asc_gym."):
        return {}
    our_options: set[str] = set()
    for task in TASKS.values():
        our_options.update(task.generator.__dataclass_fields__)

    traits: Traits = {}
    for name, value in (vars(source) | source.as_dict()).items():
        is_added = name not in our_options and not name.startswith("_")
        if is_added and isinstance(value, int | float | str):
            traits[name] = value
    return traits


def _traits(source: Source) -> Traits:
    """Return only what differs from the default, so that a parameter added later changes no stored description."""
    if not isinstance(source, ScenarioGenerator):
        return {_IS_FIXED: True}
    traits = _changed_parameters(source.as_dict())
    if source.layout is not None:
        traits["layout"] = [_column_digests(source.layout.stations), _column_digests(source.layout.devices)]
    if source.applications is not None:
        traits["applications"] = digest(value for app in source.applications for value in numbers_of(app))
    if not source.channel_model.is_the_papers:
        traits["channel"] = digest(channel_numbers(source.channel_model))
    if source.channel_gain is not None:
        traits["channel_gain"] = digest([source.channel_gain])
    if trace := getattr(source, "trace", None):
        traits["trace"] = [trace.digest, trace.max_gap_s]
    if callable(source.utility):
        samples = np.linspace(0, source.top_accuracy, _UTILITY_SAMPLES)
        to_utility(source.utility, 0, samples)  # turns the accuracies into utilities, in place
        traits["utility"] = digest([samples])
    elif source.utility != ScenarioGenerator.utility:
        traits["utility"] = source.utility
    return traits


def _column_digests(table: Mapping[str, np.ndarray]) -> dict[str, str]:
    return {name: digest([column]) for name, column in table.items()}


def _changed_parameters(values: Mapping[str, object]) -> Traits:
    """Return those of the generators' parameters that `values` sets to something other than the default."""
    changed: Traits = {}
    # Whether these two were given shows in the first draw, on a channel where that matters.
    defaults = parameter_defaults() | {"shadowing_db": DEFAULT_SHADOWING_DB, "decorrelation_m": DEFAULT_DECORRELATION_M}
    for name, default in defaults.items():
        if values.get(name) is not None and _plain(values[name]) != _plain(default):
            changed[name] = _plain(values[name])
    return changed


def _plain(value: object) -> object:
    """Return a parameter in one spelling: a list if its items differ, and otherwise the single value."""
    items = np.atleast_1d(np.asarray(value)).tolist()
    if len(set(items)) > 1:
        return items
    return items[0]


def _traits_from_flags(flags: Mapping[str, object] | None, present: Traits) -> Traits:
    """Return the traits of a run that stored none: what its flags tell, and the `present` ones for the rest."""
    if flags is None:
        return present
    if "scenario_file" in flags:
        return {_IS_FIXED: True}
    told_by_flags = set(Parameters.__dataclass_fields__) - set(_RESOLVED_BY_FILES)
    told_by_flags.add(_IS_FIXED)
    untold = {name: value for name, value in present.items() if name not in told_by_flags}
    told = {name: value for name, value in _changed_parameters(flags).items() if name in told_by_flags}
    return untold | told
