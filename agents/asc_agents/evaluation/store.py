"""What is known already, so that a comparison does only the rest: yardsticks, and episodes.

A yardstick lasts as long as the process. With a sweep's folder, yardsticks and episodes also go to a file for each
scenario. Those are reused if the scenario, the settings, asc-gym and every installed library are the same, and the
policy has the same pickled state. A user's policy also needs the same name and `sweep_version`, and the same source in
each of the user's modules that it had imported.

A scenario that holds a user's function is known only within one comparison.
"""

import contextlib
import copy
import dataclasses
import hashlib
import json
import logging
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asc_agents.evaluation.cases import Case, CaseKey, Comparison
from asc_agents.evaluation.entrants import Entrant
from asc_agents.evaluation.episode import Episode
from asc_agents.evaluation.jobs.play import Done
from asc_agents.policies.interface import AnyPolicy
from asc_agents.support.software import unchanged, users_modules
from asc_agents.workers.pickling import state_of
from asc_gym import AscError
from asc_gym.support.storage import write_atomically
from asc_gym.tasks import Yardstick, task_of

_DIGEST_LETTERS = 32
_MOST_SOLVED = 100_000
_YARDSTICK = "yardstick"  # its key in a file; each other key is an episode's
_LOGGER = logging.getLogger("asc_gym")

solved_in_process: dict[object, Yardstick] = {}


class Store:
    """The yardsticks and episodes of one comparison. `software` tells the code that runs, if it has a folder."""

    def __init__(
        self, comparison: Comparison, cases: Sequence[Case], entrants: Sequence[Entrant], software: Iterable[str] = ()
    ) -> None:
        self._folder = comparison.store_folder
        self._settings = (sorted(software), comparison.env_id, comparison.time_limit_s)
        # Tasks that share a solver, as the static ones do, share its yardsticks.
        self._solver = (type(task_of(comparison.env_id).judge).solve, comparison.time_limit_s)
        self._yardsticks: dict[str, Yardstick] = {}  # by a case's identity
        self._episodes: dict[tuple[CaseKey, str], Episode] = {}  # by a case's key and an entrant's name
        keys = {entrant.name: _key_of(entrant) for entrant in entrants if self._folder}
        self._keys_in_files = {name: key for name, key in keys.items() if key}
        self._modules_unchanged: dict[str, bool] = {}  # so that each set of modules is read only once
        self._has_warned = False
        for case in cases:
            self._recall(case)

    def yardstick(self, case: Case) -> Yardstick | None:
        return case.yardstick or self._yardsticks.get(case.identity)

    def episode(self, case: Case, entrant: Entrant) -> Episode | None:
        return self._episodes.get((case.key, entrant.name))

    def add(self, cases: Sequence[Case], done: Done) -> None:
        """Keep what a job found out about its cases."""
        for index, case in enumerate(cases):
            entries = {}
            if done.yardstick is not None:
                self._yardsticks[case.identity] = done.yardstick
            if yardstick := self._yardsticks.get(case.identity):
                entries[_YARDSTICK] = dataclasses.asdict(yardstick)
            for name, episodes in done.episodes.items():
                self._episodes[case.key, name] = episodes[index]
                if key := self._keys_in_files.get(name):
                    entries[key] = {"episode": vars(episodes[index]), "modules": done.modules}
            if not case.has_users_function:
                self._remember(case, entries)

    def _remember(self, case: Case, entries: dict[str, Any]) -> None:
        """Keep a case's work beyond this comparison. If its file cannot be written, warn once and go on."""
        if case.identity in self._yardsticks:
            if len(solved_in_process) >= _MOST_SOLVED:
                solved_in_process.clear()
            solved_in_process[self._solver, case.identity] = self._yardsticks[case.identity]
        if self._folder is None or not entries:
            return
        path = self._path(self._folder, case)
        try:
            write_atomically(path, json.dumps(_read(path) | entries, default=np.ndarray.tolist))
        except AscError as error:  # the work is still in memory
            if not self._has_warned:
                _LOGGER.warning("warning: the sweep goes on, but cannot keep its work: %s", error)
            self._has_warned = True

    def _recall(self, case: Case) -> None:
        """Take whatever this process or the folder has of a case. A damaged file counts as none."""
        if case.has_users_function:
            return
        if yardstick := solved_in_process.get((self._solver, case.identity)):
            self._yardsticks[case.identity] = yardstick
        if self._folder is None:
            return
        entries = _read(self._path(self._folder, case))
        with contextlib.suppress(KeyError, TypeError):
            if _YARDSTICK in entries:
                self._yardsticks[case.identity] = Yardstick(**entries[_YARDSTICK])
            for name, key in self._keys_in_files.items():
                if key in entries and self._are_unchanged(entries[key]["modules"]):
                    self._episodes[case.key, name] = Episode(**entries[key]["episode"])

    def _path(self, folder: Path, case: Case) -> Path:
        return folder / f"{_digest(repr((self._settings, case.key)).encode())}.json"

    def _are_unchanged(self, modules: dict[str, str | None]) -> bool:
        """Return whether the user's modules still have the source that they had during an episode."""
        key = repr(modules)
        if key not in self._modules_unchanged:
            self._modules_unchanged[key] = unchanged(modules)
        return self._modules_unchanged[key]


def _read(path: Path) -> dict[str, Any]:
    """Return the content of a case's file, or nothing if it is missing or damaged."""
    try:
        return dict(json.loads(path.read_text()))
    except (OSError, ValueError, TypeError):
        return {}


def _key_of(entrant: Entrant) -> str | None:
    """Return what an entrant's episodes have as their key in a file, or None if it must always play again."""
    policy = entrant.policy
    settings: list[object] = [_class_settings(policy)]  # a pickle may hold only the name of its class
    if not entrant.built_in:
        if policy.sweep_version is None:
            return None
        users_modules(entrant.package)  # notes their source now, before the user can edit it
        settings += [entrant.name, str(policy.sweep_version)]
    try:
        between_episodes = copy.copy(policy)
        for name in ("env", "rng"):
            vars(between_episodes).pop(name, None)
        return _digest(state_of((between_episodes, settings, entrant.samples)))
    except Exception as error:  # a user's object can raise anything when it is pickled
        _LOGGER.warning("warning: the sweep cannot keep the work of %s: %s", entrant.name, error)
        return None


def _class_settings(policy: AnyPolicy) -> dict[str, object]:
    """Return the values that a policy's classes give it."""
    members = {name: value for base in reversed(type(policy).__mro__) for name, value in vars(base).items()}
    return {
        name: value for name, value in members.items() if not name.startswith("_") and not hasattr(value, "__get__")
    }


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:_DIGEST_LETTERS]
