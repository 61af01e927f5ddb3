"""The rewards of the static tasks. Each is the change in a potential.

V_m(k) is the best total of station m's present devices with k RBs, and λ are the RB prices of the bound.

- `marginal`: the sum of V_m(K_m). The return is the total utility.
- `sparse`: 0 until the end. The return is the total utility.
- `relaxed`: that sum with waiting devices attached everywhere (not online). The return is the total utility minus the
  paper's upper bound.
- `priced`: sum_m max_k (V_m(k) + λ_m (K_m - k)) + the waiting devices' best surplus; at the end, total utility. The
  return is the total utility minus the price bound.
- `packed`: the solver's tighter bound given the moves so far, whose prices 40 subgradient steps update after each move;
  at the end, total utility (not online). The return is the total utility minus the first such bound.

`priced` charges each move for what it costs the best possible finish, which makes it the best to train on. Its prices
depend on later devices, so an online agent must not take it as input. Under an all-or-nothing utility `packed` teaches
more, because it also charges for RBs that no device can use. Its steps are slower.
"""

from typing import Any

import numpy as np

from asc_gym.oracles.allocation.relaxation import Relaxation
from asc_gym.oracles.optimum.device_prices import Knapsacks, knapsacks_for, opening_prices, tightened
from asc_gym.oracles.optimum.prices import solve_prices
from asc_gym.support.compiled import direct, read_only
from asc_gym.tasks.state import WAITING, BatchState

# The subgradient steps of `Packed`.
_TRIALS_AT_START = 200
_TRIALS_PER_MOVE = 40
_NO_TABLE = np.empty(0)  # what is saved holds no table, because the copy that takes it has its own


class Marginal:
    """The potential is the total utility of the associated devices. The other rewards replace these methods."""

    def __init__(self, state: BatchState) -> None:
        """Make room for whatever the reward keeps about each copy of this batch."""

    def start(self, state: BatchState, copy: int) -> float:
        """Prepare for the episode that has just begun in a copy, and return its first potential."""
        return 0.0

    def potentials(self, state: BatchState) -> np.ndarray:
        """Return every copy's potential in a new array. Call it once after each step."""
        return state.total_utility.copy()

    def saved(self, copy: int) -> object:
        """Return what the reward keeps about a copy, in a form that later steps leave alone."""
        return None

    def restore(self, state: BatchState, copy: int, saved: Any) -> None:
        """Give a copy what `saved` returned. The copy already has that episode's table."""


class Sparse(Marginal):
    """The potential is 0 until the episode ends, and then the total utility."""

    def potentials(self, state: BatchState) -> np.ndarray:
        has_ended = state.remaining == 0
        return np.where(has_ended, state.total_utility, 0.0)


class Relaxed(Marginal):
    """The potential is the paper's upper bound: the total utility with the waiting devices attached everywhere."""

    def __init__(self, state: BatchState) -> None:
        self._relaxations: dict[int, Relaxation] = {}

    def start(self, state: BatchState, copy: int) -> float:
        self._relaxations[copy] = Relaxation(state.table[copy], state.capacities[copy])
        return float(self._relaxations[copy].values.sum())

    def potentials(self, state: BatchState) -> np.ndarray:
        copies, n_devices = state.association.shape
        potentials = np.empty(copies)
        for copy, relaxation in self._relaxations.items():
            has_moved = state.remaining[copy] < n_devices
            if has_moved:
                device, station = state.last_move[copy]
                relaxation.associate(device, station)
            potentials[copy] = relaxation.values.sum()
        return potentials

    def saved(self, copy: int) -> Relaxation:
        return self._relaxations[copy].copy(table=_NO_TABLE)

    def restore(self, state: BatchState, copy: int, saved: Relaxation) -> None:
        self._relaxations[copy] = saved.copy(table=state.table[copy])


class Priced(Marginal):
    """The potential is the price bound given the moves so far, at the RB prices of the episode's start."""

    def __init__(self, state: BatchState) -> None:
        self._block_prices = np.zeros(state.capacities.shape)
        self._best_surplus = np.zeros(state.association.shape)

    def start(self, state: BatchState, copy: int) -> float:
        prices = solve_prices(state.table[copy], state.capacities[copy])
        self._block_prices[copy] = prices.per_block
        self._best_surplus[copy] = np.maximum(prices.surplus.max(axis=1), 0)
        return prices.bound

    def potentials(self, state: BatchState) -> np.ndarray:
        potentials = state.total_utility.copy()
        _write_price_bounds(
            state.values, state.capacities, state.association, self._block_prices, self._best_surplus, potentials
        )
        return potentials

    def saved(self, copy: int) -> tuple[np.ndarray, np.ndarray]:
        return self._block_prices[copy].copy(), self._best_surplus[copy].copy()

    def restore(self, state: BatchState, copy: int, saved: tuple[np.ndarray, np.ndarray]) -> None:
        self._block_prices[copy], self._best_surplus[copy] = saved


@direct
def _write_price_bounds(
    values: np.ndarray,  # (B, M, K + 1)
    capacities: np.ndarray,  # (B, M)
    association: np.ndarray,  # (B, N)
    block_prices: np.ndarray,  # (B, M)
    best_surplus: np.ndarray,  # (B, N)
    out: np.ndarray,  # (B,)
) -> None:
    """Write each unfinished copy's bound: sum_m max_k (V_m(k) + price_m (K_m - k)) + the waiting devices' surplus."""
    for copy in range(len(out)):
        bound = 0.0
        is_unfinished = False
        for device in range(association.shape[1]):
            if association[copy, device] == WAITING:
                bound += best_surplus[copy, device]
                is_unfinished = True
        for station in range(capacities.shape[1]):
            capacity = capacities[copy, station]
            best = 0.0
            for used in range(capacity + 1):
                unused_worth = block_prices[copy, station] * (capacity - used)
                best = max(best, values[copy, station, used] + unused_worth)
            bound += best
        if is_unfinished:
            out[copy] = bound


class Packed(Marginal):
    """The potential is the solver's tighter bound, in which each station packs whole devices.

    Its prices of devices follow the moves, so RBs that nobody can use count as lost at once.
    """

    def __init__(self, state: BatchState) -> None:
        copies, n_devices = state.association.shape
        self._knapsacks: dict[int, Knapsacks] = {}
        self._device_prices = np.zeros((copies, n_devices))
        self._bounds = np.zeros(copies)

    def start(self, state: BatchState, copy: int) -> float:
        table = read_only(state.table[copy])
        capacities = state.capacities[copy]
        prices = solve_prices(table, capacities)
        self._knapsacks[copy] = knapsacks_for(table, capacities, prices)
        self._device_prices[copy] = opening_prices(prices)
        return self._tighten_bound(copy, _TRIALS_AT_START)

    def potentials(self, state: BatchState) -> np.ndarray:
        n_devices = state.association.shape[1]
        for copy, knapsacks in self._knapsacks.items():
            is_under_way = 0 < state.remaining[copy] < n_devices
            if is_under_way:
                # Close the moved device's other links. No stations compete for it then, so it needs no price.
                device, station = state.last_move[copy]
                knapsacks.tops[:station, device] = 0
                knapsacks.tops[station + 1 :, device] = 0
                self._device_prices[copy, device] = 0
                self._tighten_bound(copy, _TRIALS_PER_MOVE)
        return np.where(state.remaining > 0, self._bounds, state.total_utility)

    def saved(self, copy: int) -> tuple[Knapsacks, np.ndarray, float]:
        knapsacks = self._knapsacks[copy]
        own = knapsacks._replace(table=_NO_TABLE, tops=knapsacks.tops.copy(), blocks=knapsacks.blocks.copy())
        return own, self._device_prices[copy].copy(), self._bounds[copy]

    def restore(self, state: BatchState, copy: int, saved: tuple[Knapsacks, np.ndarray, float]) -> None:
        knapsacks, self._device_prices[copy], self._bounds[copy] = saved
        _, n_devices, _, width = state.table.shape
        self._knapsacks[copy] = knapsacks._replace(
            table=read_only(state.table[copy]),
            capacities=state.capacities[copy],
            tops=knapsacks.tops.copy(),
            blocks=knapsacks.blocks.copy(),
            profits=np.zeros((n_devices + 1, width)),
            candidates=np.zeros(n_devices, np.int64),
        )

    def _tighten_bound(self, copy: int, trials: int) -> float:
        """Move a copy's prices by some subgradient steps. Keep the bound that they give, and return it."""
        bound = tightened(self._knapsacks[copy], self._device_prices[copy], trials)
        self._bounds[copy] = bound
        return bound


REWARDS = {"marginal": Marginal, "relaxed": Relaxed, "priced": Priced, "packed": Packed, "sparse": Sparse}
