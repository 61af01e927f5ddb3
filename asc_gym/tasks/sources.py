"""Where an environment's scenarios come from."""

import inspect
import os
from collections.abc import Sequence
from typing import Any, TypeVar, cast

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.scenario.extended import AnyScenario
from asc_gym.scenario.files import load_scenario
from asc_gym.scenario.generator import ScenarioGenerator, Source, make_generator
from asc_gym.scenario.limits import MAX_BLOCKS
from asc_gym.tasks.table import TASKS, AnyTask

_Drawn = TypeVar("_Drawn", bound=AnyScenario)


class Sources:
    """The scenarios or generators that the option `scenario` gives, or else the task's generator with the `options`.

    `other_options` are the names that the caller has taken for itself, for the message about an unknown one.
    """

    def __init__(self, task: AnyTask, scenario: object, options: dict[str, Any], other_options: Sequence[str]) -> None:
        self._task = task
        generator = make_generator(options, ("scenario", *other_options), task.generator)
        if scenario is None:
            self._sources: list[Source] = [generator]
        elif options:
            raise AscError(f"{', '.join(options)} would have no effect, because `scenario` is given")
        elif isinstance(scenario, list | tuple) and scenario:
            self._sources = [checked_source(task, item) for item in scenario]
        else:
            self._sources = [checked_source(task, scenario)]

        self.shape = self._sources[0].shape
        self.max_blocks = max(source.max_blocks for source in self._sources)
        if any(source.shape != self.shape for source in self._sources):
            raise AscError("the scenarios of one environment must have the same numbers of devices and stations")

    def draw(self, rng: np.random.Generator) -> Any:
        """Pick one of the sources, and draw a scenario of the task's own type from it."""
        # A lone source takes no random number, so that a seed gives the scenario of `generate_scenario`.
        index = rng.integers(len(self._sources)) if len(self._sources) > 1 else 0
        return self._sources[index].draw(rng)

    def checked_choice(self, chosen: object) -> Source:
        """Return the source that the option `scenario` of `reset` names, if it has the size of our own."""
        source = checked_source(self._task, chosen)
        if source.shape != self.shape:
            raise AscError(
                "the scenario has {:,} devices and {:,} stations, but this environment was made for {:,} and {:,}; "
                "pass the scenario when you make it instead".format(*source.shape, *self.shape)
            )
        return source


def checked_source(task: AnyTask, source: object) -> Source:
    """Return a scenario or generator that the task can play, or refuse it with the reason.

    None stands for the task's default distribution, and a path for the scenario in that file. A static generator gets
    the defaults of whatever the task's own adds.
    """
    if source is None:
        return task.generator()
    if isinstance(source, str | os.PathLike):
        source = load_scenario(source)
    if not isinstance(source, Source):
        raise AscError(
            f"scenario must be a {task.scenario_type.__name__}, the path of its file, or a "
            f"{task.generator.__name__}, not {brief(source)}"
        )

    owner_id, owner = _owner_of(source)
    if owner.generator is task.generator:
        return source
    if owner.generator is not ScenarioGenerator:
        raise AscError(
            f"only {owner_id} plays a {type(source).__name__}: name that as the env, "
            "or take one static network of a scenario, such as its `.first`"
        )
    if not isinstance(source, ScenarioGenerator):
        raise AscError(
            f"this scenario is static, with a fixed gain matrix, but this task plays a {task.scenario_type.__name__}; "
            f"draw one from a {task.generator.__name__}"
        )
    return _extended(source, task.generator)


def _owner_of(source: Source) -> tuple[str, AnyTask]:
    """Return the first task whose type of scenario or generator is the nearest base of the source's."""
    for kind in type(source).__mro__:
        for env_id, task in TASKS.items():
            if kind in (task.generator, task.scenario_type):
                return env_id, task
    raise AscError(f"no task plays a {type(source).__name__}")


def _extended(generator: ScenarioGenerator, kind: type[ScenarioGenerator]) -> ScenarioGenerator:
    """Return a generator of this `kind` with the fields of a static one."""
    replaced = _replaced_methods(type(generator))
    if replaced:
        raise AscError(
            f"this task would not use {type(generator).__name__}'s own {', '.join(replaced)}; "
            f"subclass {kind.__name__} instead"
        )
    names = [name for name in kind.__dataclass_fields__ if hasattr(generator, name)]
    return kind(**{name: getattr(generator, name) for name in names})


def _replaced_methods(kind: type[ScenarioGenerator]) -> list[str]:
    """Return the methods and properties that a user's subclass has replaced, apart from how it is built."""
    ours = inspect.getmembers(ScenarioGenerator, lambda member: inspect.isfunction(member) or type(member) is property)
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
