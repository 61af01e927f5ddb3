"""Prepares a vector environment's next scenarios and their tables while the present ones are played.

The work uses a copy of each slot's generator and changes nothing else. So it can be dropped at any time, as it is by a
new seed, a copy or a fork, and no result depends on it.
"""

import os
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from asc_gym.oracles.threads import Crew
from asc_gym.scenario.model import Scenario
from asc_gym.tasks.episodes import Episodes

_MAX_BYTES = 32 * 2**20  # a batch with larger tables gives its threads enough work in each step


class Prepared(NamedTuple):
    scenario: Scenario
    table: np.ndarray
    rng_state: Any  # after the draw


class Ahead:
    def __init__(self, episodes: Episodes, crew: Crew) -> None:
        self._episodes, self._crew = episodes, crew
        self._enabled = crew.size > 1 and episodes.can_draw_early and episodes.state.table.nbytes <= _MAX_BYTES
        self._jobs_by_process: dict[int, dict[int, Future[Prepared]]] = {}
        self._tables: dict[int, np.ndarray] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Ahead, (self._episodes, self._crew)

    @property
    def _jobs(self) -> dict[int, Future[Prepared]]:
        return self._jobs_by_process.setdefault(os.getpid(), {})

    @property
    def busy(self) -> bool:
        """Jobs run in order, so the last one tells."""
        return bool(self._jobs) and not next(reversed(self._jobs.values())).done()

    def begin(self, slot: int, rng: np.random.Generator) -> None:
        if self._enabled:
            if slot not in self._tables:
                self._tables[slot] = np.empty(self._episodes.own_table_shape)
            self._jobs[slot] = self._crew.submit(_prepare, self._episodes, rng.bit_generator.state, self._tables[slot])

    def take(self, slots: list[int]) -> dict[int, Prepared]:
        """What is ready for these slots. A job that failed is left to be done again, where its error belongs."""
        jobs = {slot: self._jobs.pop(slot) for slot in slots if slot in self._jobs}
        begun = {slot: job for slot, job in jobs.items() if not job.cancel()}
        return {slot: job.result() for slot, job in begun.items() if job.exception() is None}


def _prepare(episodes: Episodes, rng_state: Any, table: np.ndarray) -> Prepared:
    rng = np.random.default_rng(0)  # a new one, because a fork in mid-draw would leave the child's copy locked
    rng.bit_generator.state = rng_state
    scenario = episodes.draw(rng)
    episodes.fill(table, scenario)
    return Prepared(scenario, table, rng.bit_generator.state)
