"""How users reach the environments: Gymnasium's registry, and a function for PettingZoo, which is optional."""

from typing import TYPE_CHECKING, Any

import gymnasium

from asc_gym.envs.devices import PerDeviceEnv
from asc_gym.tasks.table import TASKS

if TYPE_CHECKING:
    from asc_gym.envs.parallel import DevicesParallelEnv

# The single and vector entry points of two ids. Users' stored specs hold these classes' names, and no `env_id`.
# Every other id is an argument of its classes.
_OWN_CLASSES = {
    "ASC-v0": ("asc_gym.envs.single:AscEnv", "asc_gym.envs.vector:AscVectorEnv"),
    "ASC-Online-v0": ("asc_gym.envs.single:AscOnlineEnv", "asc_gym.envs.vector:AscOnlineVectorEnv"),
}


def register_all() -> None:
    """Tell Gymnasium how to make every id of the table."""
    for env_id in TASKS:
        register(env_id)


def register(env_id: str) -> None:
    """Tell Gymnasium how to make an id of the table."""
    task = TASKS[env_id]
    if env_id in _OWN_CLASSES:
        single, vector = _OWN_CLASSES[env_id]
        gymnasium.register(env_id, entry_point=single, vector_entry_point=vector)
    else:
        gymnasium.register(
            env_id, entry_point=task.entry_point, vector_entry_point=task.vector_entry_point, kwargs={"env_id": env_id}
        )


def parallel_env(env_id: str = "ASC-Mobile-v0", **options: Any) -> "DevicesParallelEnv":
    """A task as PettingZoo's ParallelEnv, in which each device is an agent: `device_0`, `device_1` and so on.

    `options` are those of `gym.make`, and the devices' `reward`. `state()` is the whole network's observation,
    flattened. An id whose devices are no agents is refused.
    """
    devices = PerDeviceEnv.make(env_id, "parallel_env", **options)
    return parallel_class()(devices)


def parallel_class() -> type["DevicesParallelEnv"]:
    """Import the PettingZoo environment and return its class, or say how to install PettingZoo."""
    try:
        from asc_gym.envs.parallel import DevicesParallelEnv
    except ModuleNotFoundError as error:
        if error.name != "pettingzoo":
            raise
        raise ModuleNotFoundError(
            "parallel_env needs PettingZoo: in the checkout, run pip install '.[pettingzoo]'"
        ) from None
    return DevicesParallelEnv
