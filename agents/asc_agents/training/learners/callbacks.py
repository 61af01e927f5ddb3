"""A user's Stable-Baselines3 callback, across the many calls of `learn` that make one run."""

from collections.abc import Callable
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback, CallbackList, ConvertCallback

from asc_gym.errors import AscError, brief


class RunCallback(BaseCallback):
    """The user's callback sees one training, with one start and one end."""

    show_progress: Callable[[], object]

    def __init__(self, own: Any) -> None:
        super().__init__()
        items = [] if own is None else own if isinstance(own, list | tuple) else [own]
        if not all(isinstance(item, BaseCallback) or (callable(item) and not isinstance(item, type)) for item in items):
            raise AscError(f"callback must be an SB3 callback, a function or a list of those, not {brief(own)}")
        self._own = CallbackList([item if isinstance(item, BaseCallback) else ConvertCallback(item) for item in items])
        self._started = self.stopped = False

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
        if self._started:
            self._own.on_training_end()
