"""The best plan that we find for a whole episode, knowing all of it, and the bound on every plan."""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError
from asc_gym.oracles.allocation.contributions import ABSENT, appraise, move, slot_state
from asc_gym.oracles.hindsight.link_prices import Steps, link_bound, steps_of
from asc_gym.oracles.hindsight.paths import Journeys, best_path, episode_bound
from asc_gym.oracles.hindsight.subgradient import descent
from asc_gym.oracles.mobile_solution import MobileSolution
from asc_gym.oracles.optimum.prices import solve_prices
from asc_gym.oracles.optimum.search import PROOF_TOLERANCE
from asc_gym.oracles.scheduling.scheduler import Scheduler
from asc_gym.oracles.solution import Bounded
from asc_gym.scenario.moving.scenario import MobileScenario

MAX_BOUND_ENTRIES = 100_000_000
_TRIALS, _FIRST_PLAN, _TRIALS_PER_PLAN = 200, 40, 5
_OPENING_SLOTS = 10  # whose own RB prices the descent starts from
_MAX_PASSES = 8
_WIDE_GAP = 0.005  # of the bound: beyond it, link prices and annealing are worth their time
_HEATS = np.linspace(0.5, 0, 120, endpoint=False)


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
    for bound, best in episode.improvements(has_time):
        if (proved := bound - best.total_utility <= PROOF_TOLERANCE * bound) or (cut_short := not has_time()):
            break
    arrays, upper_bound = (best.association, best.blocks, best.utilities), best.total_utility if proved else bound
    return MobileOptimum(scenario, scheme, *arrays, upper_bound, proved, not proved and cut_short)


class _Episode:
    def __init__(self, scenario: MobileScenario, scheme: str) -> None:
        self._scenario, self._scheme, slots = scenario, scheme, range(scenario.n_slots)
        self._capacities, scheduler = np.array(scenario.stations.resource_blocks), Scheduler(scenario.first, scheme)
        self._tables = np.zeros((*scenario.channel_gain.shape, scenario.max_blocks + 1))
        for slot in slots:
            scheduler.retune(scenario.sinr_per_watt(slot))
            scheduler.require_separate_links()
            scheduler.fill(self._tables[slot])
        stride = -(-len(slots) // _OPENING_SLOTS)
        opening = [solve_prices(table, self._capacities).per_block for table in self._tables[::stride]]
        self._prices = np.repeat(opening, stride, axis=0)[: len(slots)]
        arrivals = np.array([scenario.arrivals(slot) for slot in slots])
        self._journeys = Journeys(scenario.present, arrivals, scenario.handover_cost, np.zeros_like(self._prices))
        self._paths, scratch = np.zeros(arrivals.T.shape, np.int64), tuple(np.zeros((2, *self._prices.shape)))
        self._block_bound = functools.partial(
            episode_bound, self._tables, self._capacities, self._journeys, self._paths, scratch
        )

    def improvements(self, has_time: Callable[[], bool]) -> Iterator[tuple[float, MobileSolution]]:
        """The lowest bound and the best plan, at first and after each trial."""
        bound, best = self._block_bound(self._prices, np.zeros_like(self._prices)), self.plan(has_time)
        yield bound, best
        typical = self._prices.mean(axis=0)
        weights = (typical + 0.05 * (typical.mean() or 1)) / self._capacities
        trials = descent(self._block_bound, self._prices, weights, best.total_utility)
        for count, trial in enumerate(itertools.islice(trials, _TRIALS), start=1):
            if count >= _FIRST_PLAN and count % _TRIALS_PER_PLAN == 0:
                best = _better(best, self.plan(has_time))
            yield (bound := min(bound, trial)), best
        if bound - best.total_utility > _WIDE_GAP * bound and (steps := steps_of(self._tables)):
            yield from self._at_link_prices(steps, bound, best, has_time)

    def _at_link_prices(
        self, steps: Steps, bound: float, best: MobileSolution, has_time: Callable[[], bool]
    ) -> Iterator[tuple[float, MobileSolution]]:
        """They begin as each link's surplus, where both bounds are equal."""
        costs = self._prices[..., None] * np.arange(self._tables.shape[3])
        prices = np.stack([(table - cost).max(axis=2) for table, cost in zip(self._tables, costs, strict=True)], axis=1)
        bound_at = functools.partial(link_bound, steps, self._capacities, self._journeys, self._paths)
        for trial in itertools.islice(descent(bound_at, prices, np.ones(1), best.total_utility), _TRIALS):
            yield (bound := min(bound, trial)), best
        yield bound, _better(best, self.plan(has_time, prices))

    def plan(self, has_time: Callable[[], bool], link_prices: np.ndarray | None = None) -> MobileSolution:
        """From the last bound's paths, each device in turn takes its best path at the exact gains.

        With `link_prices`, those and noise first take a share of the gains' place, which falls to 0.
        """
        association, gains = self._paths.T.copy(), np.zeros(self._tables.shape[:3])
        slots = [slot_state(self._tables[0], self._capacities, association[0])]
        slots = [
            slot_state(table, self._capacities, stations, like=slots[0])._replace(gains=own)
            for table, stations, own in zip(self._tables, association, gains, strict=True)
        ]
        for state in slots:
            appraise(state, 0, len(self._capacities))
        path, rng = np.zeros(len(slots), np.int64), np.random.default_rng(0)

        def one_pass(heat: float, lure: np.ndarray) -> bool:
            before = association.copy()
            for device in itertools.takewhile(lambda _: has_time(), range(self._scenario.n_devices)):
                best_path(self._journeys, device, (1 - heat) * gains[:, device] + heat * lure[device], path)
                for slot in np.flatnonzero(path != association[:, device]):
                    move(slots[slot], device, path[slot])
            return bool((association != before).any())

        if link_prices is not None:
            for heat in _HEATS:
                one_pass(heat, link_prices + self._scenario.utility_scale * rng.random(link_prices.shape))
        for _ in range(_MAX_PASSES):
            if not one_pass(0, np.zeros(self._scenario.n_devices)):
                break
        times, devices = np.indices(association.shape)
        blocks = np.array([state.blocks for state in slots])[times, devices, association] * (association != ABSENT)
        utilities = self._tables[times, devices, association, blocks]
        return MobileSolution(self._scenario, self._scheme, association, blocks.astype(np.int64), utilities)


def _better(known: MobileSolution, new: MobileSolution) -> MobileSolution:
    return new if new.total_utility > known.total_utility else known
