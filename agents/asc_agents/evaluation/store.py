"""Finished work of a sweep: a file per scenario, with its yardstick and each policy's play.

A play is reused if the scenario, the settings, asc-gym and every installed library are the same, and the policy is
- built in, or a saved agent with the same weights; or
- the user's own, with the same `sweep_version` and the same source in each of the user's modules that it had imported.
"""

import dataclasses
import hashlib
import json
from collections.abc import Iterable, Sequence
from pathlib import Path

from asc_agents.evaluation.cases import Case, Comparison, Outcome, Play, Reference
from asc_agents.evaluation.entrants import Entrant
from asc_agents.support.software import unchanged, users_modules
from asc_gym.support.storage import write_atomically


class Store:
    def __init__(
        self, folder: Path, comparison: Comparison, entrants: Sequence[Entrant], software: Iterable[str]
    ) -> None:
        self._folder = folder
        self._settings = (sorted(software), comparison.env_id, comparison.time_limit_s, comparison.plans)
        self._keys = {entrant.name: key for entrant in entrants if (key := _key(entrant))}
        self._unchanged: dict[str, bool] = {}

    def load(self, case: Case) -> Outcome:
        """Whatever can be reused. A damaged file counts as none."""
        stored = self._read(case)
        try:
            plays = {name: Play(**stored[key]) for name, key in self._keys.items() if key in stored}
            reference = Reference(**stored["reference"]) if "reference" in stored else None
            return Outcome(reference, {name: play for name, play in plays.items() if self._is_current(play)})
        except TypeError:
            return Outcome()

    def add(self, case: Case, outcome: Outcome) -> None:
        new = {self._keys[name]: dataclasses.asdict(play) for name, play in outcome.plays.items() if name in self._keys}
        if outcome.reference:
            new["reference"] = dataclasses.asdict(outcome.reference)
        if new:
            write_atomically(self._path(case), json.dumps(self._read(case) | new))

    def _path(self, case: Case) -> Path:
        return self._folder / f"{_digest((self._settings, case.key))}.json"

    def _read(self, case: Case) -> dict:
        try:
            return dict(json.loads(self._path(case).read_text()))
        except (OSError, ValueError, TypeError):
            return {}

    def _is_current(self, play: Play) -> bool:
        modules = repr(play.modules)
        if modules not in self._unchanged:
            self._unchanged[modules] = unchanged(play.modules)
        return self._unchanged[modules]


def _key(entrant: Entrant) -> str | None:
    """None if the policy must always play again."""
    policy = entrant.policy
    if entrant.built_in:
        version = policy.digest() if hasattr(policy, "digest") else ""
    elif policy.sweep_version is None:
        return None
    else:
        version = str(policy.sweep_version)
        users_modules(entrant.package)  # notes their source now, before the user can edit it
    return entrant.origin and _digest((entrant.origin, entrant.samples, version))


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]
