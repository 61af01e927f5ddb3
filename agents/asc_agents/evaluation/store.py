"""Finished work of a sweep: a file per scenario, with its yardstick and each policy's play.

A play is reused if the scenario, the settings, asc-gym and every installed library are the same, and the policy is
- built in with the same settings, or an agent with the same weights; or
- the user's own, with the same name, `sweep_version` and `object_digest`, and the same source in each of the user's
  modules that it had imported.
"""

import dataclasses
import hashlib
import json
import logging
from collections.abc import Iterable, Sequence
from pathlib import Path

from asc_agents.evaluation.cases import Case, Comparison, Outcome, Play
from asc_agents.evaluation.entrants import Entrant
from asc_agents.support.object_digest import object_digest
from asc_agents.support.software import unchanged, users_modules
from asc_gym import AscError
from asc_gym.support.storage import write_atomically
from asc_gym.tasks import Yardstick

_SET_FOR_EACH_EPISODE = ("env", "rng", "_chosen")


class Store:
    def __init__(
        self, folder: Path, comparison: Comparison, entrants: Sequence[Entrant], software: Iterable[str]
    ) -> None:
        self._folder = folder
        self._settings = (sorted(software), comparison.env_id, comparison.time_limit_s, comparison.plans)
        self._keys = {entrant.name: key for entrant in entrants if (key := _key(entrant))}
        self._unchanged: dict[str, bool] = {}
        self._has_warned = False

    def load(self, case: Case) -> Outcome:
        """Whatever can be reused. A damaged file counts as none."""
        stored = self._read(case)
        try:
            plays = {name: Play(**stored[key]) for name, key in self._keys.items() if key in stored}
            reference = Yardstick(**stored["reference"]) if "reference" in stored else None
            return Outcome(reference, {name: play for name, play in plays.items() if self._is_current(play)})
        except TypeError:
            return Outcome()

    def add(self, case: Case, outcome: Outcome) -> None:
        new = {self._keys[name]: dataclasses.asdict(play) for name, play in outcome.plays.items() if name in self._keys}
        if outcome.reference:
            new["reference"] = dataclasses.asdict(outcome.reference)
        if not new:
            return
        try:
            write_atomically(self._path(case), json.dumps(self._read(case) | new))
        except AscError as error:  # the outcome is still in memory
            if not self._has_warned:
                logging.getLogger("asc_gym").warning("warning: the sweep goes on, but cannot keep its work: %s", error)
            self._has_warned = True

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
    """Return what the entrant's plays are stored under, or None if it must always play again."""
    policy = entrant.policy
    if entrant.built_in and hasattr(policy, "digest"):
        return _digest((policy.digest(), vars(policy)["sample"], policy.score_every_step, entrant.samples))
    held = {name: value for name, value in vars(policy).items() if name not in _SET_FOR_EACH_EPISODE}
    if entrant.built_in:
        return object_digest((type(policy), held, entrant.samples))
    if policy.sweep_version is None:
        return None
    users_modules(entrant.package)  # notes their source now, before the user can edit it
    try:
        return object_digest((type(policy), held, entrant.samples, entrant.name, str(policy.sweep_version)))
    except Exception as error:  # a user's object can raise anything when it is read
        logging.getLogger("asc_gym").warning("warning: the sweep cannot keep the work of %s: %s", entrant.name, error)
        return None


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:32]
