"""Where an environment's scenarios come from."""

from collections.abc import Callable
from typing import Any

import numpy as np

from asc_gym.errors import AscError, brief
from asc_gym.scenario.generator import make_generator
from asc_gym.scenario.limits import MAX_BLOCKS


def sources_of(
    scenario: Any, options: dict[str, Any], other_options: tuple[str, ...], kind: type, check: Callable[[Any], Any]
) -> tuple[Any, ...]:
    """The given scenarios or generators, or else a generator of this `kind` with the `options`."""
    generator = make_generator(options, other_options, kind)
    if scenario is None:
        return (generator,)
    if options:
        raise AscError(f"{', '.join(options)} would have no effect, because `scenario` is given")
    sources = tuple(map(check, scenario if isinstance(scenario, list | tuple) and scenario else [scenario]))
    if len({source.shape for source in sources}) > 1:
        raise AscError("the scenarios of one environment must have the same numbers of devices and stations")
    return sources


def pick(sources: tuple[Any, ...], rng: np.random.Generator) -> Any:
    return sources[rng.integers(len(sources)) if len(sources) > 1 else 0]


def require_drawn_size(scenario: Any, kind: type, shape: tuple[int, int], max_blocks: int = MAX_BLOCKS) -> None:
    """A user's generator may draw anything, and the kernels check no index."""
    if not issubclass(type(scenario), kind) or scenario.shape != shape or scenario.max_blocks > max_blocks:
        raise AscError(
            f"the generator drew {brief(scenario)}, but its options promise a {kind.__name__} of {shape[0]} devices "
            f"and {shape[1]} stations, with up to {max_blocks} RBs"
        )
