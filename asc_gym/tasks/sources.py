"""Where an environment's scenarios come from."""

import dataclasses
import inspect
import os
from collections.abc import Sequence
from typing import Any, TypeVar, cast

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.scenario.extended import AnyScenario
from asc_gym.scenario.generator import ScenarioGenerator, Source, can_vary, make_generator
from asc_gym.scenario.interference import BAND_FIELDS, Banded, with_band
from asc_gym.scenario.limits import MAX_BLOCKS
from asc_gym.scenario.model import Scenario
from asc_gym.scenario.moving.scenario import MobileScenario
from asc_gym.tasks.table import TASKS, AnyTask

_Drawn = TypeVar("_Drawn", bound=AnyScenario)


class Sources:
    """The scenarios or generators that the option `scenario` gives, or else the task's generator with the `options`.

    `other_options` are the names that the caller has taken for itself, for the message about an unknown one.
    """

    def __init__(self, task: AnyTask, scenario: object, options: dict[str, Any], other_options: Sequence[str]) -> None:
        self._task = task
        self._own_options = {name: options[name] for name in band_options(task) if name in options}
        if scenario is None:
            self._sources: list[Source] = [make_generator(options, ("scenario", *other_options), task.generator)]
        else:
            idle_options = {name: value for name, value in options.items() if name not in self._own_options}
            make_generator(idle_options, ("scenario", *other_options), task.generator)  # refuses a misspelt one
            if idle_options:
                raise AscError(f"{', '.join(idle_options)} would have no effect, because `scenario` is given")
            is_several = isinstance(scenario, list | tuple) and len(scenario) > 0
            items = cast(Sequence[object], scenario) if is_several else [scenario]
            self._sources = [checked_source(task, item, **self._own_options) for item in items]

        self.shape = self._sources[0].shape
        self.max_blocks = max(source.max_blocks for source in self._sources)
        if any(source.shape != self.shape for source in self._sources):
            raise AscError("the scenarios of one environment must have the same numbers of devices and stations")
        self.space_options = task.space_options(self._sources[0])
        for source in self._sources:
            self.require_same_spaces(source)

    def require_same_spaces(self, source: Source) -> None:
        """Refuse a source that needs other spaces than ours, although it has our numbers of devices and stations."""
        for name, value in self._task.space_options(source).items():
            if value != self.space_options[name]:
                raise AscError(
                    f"the scenario has {value} {name.removeprefix('n_')}, "
                    f"but this environment was made for {self.space_options[name]}"
                )

    def draw(self, rng: np.random.Generator) -> Any:
        """Pick one of the sources, and draw a scenario of the task's own type from it."""
        # A lone source takes no random number, so that a seed gives the scenario of `generate_scenario`.
        index = rng.integers(len(self._sources)) if len(self._sources) > 1 else 0
        return self._sources[index].draw(rng)

    def checked_choice(self, chosen: object) -> Source:
        """Return the source that the option `scenario` of `reset` names, if it has the size of our own."""
        source = checked_source(self._task, chosen, **self._own_options)
        if source.shape != self.shape:
            raise AscError(
                "the scenario has {:,} devices and {:,} stations, but this environment was made for {:,} and {:,}; "
                "pass the scenario when you make it instead".format(*source.shape, *self.shape)
            )
        self.require_same_spaces(source)
        return source


def checked_source(task: AnyTask, source: object, **own_options: Any) -> Source:
    """Return a scenario or generator that the task can play, or refuse it with the reason.

    None stands for the task's default distribution, and a path for the scenario in that file. A simpler source gets
    the defaults of whatever the task's own adds. `own_options`, of the `band_options`, replace these defaults
    or the source's own values.
    """
    if source is None:
        return task.generator(**own_options)
    if isinstance(source, str | os.PathLike):
        from asc_gym.scenario.files import load_scenario  # it loads msgspec

        source = load_scenario(source)
    if not isinstance(source, Source):
        raise AscError(
            f"scenario must be a {task.scenario_type.__name__}, the path of its file, or a "
            f"{task.generator.__name__}, not {brief(source)}"
        )

    owner_id, owner = _owner_of(source)
    if owner.generator is task.generator:
        return _with_options(source, own_options)
    if isinstance(source, ScenarioGenerator):
        if issubclass(task.generator, owner.generator):
            return _with_options(_extended(source, owner.generator, task.generator), own_options)
    elif band_options(task) and isinstance(source, Scenario | MobileScenario) and not isinstance(source, Banded):
        banded = with_band(source, **own_options)
        if isinstance(banded, task.scenario_type):
            return banded
    if isinstance(source, Scenario):
        raise AscError(
            f"this scenario is static, with a fixed gain matrix, but this task plays a {task.scenario_type.__name__}; "
            f"draw one from a {task.generator.__name__}"
        )
    raise AscError(
        f"only {owner_id} plays this {type(source).__name__}: name that as the env, "
        "or take one static network of a scenario, such as its `.first`"
    )


def band_options(task: AnyTask) -> tuple[str, ...]:
    """Return the options of the task's band, if it has one. They draw nothing, so they apply to a given scenario."""
    return BAND_FIELDS if issubclass(task.scenario_type, Banded) else ()


def _with_options(source: Source, options: dict[str, Any]) -> Source:
    if not options:
        return source
    if isinstance(source, ScenarioGenerator) and not can_vary(source):
        raise AscError(f"a {type(source).__name__} cannot be copied with another {', '.join(options)}; set that in it")
    return dataclasses.replace(source, **options)


def _owner_of(source: Source) -> tuple[str, AnyTask]:
    """Return the first task whose type of scenario or generator is the nearest base of the source's."""
    for kind in type(source).__mro__:
        for env_id, task in TASKS.items():
            if kind in (task.generator, task.scenario_type):
                return env_id, task
        if kind.__module__.startswith("asc_gym."):  # a task for its base would ignore what it adds
            break
    raise AscError(f"no task plays a {type(source).__name__}")


def _extended(
    generator: ScenarioGenerator, base: type[ScenarioGenerator], kind: type[ScenarioGenerator]
) -> ScenarioGenerator:
    """Return a generator of this `kind` with the fields of one of its `base`."""
    replaced = _replaced_methods(type(generator), base)
    if replaced:
        raise AscError(
            f"this task would not use {type(generator).__name__}'s own {', '.join(replaced)}; "
            f"subclass {kind.__name__} instead"
        )
    given = {name: getattr(generator, name) for name in kind.__dataclass_fields__ if hasattr(generator, name)}
    # What was left at its default takes the new kind's.
    for name, field in base.__dataclass_fields__.items():
        if kind.__dataclass_fields__[name].default != field.default and given[name] == field.default:
            del given[name]
    return kind(**given)


def _replaced_methods(kind: type[ScenarioGenerator], base: type[ScenarioGenerator]) -> list[str]:
    """Return the methods and properties that a user's subclass has replaced, apart from how it is built."""
    ours = inspect.getmembers(base, lambda member: inspect.isfunction(member) or type(member) is property)
    return [name for name, member in ours if not name.startswith("__") and getattr(kind, name) is not member]


def checked_draw(
    scenario: AnyScenario, kind: type[_Drawn], shape: tuple[int, int], max_blocks: int = MAX_BLOCKS
) -> _Drawn:
    """Return a scenario if it keeps its generator's promise. A user's may draw anything, and kernels check no index."""
    # Not isinstance, which a mock can fool.
    if not issubclass(type(scenario), kind) or scenario.shape != shape or scenario.max_blocks > max_blocks:
        raise AscError(
            f"the generator drew {brief(scenario)}, but its options promise a {kind.__name__} of {shape[0]} devices "
            f"and {shape[1]} stations, with up to {max_blocks} RBs"
        )
    return cast(_Drawn, scenario)
