"""One line for users who train a plain MLP on a full task, where it stays at the level of random play."""

import functools
import logging

from asc_gym.tasks.table import TASKS

# A learner that ignores the masks gets here within its first rollouts; a checker or a stray bug does not.
_REDIRECTS = 1000


@functools.cache
def point_to_compact_view(env_id: str) -> None:
    """Once in a process."""
    if view := next((view for view, task in TASKS.items() if task.view_of == env_id), None):
        logging.getLogger("asc_gym").warning(
            "note: a plain MLP learns far better on %s, a compact view of %s", view, env_id
        )


class Signpost:
    def __init__(self, env_id: str) -> None:
        self._env_id, self._redirects = env_id, 0

    def count(self, redirects: int) -> None:
        self._redirects += redirects
        if self._redirects >= _REDIRECTS:
            point_to_compact_view(self._env_id)
