"""The table of environment ids. Outside a task's own file, nothing else in this package tells tasks apart."""

from typing import Any

from asc_gym.errors import AscError, brief, require_known
from asc_gym.tasks.compact.rules import CompactRules, OnlineCompactRules, OnlinePackingRules, PackingRules
from asc_gym.tasks.mobile.rules import MobileInterface
from asc_gym.tasks.offline.rules import OfflineRules
from asc_gym.tasks.online.rules import OnlineRules

RULES: dict[str, Any] = {
    "ASC-v0": OfflineRules,
    "ASC-Online-v0": OnlineRules,
    "ASC-Compact-v0": CompactRules,
    "ASC-Online-Compact-v0": OnlineCompactRules,
    "ASC-Mobile-v0": MobileInterface,
    "ASC-Packing-v0": PackingRules,
    "ASC-Online-Packing-v0": OnlinePackingRules,
}


def rules_of(env_id: str) -> Any:
    """An `Interface`; for a task over the shared `BatchState`, its `Rules`."""
    require_known("environment", env_id, RULES)
    return RULES[env_id]


def making_of(observation_space: Any) -> tuple[str, dict[str, Any]] | None:
    """The id, and the options of `gym.make`, that give this observation space."""
    found = ((env_id, rules.making(observation_space)) for env_id, rules in RULES.items())
    return next(((env_id, options) for env_id, options in found if options is not None), None)


def split_observation(observation: Any) -> dict[str, dict[str, Any]]:
    """Each feature as a view of its own, from any environment, batched or not, as NumPy arrays or tensors.

    In ASC-v0, `split_observation(observation)["links"]["gain"]` has shape (N, M).
    """
    for rules in sorted(RULES.values(), key=lambda rules: -len(rules.parts)):  # one's parts may include another's
        if (named := rules.split(observation)) is not None:
            return named
    raise AscError(f"no environment has an observation like {brief(observation)}")
