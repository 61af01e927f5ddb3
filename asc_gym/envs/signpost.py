"""One line for users who train an MLP on a full task, where it stays at the level of random play."""

import functools
import logging

from asc_gym.tasks.table import TASKS

# A learner that ignores the masks gets here within its first rollouts; a checker or a stray bug does not.
_REDIRECTS_BEFORE_NOTE = 1000


@functools.cache
def point_to_compact_view(env_id: str) -> None:
    """Log a note that names the id's compact view, if it has one. The cache keeps that to once in a process."""
    views = [view_id for view_id, task in TASKS.items() if task.view_of == env_id]
    if views:
        logging.getLogger("asc_gym").warning(
            "note: an MLP learns far better on %s, a compact view of %s", views[0], env_id
        )


class Signpost:
    """Points to the compact view once an environment has redirected many invalid actions."""

    def __init__(self, env_id: str) -> None:
        self._env_id = env_id
        self._redirects = 0

    def count(self, redirects: int) -> None:
        """Add the redirected actions of one step."""
        self._redirects += redirects
        if self._redirects >= _REDIRECTS_BEFORE_NOTE:
            point_to_compact_view(self._env_id)
