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
from typing import Any

from asc_agents.evaluation.cases import Case, Comparison, Outcome, Play
from asc_agents.evaluation.entrants import Entrant
from asc_agents.support.object_digest import object_digest
from asc_agents.support.software import unchanged, users_modules
from asc_gym import AscError
from asc_gym.support.storage import write_atomically
from asc_gym.tasks import Yardstick

_DIGEST_LETTERS = 32
_SET_FOR_EACH_EPISODE = ("env", "rng", "_chosen")  # attributes of a policy that say nothing of how it plays
_REFERENCE = "yardstick"  # the yardstick's key in a file; each other key is a play's
_LOGGER = logging.getLogger("asc_gym")


class Store:
    """A folder of finished work. A file's name is a digest of its case, the settings and the software."""

    def __init__(
        self, folder: Path, comparison: Comparison, entrants: Sequence[Entrant], software: Iterable[str]
    ) -> None:
        self._folder = folder
        self._settings = (sorted(software), comparison.env_id, comparison.time_limit_s, comparison.plans)
        self._keys: dict[str, str] = {}  # by row name, for the rows whose plays can be reused
        for entrant in entrants:
            key = _key(entrant)
            if key is not None:
                self._keys[entrant.name] = key
        self._modules_unchanged: dict[str, bool] = {}  # so that each set of modules is read only once
        self._has_warned = False

    def load(self, case: Case) -> Outcome:
        """Return whatever can be reused of the case. A damaged file counts as none."""
        stored = self._read(case)
        outcome = Outcome()
        try:
            if _REFERENCE in stored:
                outcome.yardstick = Yardstick(**stored[_REFERENCE])
            for name, key in self._keys.items():
                if key in stored:
                    play = Play(**stored[key])
                    if self._is_current(play):
                        outcome.plays[name] = play
        except TypeError:
            return Outcome()
        return outcome

    def add(self, case: Case, outcome: Outcome) -> None:
        """Add a job's outcome to the case's file. If that cannot be written, warn once and go on."""
        new = {}
        for name, play in outcome.plays.items():
            if name in self._keys:
                new[self._keys[name]] = dataclasses.asdict(play)
        if outcome.yardstick is not None:
            new[_REFERENCE] = dataclasses.asdict(outcome.yardstick)
        if not new:
            return
        try:
            write_atomically(self._path(case), json.dumps(self._read(case) | new))
        except AscError as error:  # the outcome is still in memory
            if not self._has_warned:
                _LOGGER.warning("warning: the sweep goes on, but cannot keep its work: %s", error)
            self._has_warned = True

    def _path(self, case: Case) -> Path:
        return self._folder / f"{_digest((self._settings, case.key))}.json"

    def _read(self, case: Case) -> dict[str, Any]:
        """Return the content of the case's file, or nothing if it is missing or damaged."""
        try:
            return dict(json.loads(self._path(case).read_text()))
        except (OSError, ValueError, TypeError):
            return {}

    def _is_current(self, play: Play) -> bool:
        """Return whether the user's modules still have the source that they had during the play."""
        modules = repr(play.modules)
        if modules not in self._modules_unchanged:
            self._modules_unchanged[modules] = unchanged(play.modules)
        return self._modules_unchanged[modules]


def _key(entrant: Entrant) -> str | None:
    """Return what the entrant's plays are stored under, or None if it must always play again."""
    policy = entrant.policy
    if entrant.built_in and hasattr(policy, "digest"):  # a trained agent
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
        _LOGGER.warning("warning: the sweep cannot keep the work of %s: %s", entrant.name, error)
        return None


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:_DIGEST_LETTERS]
