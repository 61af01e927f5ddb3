"""The table of environment ids. The environments and tools ask a task's description, and never which task it is.

Only the public functions that take several types, such as `solve_optimal` and `save_scenario`, tell those types apart.
"""

from collections.abc import Mapping
from typing import Any

from asc_gym.errors import AscError, brief, require_known
from asc_gym.scenario.generator import parameter_fields
from asc_gym.tasks.compact.task import CompactTask, OnlineCompactTask, OnlinePackingTask, PackingTask
from asc_gym.tasks.interference.task import CompactInterferenceTask, InterferenceTask
from asc_gym.tasks.mobile.task import MobileTask
from asc_gym.tasks.mobile_interference.task import MobileInterferenceTask
from asc_gym.tasks.offline.task import OfflineTask
from asc_gym.tasks.online.task import OnlineTask
from asc_gym.tasks.parts import ArrayT, Features
from asc_gym.tasks.running import DeviceView
from asc_gym.tasks.static import StaticTask
from asc_gym.tasks.task import Task

AnyTask = Task[Any]  # each has its own type of scenario

TASKS: dict[str, AnyTask] = {
    "ASC-v0": OfflineTask(),
    "ASC-Online-v0": OnlineTask(),
    "ASC-Compact-v0": CompactTask(),
    "ASC-Online-Compact-v0": OnlineCompactTask(),
    "ASC-Mobile-v0": MobileTask(),
    "ASC-Packing-v0": PackingTask(),
    "ASC-Online-Packing-v0": OnlinePackingTask(),
    "ASC-Interference-v1": InterferenceTask(),
    "ASC-Interference-Compact-v1": CompactInterferenceTask(),
    "ASC-Mobile-Interference-v0": MobileInterferenceTask(),
}
# Ids that stored agents, runs and results may name. Their successors have the same observations and measures.
_SUCCESSORS = {
    "ASC-Interference-v0": "ASC-Interference-v1",
    "ASC-Interference-Compact-v0": "ASC-Interference-Compact-v1",
}


def present_id(stored_id: str) -> str:
    """Return the id that plays what was stored under this one: its successor, or itself."""
    return _SUCCESSORS.get(str(stored_id), stored_id)


def task_of(env_id: str) -> AnyTask:
    if present_id(env_id) != env_id:
        raise AscError(f"{env_id} let devices radiate more than their power cap; use {present_id(env_id)}")
    require_known("environment", env_id, TASKS)
    return TASKS[env_id]


def static_task_of(env_id: str) -> StaticTask:
    task = task_of(env_id)
    if not isinstance(task, StaticTask):
        raise AscError(f"{env_id} has a state of its own, so it does not run on the static tasks' engine")
    return task


def full_id(env_id: str) -> str:
    """Return the id that a compact view is a view of. Any other id is its own."""
    return task_of(env_id).view_of or env_id


def device_view_of(env_id: str, asker: str) -> type[DeviceView[Any]]:
    """Return a task's per-device view, or refuse the option or function `asker`, which needs one."""
    view = task_of(env_id).per_device
    if view is None:
        with_view = " and ".join(own_id for own_id, task in TASKS.items() if task.per_device)
        raise AscError(f"{asker} applies to {with_view}, not to {env_id}, whose devices are no agents")
    return view


def parameter_defaults() -> dict[str, object]:
    """Return the default of each number that some task's generator takes. Tasks that share a name share its flag."""
    defaults: dict[str, object] = {}
    for env_id, task in TASKS.items():
        for field in parameter_fields(task.generator):
            if defaults.setdefault(field.name, field.default) != field.default:
                raise TypeError(f"{env_id} gives {field.name} another default than an earlier task; rename it")
    return defaults


def options_for_spaces(observation_space: object, action_space: object = None) -> tuple[str, dict[str, Any]] | None:
    """Return the first id, with its options of `gym.make`, that gives these spaces. None stands for any actions."""
    for env_id, task in TASKS.items():
        options = task.options_for_space(observation_space)
        if options is None:
            continue
        _, own_actions = task.spaces(**{"n_devices": 1, "n_stations": 1} | options)
        if action_space is None or action_space == own_actions:
            return env_id, options
    return None


def split_observation(observation: Mapping[str, ArrayT] | ArrayT, env_id: str | None = None) -> Features[ArrayT]:
    """Return each feature as a view of its own, from any environment, batched or not, as NumPy arrays or tensors.

    In ASC-v0, `split_observation(observation)["links"]["gain"]` has shape (N, M).

    `env_id` is needed only where two views give one length, such as a packing view with 7 candidates and a compact
    view with 9. Without it, such an observation is refused.
    """
    tasks = TASKS if env_id is None else {env_id: task_of(env_id)}
    splits = {own_id: features for own_id, task in tasks.items() if (features := task.split(observation)) is not None}
    if not splits:
        subject = "no environment has an" if env_id is None else f"{env_id} has no"
        raise AscError(f"{subject} observation like {brief(observation)}")

    # One task's parts may include all of another's, and then the larger set is meant.
    def is_within_another(parts: set[str]) -> bool:
        return any(parts < set(other) for other in splits.values())

    first_id, *other_ids = (own_id for own_id, features in splits.items() if not is_within_another(set(features)))
    if other_ids:
        raise AscError(
            f"this observation fits {' and '.join([first_id, *other_ids])}; "
            "say which it is with split_observation(observation, env_id)"
        )
    return splits[first_id]
