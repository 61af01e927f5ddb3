"""The best plan that we find for a whole episode, knowing all of it, and the bound on every plan.

A descent on RB prices lowers the bound (`paths.py`), and the devices' paths at those prices are improved into plans.
If a wide gap remains, a descent on link prices follows (`link_prices.py`), and one more plan by annealing.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from asc_gym.errors import AscError
from asc_gym.oracles.allocation.contributions import SlotState, held_blocks, move, slot_state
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
_TRIALS = 200  # in each descent
_FIRST_TRIAL_WITH_PLAN = 40
_TRIALS_PER_PLAN = 5
_OPENING_SLOTS = 10  # whose own RB prices the descent starts from
_LEAST_STEP_WEIGHT = 0.05  # as a share of the mean price, so that a price of 0 can move too
_MAX_PASSES = 8  # over all devices, to improve one plan
_WIDE_GAP = 0.005  # of the bound: beyond it, link prices and annealing are worth their time
_HEATS = np.linspace(0.5, 0, 120, endpoint=False)


@dataclass(frozen=True, eq=False, repr=False)
class MobileOptimum(Bounded, MobileSolution):
    """The best plan found for an episode, with the bound on every plan.

    In a large episode the two rarely meet. If the work was `cut_short` by time, they are further apart.
    """

    cut_short: bool


def require_boundable(scenario: MobileScenario) -> None:
    """Refuse an episode whose utility tables are too large to hold all at once."""
    entries = scenario.channel_gain.size * (scenario.max_blocks + 1)
    if entries > MAX_BOUND_ENTRIES:
        raise AscError(
            f"the bound holds every slot's table, here {entries:,} entries, and its limit is {MAX_BOUND_ENTRIES:,}; "
            "use fewer slots or devices, or score with run_episode, which needs no bound"
        )


def hindsight_optimum(scenario: MobileScenario, scheme: str, has_time: Callable[[], bool]) -> MobileOptimum:
    """Return the best plan found for the episode, with the lowest bound found.

    The work is a fixed number of trials, so unless time runs out the result is the same on any machine.
    """
    require_boundable(scenario)
    cut_short = False
    for bound, best in _Planner(scenario, scheme, has_time).improvements():
        proved = bound - best.total_utility <= PROOF_TOLERANCE * bound
        if proved:
            break
        if not has_time():
            cut_short = True
            break
    return MobileOptimum(
        scenario=scenario,
        scheme=scheme,
        association=best.association,
        blocks=best.blocks,
        utilities=best.utilities,
        upper_bound=best.total_utility if proved else bound,
        proved=proved,
        cut_short=cut_short,
    )


class _Planner:
    """The search for one episode's bound and plan."""

    def __init__(self, scenario: MobileScenario, scheme: str, has_time: Callable[[], bool]) -> None:
        self._scenario = scenario
        self._scheme = scheme
        self._has_time = has_time
        self._capacities = np.array(scenario.stations.resource_blocks)
        self._tables = _utility_tables(scenario, scheme)  # (T, N, M, K + 1)
        self._block_prices = _opening_prices(self._tables, self._capacities)  # (T, M), moved by the descent
        self._paths = np.zeros((scenario.n_devices, scenario.n_slots), np.int64)  # set by every bound
        self._journeys = Journeys(
            present=scenario.present,
            arrivals=np.array([scenario.arrivals(slot) for slot in range(scenario.n_slots)]),
            handover_cost=scenario.handover_cost,
            totals=np.zeros_like(self._block_prices),
        )

    def improvements(self) -> Iterator[tuple[float, MobileSolution]]:
        """Yield the lowest bound and the best plan so far, at first and after each trial."""
        prices = self._block_prices
        surplus = np.zeros_like(prices)
        blocks = np.zeros_like(prices)
        bound_at = functools.partial(
            episode_bound, self._tables, self._capacities, self._journeys, self._paths, surplus, blocks
        )
        bound = bound_at(prices, np.zeros_like(prices))
        best = self._plan()
        yield bound, best

        trials = descent(bound_at, prices, self._step_weights(), known_value=best.total_utility)
        for count, trial_bound in enumerate(itertools.islice(trials, _TRIALS), start=1):
            if count >= _FIRST_TRIAL_WITH_PLAN and count % _TRIALS_PER_PLAN == 0:
                best = _better(best, self._plan())
            bound = min(bound, trial_bound)
            yield bound, best

        if bound - best.total_utility > _WIDE_GAP * bound:
            steps = steps_of(self._tables)
            if steps is not None:
                yield from self._improvements_at_link_prices(steps, bound, best)

    def _step_weights(self) -> np.ndarray:
        """Return the scale of each station's price steps: larger where RBs are dear, and where they are few."""
        station_prices = self._block_prices.mean(axis=0)
        mean_price = station_prices.mean()
        if mean_price == 0:
            mean_price = 1
        return (station_prices + _LEAST_STEP_WEIGHT * mean_price) / self._capacities

    def _improvements_at_link_prices(
        self, steps: Steps, bound: float, best: MobileSolution
    ) -> Iterator[tuple[float, MobileSolution]]:
        """Yield the lowest bound and the best plan after each trial of link prices, and after a last plan."""
        # Link prices begin as each link's surplus at the RB prices, where both bounds are equal.
        costs = self._block_prices[..., None] * np.arange(self._tables.shape[3])
        surpluses = [(table - cost).max(axis=2) for table, cost in zip(self._tables, costs, strict=True)]
        prices = np.stack(surpluses, axis=1)  # (N, T, M)

        bound_at = functools.partial(link_bound, steps, self._capacities, self._journeys, self._paths)
        trials = descent(bound_at, prices, weights=np.ones(1), known_value=best.total_utility)
        for trial_bound in itertools.islice(trials, _TRIALS):
            bound = min(bound, trial_bound)
            yield bound, best
        yield bound, _better(best, self._plan(link_prices=prices))

    def _plan(self, link_prices: np.ndarray | None = None) -> MobileSolution:
        """Return a plan made from the last bound's paths: each device in turn takes its best path at the exact gains.

        With `link_prices`, those and noise first take a share of the gains' place. That share, the heat, falls to 0.
        """
        draft = _Draft(self._tables, self._capacities, self._journeys, association=self._paths.T.copy())
        if link_prices is not None:
            rng = np.random.default_rng(0)
            for heat in _HEATS:
                noise = self._scenario.utility_scale * rng.random(link_prices.shape)
                draft.reroute_devices(self._has_time, heat=heat, lure=link_prices + noise)
        no_lure = np.zeros(self._scenario.n_devices)
        for _ in range(_MAX_PASSES):
            has_changed = draft.reroute_devices(self._has_time, heat=0, lure=no_lure)
            if not has_changed:
                break
        return draft.solution(self._scenario, self._scheme)


class _Draft:
    """A plan that is being improved: a (T, N) association, and each device's exact gains under it."""

    def __init__(self, tables: np.ndarray, capacities: np.ndarray, journeys: Journeys, association: np.ndarray) -> None:
        self._tables = tables
        self._journeys = journeys
        self._association = association
        self._gains = np.zeros(tables.shape[:3])  # (T, N, M)

        # Each slot's state works on its own rows of those two arrays.
        self._slots: list[SlotState] = []
        for table, stations, gains in zip(tables, association, self._gains, strict=True):
            state = slot_state(table, capacities, stations)
            gains[:] = state.gains
            self._slots.append(state._replace(gains=gains))

    def reroute_devices(self, has_time: Callable[[], bool], *, heat: float, lure: np.ndarray) -> bool:
        """Move each device in turn to its best path, and return whether the plan changed.

        To device n, the stations are worth (1 - heat) times its gains plus `heat` times `lure[n]`.
        """
        before = self._association.copy()
        n_slots, n_devices = before.shape
        path = np.zeros(n_slots, np.int64)
        for device in range(n_devices):
            if not has_time():
                break
            worth = (1 - heat) * self._gains[:, device] + heat * lure[device]
            best_path(self._journeys, device, worth, path)
            for slot in np.flatnonzero(path != self._association[:, device]):
                move(self._slots[slot], device, path[slot])
        return bool((self._association != before).any())

    def solution(self, scenario: MobileScenario, scheme: str) -> MobileSolution:
        """Return the plan as it stands, with each device's RBs and utility."""
        association = self._association
        slots, devices = np.indices(association.shape)
        blocks = np.array([held_blocks(state) for state in self._slots])
        utilities = self._tables[slots, devices, association, blocks]
        return MobileSolution(scenario, scheme, association, blocks, utilities)


def _utility_tables(scenario: MobileScenario, scheme: str) -> np.ndarray:
    """Return every slot's utility table, shape (T, N, M, K + 1)."""
    scheduler = Scheduler(scenario.first, scheme)
    tables = np.zeros((*scenario.channel_gain.shape, scenario.max_blocks + 1))
    for slot in range(scenario.n_slots):
        scheduler.retune(scenario.sinr_per_watt(slot))
        scheduler.require_separate_links()
        scheduler.fill(tables[slot])
    return tables


def _opening_prices(tables: np.ndarray, capacities: np.ndarray) -> np.ndarray:
    """Return (T, M) RB prices to start from: those of a few evenly spaced slots, each kept until the next of them."""
    stride = math.ceil(len(tables) / _OPENING_SLOTS)
    prices = [solve_prices(table, capacities).per_block for table in tables[::stride]]
    return np.repeat(prices, stride, axis=0)[: len(tables)]


def _better(known: MobileSolution, new: MobileSolution) -> MobileSolution:
    """Return the plan with the higher total, or the known one on a tie."""
    return new if new.total_utility > known.total_utility else known
