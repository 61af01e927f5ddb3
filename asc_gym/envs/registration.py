"""Registers each id of the table of tasks with Gymnasium."""

import gymnasium

from asc_gym.tasks.table import RULES

# Users' stored specs hold these classes' names, and no `env_id`. Every other id is an argument of its classes.
_OWN_CLASSES = {
    "ASC-v0": ("single:AscEnv", "vector:AscVectorEnv"),
    "ASC-Online-v0": ("single:AscOnlineEnv", "vector:AscOnlineVectorEnv"),
}


def register_all() -> None:
    for env_id, rules in RULES.items():
        single, vector = _OWN_CLASSES.get(env_id, rules.entry_points)
        gymnasium.register(
            env_id,
            entry_point=f"asc_gym.envs.{single}",
            vector_entry_point=vector and f"asc_gym.envs.{vector}",
            kwargs={} if env_id in _OWN_CLASSES else {"env_id": env_id},
        )
