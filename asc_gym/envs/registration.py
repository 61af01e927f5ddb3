"""Registers each id of the table of tasks with Gymnasium."""

import gymnasium

from asc_gym.tasks.table import RULES

# Users' stored specs hold these classes' names, and no `env_id`. Every other id is an argument of the generic classes.
_OWN_CLASSES = {"ASC-v0": "Asc", "ASC-Online-v0": "AscOnline"}


def register_all() -> None:
    for env_id in RULES:
        prefix = _OWN_CLASSES.get(env_id, "Asc")
        gymnasium.register(
            env_id,
            entry_point=f"asc_gym.envs.single:{prefix}Env",
            vector_entry_point=f"asc_gym.envs.vector:{prefix}VectorEnv",
            kwargs={} if env_id in _OWN_CLASSES else {"env_id": env_id},
        )
