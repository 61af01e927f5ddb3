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


class _SyncOptions(dict[str, Any]):
    """The `kwargs` in the spec of an id that uses Gymnasium's own vector environments, such as ASC-Mobile-v0.

    They give `gym.make_vec` two things that our native vector environments have: the option `autoreset_mode`, and the
    limit on a batch's size. A vector entry point could do that, but Gymnasium would then refuse the `wrappers` and
    `vector_kwargs` that users' programs pass. So this dict follows what `make_vec` does with a copy of it:

    1. It pops "num_envs" and "vector_kwargs", with the caller's values as defaults. `pop` remembers both.
    2. It adds the caller's other options. `update` then moves `autoreset_mode` to the vector environment's arguments,
       and checks the size.

    `gym.make` pops neither, so there this is a plain dict.
    """

    num_envs: int | None = None
    vector_kwargs: dict[str, object] | None = None

    def pop(self, key: str, *default: Any) -> Any:
        value = super().pop(key, *default)
        if key == "num_envs":
            self.num_envs = value
        if key == "vector_kwargs":
            # `make_vec` gets a copy, so that `update` can add to it and leave the caller's dict alone.
            self.vector_kwargs = dict(value)
            return self.vector_kwargs
        return value

    def update(self, *options: Any, **more: Any) -> None:
        super().update(*options, **more)
        if self.vector_kwargs is not None and "autoreset_mode" in self:
            self.vector_kwargs["autoreset_mode"] = self.pop("autoreset_mode")
        if self.num_envs is not None:
            with gymnasium.make(self["env_id"], **self) as example:
                example.get_wrapper_attr("require_room_for")(self.num_envs)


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
    elif task.vector_entry_point is None:
        gymnasium.register(env_id, entry_point=task.entry_point, kwargs=_SyncOptions(env_id=env_id))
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
