"""Training distributions. Each group is a list of generators of one size, from which every episode picks one."""

import contextlib
import dataclasses
import math
from typing import Any

import numpy as np

from asc_agents.lineups.lineup import Lineup
from asc_agents.lineups.table import lineup_of
from asc_agents.support.fingerprint import has_users_function
from asc_agents.support.seeds import validation_seeds
from asc_agents.training.settings import Settings
from asc_gym import AscError, ScenarioGenerator, utility_table
from asc_gym.scenario import Source, can_vary, network_of
from asc_gym.tasks import Episodes, static_task_of

_VARIANTS = 256
_DEFAULT_SHAPE = (100, 10)
_SMALL_SHARE = 0.4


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


def _resized_groups(mix: str, env_id: str, source: Source) -> list[list[Source]]:
    if not isinstance(source, ScenarioGenerator) or source.layout is not None or source.channel_gain is not None:
        raise AscError(f"mix {mix!r} resizes the network, which a scenario file, a layout or measured gains fix")
    if not can_vary(source):
        raise AscError(f"mix {mix!r} would reset what {type(source).__name__} holds beside its fields; use mix 'none'")
    if mix == "small":
        n_devices, n_stations = (math.ceil(_SMALL_SHARE * count) for count in source.shape)
        return [[_playable(mix, _resized(source, n_devices, n_stations))]]
    lineup = lineup_of(env_id)
    if not lineup.wide_sizes:
        raise AscError(f"{env_id} has no mix 'wide'")
    sizes = [_playable(mix, _resized(source, *size)) for size in lineup.wide_sizes]
    rng = np.random.default_rng(0)  # part of the distribution's definition, so the same for every run
    return [[_varied(generator, lineup, rng) for _ in range(_VARIANTS)] for generator in sizes]


def _playable(mix: str, generator: ScenarioGenerator) -> ScenarioGenerator:
    """Return the resized generator, if the user's functions take its size. They may have a number for each station."""
    try:
        example = generator.draw(np.random.default_rng(validation_seeds(1)[0]))
        if has_users_function(example):
            utility_table(network_of(example))
    except AscError as error:
        size = "{} devices and {} stations".format(*generator.shape)
        raise AscError(f"mix {mix!r} resizes the network to {size}, where {error}; use mix 'none'") from error
    return generator


def _resized(generator: ScenarioGenerator, n_devices: int, n_stations: int) -> ScenarioGenerator:
    """At the same density of stations."""
    side_m = (generator.side_m or 0) * math.sqrt(n_stations / generator.shape[1])
    return dataclasses.replace(generator, n_devices=n_devices, n_stations=n_stations, side_m=side_m)


def _varied(generator: ScenarioGenerator, lineup: Lineup, rng: np.random.Generator) -> ScenarioGenerator:
    """Each of the area, the delay, the energy and the spread of devices changes in one variant out of four."""
    changes: dict[str, Any] = {}
    for name, low, high in (("side_m", 0.35, 1.7), ("max_delay_s", 0.35, 2.5), ("energy_budget_j", 0.15, 3.0)):
        factor, value = math.exp(rng.uniform(math.log(low), math.log(high))), getattr(generator, name)
        if rng.random() < 1 / 4:
            changes[name] = (np.array(value) * factor).tolist()
    if rng.random() < 1 / 4:
        changes["hotspots"] = int(rng.integers(1, 5))
    if lineup.wide_changes:
        changes |= lineup.wide_changes(generator, rng)
    return dataclasses.replace(generator, **changes)


def with_counts(groups: list[list[Source]], settings: Settings) -> list[tuple[list[Source], int]]:
    """Each group, and how many of the environments play it."""
    if (settings.n_envs or 0) < len(groups):
        raise AscError(f"mix {settings.mix!r} has {len(groups)} sizes, so n_envs must be at least that")
    return list(zip(groups, map(len, np.array_split(np.arange(settings.n_envs or 0), len(groups))), strict=True))


def episodes_by_size(settings: Settings, source: Source) -> list[Episodes]:
    """A batch for each size of scenario in the mix."""
    by_size: dict[tuple[int, int], tuple[list[Source], int]] = {}
    for group, count in with_counts(training_groups(settings, source), settings):
        sources, total = by_size.get(group[0].shape, ([], 0))
        by_size[group[0].shape] = sources + group, total + count
    return [Episodes(static_task_of(settings.env), count, sources) for sources, count in by_size.values()]
