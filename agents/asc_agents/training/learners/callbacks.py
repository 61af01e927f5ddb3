"""A user's Stable-Baselines3 callback, across the many calls of `learn` that make one run."""

from collections.abc import Callable
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback, CallbackList, ConvertCallback

from asc_gym.errors import AscError, brief


class RunCallback(BaseCallback):
    """Shows progress, and passes SB3's events on, so that the user's callback sees one start and one end.

    `own` is what the user gave: None, an SB3 callback, a function, or a list of those.
    """

    show_progress: Callable[[], object]

    def __init__(self, own: object) -> None:
        super().__init__()
        self._own = _as_callback_list(own)
        self._started = False
        self.stopped = False

    def init_callback(self, model: BaseAlgorithm) -> None:
        super().init_callback(model)
        if not self._started:
            self._own.init_callback(model)

    def _on_training_start(self) -> None:
        if not self._started:
            self._own.on_training_start(self.locals, self.globals)
        self._started = True

    def update_child_locals(self, locals_: dict[str, Any]) -> None:
        self._own.update_locals(locals_)

    def _on_rollout_start(self) -> None:
        self._own.on_rollout_start()

    def _on_step(self) -> bool:
        self.show_progress()
        self.stopped = not self._own.on_step()
        return not self.stopped

    def _on_rollout_end(self) -> None:
        self._own.on_rollout_end()

    def finish(self) -> None:
        """Tell the user's callback that the whole run has ended."""
        if self._started:
            self._own.on_training_end()


def _as_callback_list(own: object) -> CallbackList:
    """Return what the user gave as one SB3 callback, or raise if it is none."""
    if own is None:
        return CallbackList([])
    items = own if isinstance(own, list | tuple) else [own]
    callbacks = []
    for item in items:
        if isinstance(item, BaseCallback):
            callbacks.append(item)
        elif callable(item) and not isinstance(item, type):
            callbacks.append(ConvertCallback(item))
        else:
            raise AscError(f"callback must be an SB3 callback, a function or a list of those, not {brief(own)}")
    return CallbackList(callbacks)
