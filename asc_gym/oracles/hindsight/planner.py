"""The best plan that we find for a whole episode, knowing all of it, and the bound on every plan."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError
from asc_gym.oracles.allocation.contributions import ABSENT, appraise, move, slot_state
from asc_gym.oracles.hindsight.paths import Journeys, best_path, episode_bound
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.optimum.prices import solve_prices
from asc_gym.oracles.optimum.search import PROOF_TOLERANCE
from asc_gym.oracles.scheduling.scheduler import Scheduler
from asc_gym.oracles.solution import Bounded
from asc_gym.scenario.moving.scenario import MobileScenario

MAX_BOUND_ENTRIES = 100_000_000
_TRIALS, _FIRST_PLAN, _TRIALS_PER_PLAN = 200, 40, 5
_OPENING_SLOTS = 10  # whose own RB prices the descent starts from
_MOMENTUM, _PATIENCE, _SHRINKING = 0.5, 6, 0.6
_MAX_PASSES = 8


@dataclass(frozen=True, eq=False, repr=False)
class MobileOptimum(Bounded, MobileSolution):
    """A large episode's plan and bound rarely meet. If the work was `cut_short` by time, they are further apart."""

    cut_short: bool


def require_boundable(scenario: MobileScenario) -> None:
    entries = scenario.channel_gain.size * (scenario.max_blocks + 1)
    if entries > MAX_BOUND_ENTRIES:
        raise AscError(
            f"the bound holds every slot's table, here {entries:,} entries, and its limit is {MAX_BOUND_ENTRIES:,}; "
            "use fewer slots or devices, or score with run_episode, which needs no bound"
        )


def hindsight_optimum(scenario: MobileScenario, scheme: str, has_time: Callable[[], bool]) -> MobileOptimum:
    """The work is a fixed number of trials, so unless time runs out the result is the same on any machine."""
    require_boundable(scenario)
    episode = _Episode(scenario, scheme)
    bound = episode.bound()
    best = episode.plan(has_time)
    trials = episode.descent(bound, best.total_utility)
    for count in range(1, _TRIALS + 1):
        if bound - best.total_utility <= PROOF_TOLERANCE * bound or not has_time():
            break
        bound = min(bound, next(trials))
        if count >= _FIRST_PLAN and count % _TRIALS_PER_PLAN == 0:
            best = max(best, episode.plan(has_time), key=lambda plan: plan.total_utility)
    proved = bound - best.total_utility <= PROOF_TOLERANCE * bound
    arrays = best.association, best.blocks, best.utilities
    return MobileOptimum(
        scenario, scheme, *arrays, best.total_utility if proved else bound, proved, not proved and count < _TRIALS
    )


class _Episode:
    def __init__(self, scenario: MobileScenario, scheme: str) -> None:
        self._scenario, self._scheme, slots = scenario, scheme, range(scenario.n_slots)
        self._capacities, scheduler = np.array(scenario.stations.resource_blocks), Scheduler(scenario.first, scheme)
        self._tables = np.zeros((*scenario.channel_gain.shape, scenario.max_blocks + 1))
        for slot in slots:
            scheduler.retune(scenario.sinr_per_watt(slot))
            scheduler.fill(self._tables[slot])
        stride = -(-len(slots) // _OPENING_SLOTS)
        opening = [solve_prices(table, self._capacities).per_block for table in self._tables[::stride]]
        self._prices = np.repeat(opening, stride, axis=0)[: len(slots)]
        arrivals = np.array([scenario.arrivals(slot) for slot in slots])
        self._journeys = Journeys(scenario.present, arrivals, scenario.handover_cost, np.zeros_like(self._prices))
        self._slope, self._paths = np.zeros_like(self._prices), np.zeros(arrivals.T.shape, np.int64)
        self._scratch = np.zeros((2, *self._prices.shape))

    def bound(self) -> float:
        problem = self._tables, self._capacities, self._journeys
        return episode_bound(*problem, self._prices, self._slope, self._paths, tuple(self._scratch))

    def descent(self, bound: float, known_value: float) -> Iterator[float]:
        """Subgradient steps with momentum, each aimed somewhat below the lowest bound so far (Polyak's rule)."""
        typical = self._prices.mean(axis=0)
        weights = (typical + 0.05 * (typical.mean() or 1)) / self._capacities
        lowest, aim, idle, direction = bound, (bound - known_value) / 2, 0, np.zeros_like(self._prices)
        while True:
            slope = np.where(self._prices > 0, self._slope, np.minimum(self._slope, 0))
            direction = _MOMENTUM * direction + (1 - _MOMENTUM) * slope
            length = (1 - _MOMENTUM) * (bound - lowest + aim) / ((weights * direction**2).sum() or np.inf)
            self._prices = np.maximum(self._prices - length * weights * direction, 0)
            yield (bound := self.bound())
            lowest, idle = min(bound, lowest), 0 if bound < lowest else idle + 1
            if idle == _PATIENCE:
                aim, idle = aim * _SHRINKING, 0

    def plan(self, has_time: Callable[[], bool]) -> MobileSolution:
        """From the last bound's paths, each device in turn takes its best path at the exact gains."""
        association, gains = self._paths.T.copy(), np.zeros(self._tables.shape[:3])
        slots = [slot_state(self._tables[0], self._capacities, association[0])]
        slots = [
            slot_state(table, self._capacities, stations, like=slots[0])._replace(gains=own)
            for table, stations, own in zip(self._tables, association, gains, strict=True)
        ]
        for state in slots:
            appraise(state, 0, len(self._capacities))
        path = np.zeros(len(slots), np.int64)
        for _ in range(_MAX_PASSES):
            before = association.copy()
            for device in itertools.takewhile(lambda _: has_time(), range(self._scenario.n_devices)):
                best_path(self._journeys, device, gains[:, device].copy(), path)
                for slot in np.flatnonzero(path != association[:, device]):
                    move(slots[slot], device, path[slot])
            if (association == before).all():
                break
        times, devices = np.indices(association.shape)
        blocks = np.array([state.blocks for state in slots])[times, devices, association] * (association != ABSENT)
        utilities = self._tables[times, devices, association, blocks]
        return MobileSolution(self._scenario, self._scheme, association, blocks.astype(np.int64), utilities)
