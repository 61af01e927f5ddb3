"""Check that a user's model fits an environment's spaces, and if it does not, say which environment it would fit."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import gymnasium as gym
import numpy as np

from asc_agents.policies.interface import Core, naming_env
from asc_gym.errors import AscError
from asc_gym.tasks import TASKS, AnyTask, options_for_spaces, task_of

_BRING_WRAPPERS = "bring its wrappers with make_policy(model, wrapper=..., vec_wrapper=... or parallel_wrapper=...)"


class ModelSpaces(NamedTuple):
    """The spaces that a model was trained on. Each is None if the model does not tell it, as a function does not."""

    observations: gym.Space | None
    actions: gym.Space | None
    has_true_bounds: bool = False
    """Whether they are its environment's own, as in SB3, and not just a user's declaration of the shapes."""
    plays_any_size: bool = False


class HasSpaces(Protocol):
    """What a model plays: an environment, or some devices of one."""

    observation_space: gym.Space
    action_space: gym.Space


def options_told_by(spaces: ModelSpaces, task: AnyTask) -> dict[str, Any]:
    """Return the options of `gym.make` that give a task these spaces, or none if no options do."""
    options = task.options_for_space(spaces.observations)
    if not options:
        return {}
    _, task_actions = task.spaces(**{"n_devices": 1, "n_stations": 1} | options)
    if spaces.actions not in (None, task_actions):
        return {}
    return options


def require_fit(spaces: ModelSpaces, offered: HasSpaces, core: Core, *, has_wrapper: bool) -> None:
    """Refuse a model whose spaces differ from the `offered` ones, with the most likely remedy."""
    if spaces.plays_any_size:
        spaces = _at_size_of(core, spaces)
    if _fits(spaces.observations, offered.observation_space) and _fits(spaces.actions, offered.action_space):
        if spaces.has_true_bounds and not _have_same_bounds(spaces.observations, offered.observation_space):
            raise AscError(
                f"the model trained on observations with other bounds than {core.env_id} gives, as behind "
                f"NormalizeObservation; {_BRING_WRAPPERS}"
            )
        return

    fitting = options_for_spaces(spaces.observations, spaces.actions)
    if fitting is None:
        device_id = _id_with_device_spaces(spaces)
        if device_id is not None and device_id != core.env_id:
            advice = naming_env(device_id, core.env_id)
            raise AscError(f"the model's spaces fit one device of {device_id}, not {core.env_id}; {advice}")
        raise _missing_wrappers_error(spaces, offered, core)

    fitting_id, options = fitting
    if has_wrapper and fitting_id == core.env_id:  # the task is right, so the wrapper changes the spaces
        raise _missing_wrappers_error(spaces, offered, core)
    raise _other_environment_error(fitting_id, options, core)


def _at_size_of(core: Core, spaces: ModelSpaces) -> ModelSpaces:
    """Return the spaces that the model's own task has at the environment's size, unless a wrapper changed them."""
    task = task_of(core.env_id)
    options = options_told_by(spaces, task)
    if not options or task.spaces(**{"n_devices": 1} | options)[0] != spaces.observations:
        return spaces
    options |= {"n_devices": core.n_devices, "n_stations": core.n_stations}
    observations, actions = task.spaces(**options)
    return spaces._replace(observations=observations, actions=actions)


def _missing_wrappers_error(spaces: ModelSpaces, offered: HasSpaces, core: Core) -> AscError:
    message = (
        f"the model takes observations of shape {_outline(spaces.observations)} and has {_outline(spaces.actions)} "
        f"actions, but {core.env_id} gives {_outline(offered.observation_space)} and has "
        f"{_outline(offered.action_space)}; {_BRING_WRAPPERS}"
    )
    if options := task_of(core.env_id).options:
        message += f", and in env_options its {' and '.join(options)}"
    return AscError(message)


def _other_environment_error(fitting_id: str, options: Mapping[str, object], core: Core) -> AscError:
    fitting_env = fitting_id
    settings = [f"{name}={value}" for name, value in options.items() if name not in ("observe_mask", "n_levels")]
    if "n_levels" in options:
        settings.append(f"{options['n_levels']} power_levels_db")
    if settings:
        fitting_env += f" with {', '.join(settings)}"
    message = (
        f"the model's spaces fit {fitting_env}, not this {core.env_id} with {core.n_devices} devices, "
        f"{core.n_stations} stations and {_outline(core.action_space)} actions"
    )
    if fitting_id != core.env_id:
        message += f"; {naming_env(fitting_id, core.env_id)}"
    return AscError(message)


def _id_with_device_spaces(spaces: ModelSpaces) -> str | None:
    """Return the first id in which one device has these spaces, or None."""
    for env_id, task in TASKS.items():
        if task.per_device and task.per_device.spaces() == (spaces.observations, spaces.actions):
            return env_id
    return None


def _fits(trained_on: gym.Space | None, offered: gym.Space) -> bool:
    return trained_on is None or _outline(trained_on) == _outline(offered)


def _have_same_bounds(trained_on: gym.Space | None, offered: gym.Space) -> bool:
    """Return whether two spaces of one outline have the same bounds in each of their boxes."""
    if isinstance(trained_on, gym.spaces.Dict) and isinstance(offered, gym.spaces.Dict):
        return all(_have_same_bounds(part, offered[key]) for key, part in trained_on.items())
    if isinstance(trained_on, gym.spaces.Box) and isinstance(offered, gym.spaces.Box):
        return np.allclose(trained_on.low, offered.low) and np.allclose(trained_on.high, offered.high)
    return True


def _outline(space: object) -> object:
    """Return the part of a space that a network depends on: its shape or number of choices, but not its bounds."""
    parts = getattr(space, "spaces", None)
    if isinstance(parts, Mapping):
        return {key: _outline(part) for key, part in parts.items()}
    if isinstance(space, gym.spaces.Discrete):
        return int(space.n)
    return getattr(space, "shape", None)
