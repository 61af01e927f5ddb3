"""A second opinion from HiGHS, for small problems in which many plans tie.

There, forbidding a device a station only lets its twin take its place, so our search stalls. HiGHS copes better.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from asc_gym.oracles.optimum.prices import Prices
from asc_gym.oracles.optimum.regret import UNPLACED
from asc_gym.support.threads import Crew

if TYPE_CHECKING:
    import highspy

_MAX_TABLE_ENTRIES = 2_000_000
_MAX_OPTIONS = 3_000  # with many more, HiGHS overruns its time limit
_MAX_NODES = 2_000
_SCALED_BOUND = 1e4  # utilities are scaled to this bound, which puts HiGHS's absolute tolerances far below ours


class Answer(NamedTuple):
    """What HiGHS found."""

    association: np.ndarray  # UNPLACED for a device that it does not serve
    proved: bool  # whether the better of this plan and the known one is optimal


class _Options(NamedTuple):
    """The binary variables: option j gives `devices[j]` a number of RBs, `blocks[j]`, at `stations[j]`."""

    devices: np.ndarray
    stations: np.ndarray
    blocks: np.ndarray


def solve_with_highs(
    table: np.ndarray,
    capacities: np.ndarray,
    prices: Prices,
    known_value: float,
    most_served: int,
    seconds: float,
    relative_gap: float,
) -> Answer | None:
    """Let HiGHS look for a plan that beats `known_value` and serves at most `most_served` devices.

    Return None if the problem is too large, if HiGHS is not installed, or if it finds no plan in time.
    """
    if table.size > _MAX_TABLE_ENTRIES or seconds <= 0:
        return None
    options = _promising_options(table, capacities, prices, known_value)
    n_options = len(options.devices)
    if not 0 < n_options <= _MAX_OPTIONS:
        return None
    try:
        import highspy
    except ModuleNotFoundError:  # an install for the environments alone; our own search goes on
        return None

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("time_limit", seconds)
    solver.setOptionValue("mip_rel_gap", relative_gap)
    solver.setOptionValue("mip_max_nodes", _MAX_NODES)
    utilities = table[options.devices, options.stations, options.blocks]
    solver.passModel(_model(options, _SCALED_BOUND * (utilities / prices.bound), len(table), capacities))
    solver.addRow(-np.inf, most_served, n_options, np.arange(n_options), np.ones(n_options))
    _run_in_new_thread(solver)

    solution = solver.getSolution()
    if not solution.value_valid:
        return None
    is_chosen = np.array(solution.col_value) > 0.5
    association = np.full(len(table), UNPLACED)
    association[options.devices[is_chosen]] = options.stations[is_chosen]
    return Answer(association, proved=solver.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def _promising_options(table: np.ndarray, capacities: np.ndarray, prices: Prices, known_value: float) -> _Options:
    """Return the options that a plan better than `known_value` could use.

    A plan is below the bound of RB prices by at least the reduced cost of each of its options.
    """
    blocks = np.arange(1, table.shape[2])
    best_surplus = np.maximum(prices.surplus.max(axis=1), 0)
    reduced_costs = best_surplus[:, None, None] + prices.per_block[:, None] * blocks - table[..., 1:]
    is_within_gap = reduced_costs <= prices.bound - known_value
    beats_fewer_blocks = table[..., 1:] > table[..., :-1]
    fits = blocks <= capacities[:, None]
    devices, stations, columns = np.nonzero(beats_fewer_blocks & fits & is_within_gap)
    return _Options(devices, stations, blocks[columns])


def _model(options: _Options, values: np.ndarray, n_devices: int, capacities: np.ndarray) -> "highspy.HighsLp":
    """Return the integer programme: the most value from at most one option per device, within each station's RBs."""
    import highspy

    n_options = len(values)
    limits = np.concatenate([np.ones(n_devices), capacities])  # a row for each device, then one for each station
    model = highspy.HighsLp()
    model.num_col_ = n_options
    model.col_cost_ = -values  # HiGHS minimises
    model.col_lower_ = np.zeros(n_options)
    model.col_upper_ = np.ones(n_options)
    model.integrality_ = [highspy.HighsVarType.kInteger] * n_options
    model.num_row_ = len(limits)
    model.row_lower_ = np.full(len(limits), -np.inf)
    model.row_upper_ = limits

    # Each column has two entries: 1 in its device's row, and its RBs in its station's row.
    matrix = model.a_matrix_
    matrix.start_ = 2 * np.arange(n_options + 1)
    matrix.index_ = np.column_stack([options.devices, n_devices + options.stations]).ravel()
    matrix.value_ = np.column_stack([np.ones(n_options), options.blocks]).ravel()
    return model


def _run_in_new_thread(solver: "highspy.Highs") -> None:
    """Run the solver and wait for it, or cancel it on Ctrl-C.

    HiGHS keeps a pool of threads for each thread that calls it. The caller's may be of another size, or may have lost
    its threads in a fork; a new thread has none.
    """
    crew = Crew(size=2)
    solver.HandleUserInterrupt = True
    try:
        crew.submit(solver.run).result()
    finally:  # Ctrl-C does not wait, because HiGHS may take a while to look at the request
        solver.cancelSolve()
        crew.close(wait=False)
