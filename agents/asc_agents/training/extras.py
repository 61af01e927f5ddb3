"""What only a Python caller can give a run: a callback, and arguments for Stable-Baselines3's algorithm."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypedDict

from asc_agents.training.settings import Settings
from asc_gym.errors import AscError, brief

if TYPE_CHECKING:
    from stable_baselines3.common.callbacks import BaseCallback

_OneCallback: TypeAlias = "BaseCallback | Callable[[dict[str, Any], dict[str, Any]], bool]"
Callback: TypeAlias = "_OneCallback | Sequence[_OneCallback]"
"""An SB3 callback, a function of SB3's locals and globals that says whether to go on, or a list of those."""

_SETTING_OF_ARGUMENT = {
    "learning_rate": "learning_rate",
    "gamma": "discount",
    "ent_coef": "entropy_weight",
    "batch_size": "batch_size",
    "policy_kwargs": "width",
}
# The arguments that the run sets itself, and what to tell a user who tries.
_ADVICE_FOR_RESERVED = {
    "seed": "use seed",
    "device": "use device",
    "env": "use env and scenario",
    "policy": "use algo",
    "verbose": "use progress, or a callback",
    "tensorboard_log": "the run's folder has its own",
}


class AlgoKwargsNotes(TypedDict):
    """The "algo_kwargs" entry of run.json."""

    values: dict[str, object]
    """The arguments as JSON. A class or a function is only named."""
    whole: bool
    """Whether JSON lost nothing, so that a resume can use `values` as they are."""


@dataclass(frozen=True)
class Extras:
    """The `callback` and `algo_kwargs` of `train`."""

    callback: "Callback | None" = None
    algo_kwargs: Mapping[str, object] = field(default_factory=dict)

    def check(self, settings: Settings, given: Mapping[str, object]) -> None:
        """Refuse extras that the algorithm cannot take, or that clash with a setting that the user has `given`."""
        if not isinstance(self.algo_kwargs, Mapping):
            raise AscError(f"algo_kwargs must be a dict, not {brief(self.algo_kwargs)}")
        has_extras = self.callback is not None or bool(self.algo_kwargs)
        if has_extras and not settings.recipe.from_sb3:
            raise AscError(
                f"callback and algo_kwargs are for Stable-Baselines3's algorithms, and {settings.algorithm} is none"
            )
        for name in self.algo_kwargs:
            if name in _ADVICE_FOR_RESERVED:
                raise AscError(f"algo_kwargs cannot set {name}; {_ADVICE_FOR_RESERVED[name]}")
            setting = _SETTING_OF_ARGUMENT.get(name)
            if setting is not None and given.get(setting) is not None:
                raise AscError(f"choose one of {setting} and {name} in algo_kwargs")

    def notes(self) -> AlgoKwargsNotes | None:
        """Return what run.json keeps of the arguments, or None if there are none."""
        if not self.algo_kwargs:
            return None
        values = json.loads(json.dumps(dict(self.algo_kwargs), default=_json_stand_in))
        return AlgoKwargsNotes(values=values, whole=bool(values == self.algo_kwargs))

    def resuming(self, stored: AlgoKwargsNotes | None) -> Self:
        """Return these extras with the arguments that a stored run began with. Other arguments are refused."""
        if not self.algo_kwargs and stored and stored["whole"]:
            return replace(self, algo_kwargs=stored["values"])
        present = self.notes()
        present_values = present["values"] if present else None
        stored_values = stored["values"] if stored else None
        if present_values != stored_values:
            raise AscError(f"it was trained with algo_kwargs={stored_values or {}}; pass the same to asc_agents.train")
        return self


def _json_stand_in(value: object) -> object:
    """Return what JSON stores for a value that it cannot hold: an array's numbers, and otherwise a name."""
    if hasattr(value, "tolist"):
        return value.tolist()
    name = getattr(value, "__name__", type(value).__name__)
    return f"<{name}>"
