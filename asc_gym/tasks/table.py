"""The table of environment ids. Outside a task's own file, nothing else in this package tells tasks apart."""

from collections.abc import Mapping
from typing import Any

from asc_gym.errors import AscError, require_known
from asc_gym.tasks.offline import OfflineRules
from asc_gym.tasks.online import OnlineRules
from asc_gym.tasks.rules import Rules, axis_lengths

RULES: dict[str, type[Rules]] = {
    "ASC-v0": OfflineRules,
    "ASC-Online-v0": OnlineRules,
}


def rules_of(env_id: str) -> type[Rules]:
    require_known("environment", env_id, RULES)
    return RULES[env_id]


def id_of_observation(keys: Any) -> str:
    """The environment whose observation has these parts."""
    for env_id, rules in RULES.items():
        if set(rules.parts) <= set(keys):
            return env_id
    raise AscError(f"no environment's observation has the parts {', '.join(map(str, keys))}")


def split_observation(observation: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Each feature as a view of its own, from any environment, batched or not, as NumPy arrays or tensors.

    In ASC-v0, `split_observation(observation)["links"]["gain"]` has shape (N, M).
    """
    parts = RULES[id_of_observation(observation.keys())].parts
    counts = {axes: observation[key].shape[-1] // len(features) for key, (axes, features) in parts.items()}
    shape = counts.get(("device",), 1), counts[("station",)]
    named = {}
    for key, (axes, features) in parts.items():
        rows = observation[key].reshape(*observation[key].shape[:-1], *axis_lengths(axes, *shape), len(features))
        named[key] = {name: rows[..., column] for column, name in enumerate(features)}
    return named
