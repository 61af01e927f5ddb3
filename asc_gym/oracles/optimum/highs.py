"""A second opinion from HiGHS, for small problems in which many plans tie.

There, forbidding a device a station only lets its twin take its place, so our search stalls. HiGHS copes better.
"""

from typing import Any

import numpy as np

from asc_gym.oracles.optimum.prices import Prices
from asc_gym.oracles.optimum.regret import UNPLACED
from asc_gym.support.threads import Crew

_MAX_TABLE_ENTRIES = 2_000_000
_MAX_OPTIONS = 3_000  # with many more, HiGHS overruns its time limit
_MAX_NODES = 2_000


def solve_with_highs(
    table: np.ndarray,
    capacities: np.ndarray,
    prices: Prices,
    known_value: float,
    most_served: int,
    seconds: float,
    relative_gap: float,
) -> tuple[np.ndarray, bool] | None:
    """An association, and whether the better of it and the known plan is optimal. None if there is no answer."""
    options = _options(table, capacities, prices, known_value) if table.size <= _MAX_TABLE_ENTRIES else np.empty(0)
    if not 0 < len(options) <= _MAX_OPTIONS or seconds <= 0:
        return None
    try:
        import highspy
    except ModuleNotFoundError:  # an install for the environments alone; our own search goes on
        return None

    solver = highspy.Highs()
    limits = {"time_limit": seconds, "mip_rel_gap": relative_gap, "mip_max_nodes": _MAX_NODES}
    for name, value in {"output_flag": False, "threads": 1, **limits}.items():
        solver.setOptionValue(name, value)
    # The factor puts HiGHS's absolute tolerances far below ours.
    solver.passModel(_model(highspy, options, 1e4 * (table[tuple(options.T)] / prices.bound), len(table), capacities))
    solver.addRow(-np.inf, most_served, len(options), np.arange(len(options)), np.ones(len(options)))
    # HiGHS keeps a pool of threads for each thread that calls it. The caller's may be of another size, or may have
    # lost its threads in a fork; a new thread has none.
    crew, solver.HandleUserInterrupt = Crew(2), True
    try:
        crew.submit(solver.run).result()
    finally:  # Ctrl-C does not wait, because HiGHS may take a while to look at the request
        solver.cancelSolve()
        crew.close(wait=False)
    solution = solver.getSolution()
    if not solution.value_valid:
        return None
    association, chosen = np.full(len(table), UNPLACED), options[np.array(solution.col_value) > 0.5]
    association[chosen[:, 0].astype(np.int64)] = chosen[:, 1]
    return association, solver.getModelStatus() == highspy.HighsModelStatus.kOptimal


def _options(table: np.ndarray, capacities: np.ndarray, prices: Prices, known_value: float) -> np.ndarray:
    """Rows (device, station, RBs) that a better plan could use: it is below the price bound by their reduced costs."""
    counts, best_surplus = np.arange(1, table.shape[2]), np.maximum(prices.surplus.max(axis=1), 0)
    reduced = best_surplus[:, None, None] + prices.per_block[:, None] * counts - table[..., 1:]
    useful = (table[..., 1:] > table[..., :-1]) & (counts <= capacities[:, None])
    return np.argwhere(useful & (reduced <= prices.bound - known_value)) + np.array([0, 0, 1])


def _model(highspy: Any, options: np.ndarray, values: np.ndarray, n_devices: int, capacities: np.ndarray) -> Any:
    (devices, stations, blocks), ones = options.T, np.ones(len(options))
    model, limits = highspy.HighsLp(), np.concatenate([np.ones(n_devices), capacities])
    model.num_col_, model.num_row_ = len(options), len(limits)
    model.col_cost_, model.col_lower_, model.col_upper_ = -values, 0 * ones, ones
    model.row_lower_, model.row_upper_ = np.full(len(limits), -np.inf), limits
    model.integrality_ = [highspy.HighsVarType.kInteger] * len(options)
    matrix = model.a_matrix_
    matrix.start_, matrix.index_ = (
        2 * np.arange(len(options) + 1),
        np.column_stack([devices, n_devices + stations]).ravel(),
    )
    matrix.value_ = np.column_stack([ones, blocks]).ravel()
    return model
