"""How users reach the environments: Gymnasium's registry, and a function for PettingZoo, which is optional."""

from typing import TYPE_CHECKING, Any

import gymnasium

from asc_gym.tasks.table import TASKS

if TYPE_CHECKING:
    from asc_gym.envs.parallel import MobileParallelEnv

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


def parallel_env(**options: Any) -> "MobileParallelEnv":
    """ASC-Mobile-v0 as PettingZoo's ParallelEnv, in which each device is an agent: `device_0`, `device_1` and so on.

    An agent sees 66 numbers. Its action is 0 to stay, or 1 to 3 for one of its three strongest stations. `state()` is
    the whole network's observation, flattened. `options` are those of `gym.make`, and `reward`:

    - `difference` (default): its cell's value with it, minus the value without it, minus its own handover.
    - `regret`: `difference` minus the device's largest `gain` at any station. It has less noise, and `asc-train` uses
      it.
    - `team`: the network's reward.
    """
    return parallel_class()(**options)


def parallel_class() -> type["MobileParallelEnv"]:
    """Import the PettingZoo environment and return its class, or say how to install PettingZoo."""
    try:
        from asc_gym.envs.parallel import MobileParallelEnv
    except ModuleNotFoundError as error:
        if error.name != "pettingzoo":
            raise
        raise ModuleNotFoundError(
            "parallel_env needs PettingZoo: in the checkout, run pip install '.[pettingzoo]'"
        ) from None
    return MobileParallelEnv
