"""Finished scenarios of a sweep, each in a file named after everything that its result depends on."""

import contextlib
import copy
import dataclasses
import hashlib
import inspect
import json
import sys
import types
from pathlib import Path
from typing import Any

import gymnasium as gym
import joblib
import numpy as np

import asc_gym
from asc_agents.evaluation.cases import Case, Episode
from asc_agents.evaluation.entrants import Entrant
from asc_agents.fingerprint import fingerprint, source_digest
from asc_agents.policy import run_episode
from asc_gym.storage import write_atomically

_AGENTS_PACKAGE = Path(__file__).parent.parent


class Store:
    def __init__(
        self, folder: Path, entrants: list[Entrant], env_id: str, time_limit_s: float, examples: list[Case]
    ) -> None:
        self._folder = folder
        own_files = [*Path(asc_gym.__file__).parent.rglob("*.py"), *_AGENTS_PACKAGE.rglob("*.py")]
        own_files += (_AGENTS_PACKAGE / "pretrained").rglob("*.safetensors")
        policies = [(row.name, row.group, row.samples, _identity(row, env_id, examples)) for row in entrants]
        self._settings = repr((source_digest(own_files), env_id, float(time_limit_s), policies))

    def path(self, case: Case) -> Path:
        key = repr((self._settings, fingerprint(case.scenario(), exact=True), case.label, case.seed, case.reference))
        return self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"

    @staticmethod
    def load(path: Path) -> list[Episode] | None:
        """None if the file is missing or damaged: the scenario is then played again."""
        with contextlib.suppress(OSError, ValueError, TypeError):
            return [Episode(**fields) for fields in json.loads(path.read_text())] or None
        return None

    @staticmethod
    def save(path: Path, episodes: list[Episode]) -> None:
        write_atomically(path, json.dumps([dataclasses.asdict(episode) for episode in episodes]))


def _identity(entrant: Entrant, env_id: str, examples: list[Case]) -> object:
    """A built-in policy or agent is known by its attributes. A user's is also known by its source and its play."""
    policy, module = entrant.policy, type(entrant.policy).__module__
    if module.startswith("asc_agents."):
        return type(policy).__name__, joblib.hash(_contents(policy))
    # Playing makes it load any weights that it reads late, and reveals those that live somewhere else.
    player, probes = copy.copy(policy), []
    for case in examples:
        env = gym.make(env_id, scenario=case.scenario(), scheme=policy.scheme or "asc")
        probes.append(run_episode(env, player, case.seed).association.tolist())
    own_globals = {name: value for name, value in vars(sys.modules[module]).items() if not name.startswith("__")}
    weights = {
        name: value for name, value in own_globals.items() if hasattr(value, "shape") or hasattr(value, "state_dict")
    }
    return (
        type(policy).__qualname__,
        joblib.hash(_contents([player, weights])),
        probes,
        source_digest(_local_sources(module)),
    )


def _contents(value: Any, depth: int = 6) -> object:
    """The plain data inside `value`. Pickling would fail on a lambda, and differs between equal tensors."""
    if isinstance(value, str | bytes | int | float | np.ndarray | np.generic | Path | None):
        return value
    if depth == 0 or isinstance(value, gym.Env | type | types.ModuleType) or inspect.isroutine(value):
        return getattr(value, "__name__", type(value).__name__)
    if hasattr(value, "detach"):
        return value.detach().cpu().double().numpy()
    if hasattr(value, "state_dict"):
        return _contents(dict(value.state_dict()), depth)
    if isinstance(value, list | tuple):
        return [_contents(item, depth - 1) for item in value]
    fields = value if isinstance(value, dict) else getattr(value, "__dict__", {})
    return {str(name): _contents(item, depth - 1) for name, item in fields.items() if name not in ("env", "rng")}


def _local_sources(module: str) -> set[Path]:
    """The module's file, and every imported file beside or below it, except installed libraries."""
    own = getattr(sys.modules.get(module), "__file__", None)
    if own is None or not Path(own).is_file():
        return set()
    files = (
        Path(vars(loaded).get("__file__") or "") for loaded in list(sys.modules.values()) if hasattr(loaded, "__dict__")
    )
    folder = Path(own).parent
    local = {file for file in files if file.is_relative_to(folder) and "site-packages" not in file.parts}
    return {file for file in local if file.is_file() and not {"asc_gym", "asc_agents"} & set(file.parts)} | {Path(own)}
