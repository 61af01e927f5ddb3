"""Finished scenarios of a sweep, each in a file named after everything that its result depends on."""

import contextlib
import copy
import dataclasses
import hashlib
import json
import sys
from pathlib import Path

import gymnasium as gym
import joblib

import asc_gym
from asc_agents.evaluation.cases import Case, Episode
from asc_agents.evaluation.entrants import Entrant, resolved
from asc_agents.fingerprint import fingerprint, source_digest
from asc_agents.policy import run_episode
from asc_gym.storage import write_atomically

_AGENTS_PACKAGE = Path(__file__).parent.parent


class Store:
    def __init__(self, folder: Path, entrants: list[Entrant], env_id: str, time_limit_s: float, example: Case) -> None:
        self._folder = folder
        own_files = [*Path(asc_gym.__file__).parent.rglob("*.py"), *_AGENTS_PACKAGE.rglob("*.py")]
        own_files += (_AGENTS_PACKAGE / "pretrained").rglob("*.safetensors")
        policies = [(row.name, row.group, row.samples, _identity(row, env_id, example)) for row in entrants]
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


def _identity(entrant: Entrant, env_id: str, example: Case) -> object:
    """An agent is known by its weights. A user's policy is known by its source, its attributes and its play."""
    policy = entrant.policy
    if hasattr(policy, "sampling") and hasattr(policy, "description") and hasattr(policy, "network"):
        return policy.description, joblib.hash({name: t.numpy() for name, t in policy.network.state_dict().items()})
    state = joblib.hash({name: value for name, value in vars(policy).items() if name not in ("env", "rng")})
    module = type(policy).__module__
    if module.startswith("asc_agents."):
        return type(policy).__name__, state
    # Its play reveals weights and helpers that live outside the object, as far as one episode can.
    env = gym.make(env_id, scenario=example.scenario(), scheme=policy.scheme or "asc")
    probe = run_episode(env, copy.copy(resolved(policy, env_id, example.scenario())), example.seed)
    return type(policy).__qualname__, state, probe.association.tolist(), source_digest(_local_sources(module))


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
