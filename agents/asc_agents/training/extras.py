"""What only a Python caller can give a run: a callback, and arguments for Stable-Baselines3's algorithm."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from asc_agents.training.settings import Settings
from asc_gym.errors import AscError, brief

_AS_SETTINGS = {"learning_rate": "learning_rate", "gamma": "discount", "ent_coef": "entropy_weight"}
_THE_RUNS_OWN = {
    "seed": "use seed",
    "device": "use device",
    "env": "use env and scenario",
    "policy": "use algo",
    "verbose": "use progress, or a callback",
    "tensorboard_log": "the run's folder has its own",
}


@dataclass(frozen=True)
class Extras:
    callback: Any = None
    algo_kwargs: Mapping[str, Any] = field(default_factory=dict)

    def check(self, settings: Settings, given: Mapping[str, Any]) -> None:
        if not isinstance(self.algo_kwargs, Mapping):
            raise AscError(f"algo_kwargs must be a dict, not {brief(self.algo_kwargs)}")
        if not settings.recipe.from_sb3 and (self.callback is not None or self.algo_kwargs):
            raise AscError(
                f"callback and algo_kwargs are for Stable-Baselines3's algorithms, and {settings.algo} is none"
            )
        for name in self.algo_kwargs:
            if name in _THE_RUNS_OWN:
                raise AscError(f"algo_kwargs cannot set {name}; {_THE_RUNS_OWN[name]}")
            if given.get(_AS_SETTINGS.get(name, "")) is not None:
                raise AscError(f"choose one of {_AS_SETTINGS[name]} and {name} in algo_kwargs")

    def notes(self) -> dict[str, Any] | None:
        """For run.json. A class or a function is only named, and the notes are then not `whole`."""
        if not self.algo_kwargs:
            return None
        values = json.loads(json.dumps(dict(self.algo_kwargs), default=_described))
        return {"values": values, "whole": bool(values == self.algo_kwargs)}

    def resuming(self, stored: dict[str, Any] | None) -> Self:
        """With the arguments that a run began with."""
        if not self.algo_kwargs and stored and stored["whole"]:
            return replace(self, algo_kwargs=stored["values"])
        if (self.notes() or {}).get("values") != (values := (stored or {}).get("values")):
            raise AscError(f"it was trained with algo_kwargs={values or {}}; pass the same to asc_agents.train")
        return self


def _described(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else f"<{getattr(value, '__name__', type(value).__name__)}>"
