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

import numpy as np

from asc_gym.oracles.allocation.relaxation import Relaxation
from asc_gym.oracles.optimum.device_prices import Knapsacks, knapsacks_for, opening_prices, tightened
from asc_gym.oracles.optimum.prices import solve_prices
from asc_gym.support.compiled import direct, read_only
from asc_gym.tasks.state import WAITING, BatchState

_FIRST_TRIALS, _TRIALS = 200, 40


class Marginal:
    """The total utility of the associated devices. The return is the total utility."""

    def __init__(self, state: BatchState) -> None:
        pass

    def start(self, state: BatchState, copy: int) -> float:
        """Prepare for a new episode, and give its first potential."""
        return 0.0

    def potentials(self, state: BatchState) -> np.ndarray:
        """Every copy's potential, as a new array."""
        return state.total_utility.copy()


class Sparse(Marginal):
    """0 until the end. The return is the total utility."""

    def potentials(self, state: BatchState) -> np.ndarray:
        return state.total_utility * (state.remaining == 0)


class Relaxed(Marginal):
    """The total with waiting devices attached everywhere. The return is the total utility - the paper's bound."""

    def __init__(self, state: BatchState) -> None:
        self._relaxations: dict[int, Relaxation] = {}

    def start(self, state: BatchState, copy: int) -> float:
        self._relaxations[copy] = Relaxation(state.table[copy], state.capacities[copy])
        return float(self._relaxations[copy].values.sum())

    def potentials(self, state: BatchState) -> np.ndarray:
        potentials = np.empty(len(state.remaining))
        for copy, relaxation in self._relaxations.items():
            if state.remaining[copy] < state.association.shape[1]:
                relaxation.associate(*state.last_move[copy])
            potentials[copy] = relaxation.values.sum()
        return potentials


class Priced(Marginal):
    """The price bound, given the moves so far. The return is the total utility - the price bound."""

    def __init__(self, state: BatchState) -> None:
        self._prices = np.zeros(state.capacities.shape)
        self._surplus = np.zeros(state.association.shape)

    def start(self, state: BatchState, copy: int) -> float:
        prices = solve_prices(state.table[copy], state.capacities[copy])
        self._prices[copy], self._surplus[copy] = prices.per_block, np.maximum(prices.surplus.max(axis=1), 0)
        return prices.bound

    def potentials(self, state: BatchState) -> np.ndarray:
        potentials = state.total_utility.copy()
        _price(state.values, state.capacities, state.association, self._prices, self._surplus, potentials)
        return potentials


@direct
def _price(
    values: np.ndarray,
    capacities: np.ndarray,
    association: np.ndarray,
    prices: np.ndarray,
    surplus: np.ndarray,
    potentials: np.ndarray,
) -> None:
    """sum_m max_k (V_m(k) + price_m (K_m - k)) + the waiting devices' surplus. A finished episode keeps its total."""
    for copy in range(len(potentials)):
        total, waiting = 0.0, False
        for device in range(association.shape[1]):
            if association[copy, device] == WAITING:
                total, waiting = total + surplus[copy, device], True
        for station in range(capacities.shape[1]):
            capacity, best = capacities[copy, station], 0.0
            for used in range(capacity + 1):
                best = max(best, values[copy, station, used] + prices[copy, station] * (capacity - used))
            total += best
        if waiting:
            potentials[copy] = total


class Packed(Marginal):
    """The solver's tighter bound, in which each station packs whole devices, at prices that follow the moves.

    So RBs that nobody can use count as lost at once. The return is the total utility - the first such bound.
    """

    def __init__(self, state: BatchState) -> None:
        self._knapsacks: dict[int, Knapsacks] = {}
        self._prices, self._bounds = np.zeros(state.association.shape), np.zeros(len(state.table))

    def start(self, state: BatchState, copy: int) -> float:
        table, capacities = read_only(state.table[copy]), state.capacities[copy]
        prices = solve_prices(table, capacities)
        self._knapsacks[copy], self._prices[copy] = knapsacks_for(table, capacities, prices), opening_prices(prices)
        return self._lowered(copy, _FIRST_TRIALS)

    def potentials(self, state: BatchState) -> np.ndarray:
        for copy, knapsacks in self._knapsacks.items():
            if 0 < state.remaining[copy] < state.association.shape[1]:
                device, station = state.last_move[copy]
                knapsacks.tops[:station, device] = knapsacks.tops[station + 1 :, device] = 0
                self._prices[copy, device] = 0
                self._lowered(copy, _TRIALS)
        return np.where(state.remaining > 0, self._bounds, state.total_utility)

    def _lowered(self, copy: int, trials: int) -> float:
        self._bounds[copy] = bound = tightened(self._knapsacks[copy], self._prices[copy], trials)
        return bound


REWARDS = {"marginal": Marginal, "relaxed": Relaxed, "priced": Priced, "packed": Packed, "sparse": Sparse}
