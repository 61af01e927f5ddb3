"""Training distributions. Each group is a list of generators of one size, from which every episode picks one."""

import contextlib
import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from asc_agents.lineups.lineup import Lineup
from asc_agents.lineups.table import lineup_of
from asc_agents.support.fingerprint import has_users_function
from asc_agents.training.distribution import first_validation_scenario
from asc_agents.training.settings import Settings
from asc_gym import AscError, ScenarioGenerator, utility_table
from asc_gym.scenario import Source, can_vary, network_of
from asc_gym.tasks import Episodes, static_task_of

_DEFAULT_SHAPE = (100, 10)  # devices and stations
_SMALL_SHARE = 0.4  # of the devices and stations, in the small mix

# The wide mix. Its variants are part of the distribution's definition, so they are the same for every run.
_VARIANTS_SEED = 0
_VARIANTS_PER_SIZE = 256
_CHANCE_OF_CHANGE = 1 / 4
_FACTOR_RANGES = {"side_m": (0.35, 1.7), "max_delay_s": (0.35, 2.5), "energy_budget_j": (0.15, 3.0)}
_MOST_HOTSPOTS = 4


class PlayedGroup(NamedTuple):
    """A group, and how many of the environments play it."""

    sources: list[Source]
    n_envs: int


def training_groups(settings: Settings, source: Source) -> list[list[Source]]:
    """Return the groups that the run's `mix` makes of the scenario distribution."""
    if settings.mix == "none":
        return [[source]]
    if settings.mix != "auto":
        return _resized_groups(settings.mix, settings.env, source)
    if settings.recipe.trains_small and source.shape == _DEFAULT_SHAPE:
        with contextlib.suppress(AscError):  # what cannot shrink trains as it is
            return _resized_groups("small", settings.env, source)
    return [[source]]


def shared_among_envs(groups: list[list[Source]], settings: Settings) -> list[PlayedGroup]:
    """Share the run's environments evenly among the groups. The first groups get any that are left over."""
    n_envs = settings.n_envs or 0
    if n_envs < len(groups):
        raise AscError(f"mix {settings.mix!r} has {len(groups)} sizes, so n_envs must be at least that")
    shares = np.array_split(np.arange(n_envs), len(groups))
    return [PlayedGroup(group, len(share)) for group, share in zip(groups, shares, strict=True)]


def episodes_by_size(settings: Settings, source: Source) -> list[Episodes]:
    """Return a batch of episodes for each size of scenario in the run's mix."""
    by_size: dict[tuple[int, int], PlayedGroup] = {}
    for group in shared_among_envs(training_groups(settings, source), settings):
        size = group.sources[0].shape
        earlier = by_size.get(size, PlayedGroup(sources=[], n_envs=0))
        by_size[size] = PlayedGroup(earlier.sources + group.sources, earlier.n_envs + group.n_envs)
    task = static_task_of(settings.env)
    return [Episodes(task, group.n_envs, group.sources) for group in by_size.values()]


def _resized_groups(mix: str, env_id: str, source: Source) -> list[list[Source]]:
    """Return the groups of the small or the wide mix, or refuse a distribution that cannot be resized."""
    if not isinstance(source, ScenarioGenerator) or source.layout is not None or source.channel_gain is not None:
        raise AscError(f"mix {mix!r} resizes the network, which a scenario file, a layout or measured gains fix")
    if not can_vary(source):
        raise AscError(f"mix {mix!r} would reset what {type(source).__name__} holds beside its fields; use mix 'none'")
    if mix == "small":
        n_devices, n_stations = (math.ceil(_SMALL_SHARE * count) for count in source.shape)
        return [[_resized(mix, source, n_devices, n_stations)]]

    lineup = lineup_of(env_id)
    if not lineup.wide_sizes:
        raise AscError(f"{env_id} has no mix 'wide'")
    generators = [_resized(mix, source, n_devices, n_stations) for n_devices, n_stations in lineup.wide_sizes]
    rng = np.random.default_rng(_VARIANTS_SEED)
    groups: list[list[Source]] = []
    for generator in generators:
        groups.append([_variant(generator, lineup, rng) for _ in range(_VARIANTS_PER_SIZE)])
    return groups


def _resized(mix: str, generator: ScenarioGenerator, n_devices: int, n_stations: int) -> ScenarioGenerator:
    """Return the generator at another size, with the same density of stations."""
    _, own_stations = generator.shape
    side_m = (generator.side_m or 0) * math.sqrt(n_stations / own_stations)
    resized = dataclasses.replace(generator, n_devices=n_devices, n_stations=n_stations, side_m=side_m)
    _require_playable(mix, resized)
    return resized


def _require_playable(mix: str, resized: ScenarioGenerator) -> None:
    """Refuse a size that the user's functions do not take. They may have a number for each station."""
    try:
        example = first_validation_scenario(resized)
        if has_users_function(example):
            utility_table(network_of(example))
    except AscError as error:
        n_devices, n_stations = resized.shape
        size = f"{n_devices} devices and {n_stations} stations"
        raise AscError(f"mix {mix!r} resizes the network to {size}, where {error}; use mix 'none'") from error


def _variant(generator: ScenarioGenerator, lineup: Lineup, rng: np.random.Generator) -> ScenarioGenerator:
    """Draw one variant for the wide mix. The area, the delay, the energy and the spread of devices may each change."""
    changes: dict[str, Any] = {}
    for name, (lowest, highest) in _FACTOR_RANGES.items():
        factor = math.exp(rng.uniform(math.log(lowest), math.log(highest)))
        if rng.random() < _CHANCE_OF_CHANGE:
            value = np.array(getattr(generator, name))  # a number or a range
            changes[name] = (value * factor).tolist()
    if rng.random() < _CHANCE_OF_CHANGE:
        changes["hotspots"] = int(rng.integers(1, _MOST_HOTSPOTS + 1))
    if lineup.wide_changes:
        changes |= lineup.wide_changes(generator, rng)
    return dataclasses.replace(generator, **changes)
