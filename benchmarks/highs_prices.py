"""The RB prices of `solve_prices`, with HiGHS's simplex method in place of our interior-point method.

The auction and the choice of options are the same. HiGHS starts from the auction's winners, and keeps its basis when
options are added.
"""

import highspy
import numpy as np

from asc_gym.oracles.optimum import prices as ours
from asc_gym.oracles.optimum.interior_point import Options
from asc_gym.support.compiled import read_only

_STATUS = np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic])


def highs_bound(solver, table, capacities):
    """`solver` is a `highspy.Highs`, which is cleared and used again."""
    table, capacities, (n_devices, n_stations) = read_only(table), np.array(capacities), table.shape[:2]
    tops, weights = np.ascontiguousarray(table[:, np.arange(n_stations), capacities]), np.ones(n_devices)
    scale, limits = tops.max(), np.concatenate([weights, capacities])
    prices = ours._auction(table, capacities, weights, tops, scale)
    options = Options(np.arange(n_devices + 1), np.zeros(n_devices, np.int64), np.zeros(n_devices), np.zeros(n_devices))
    solver.clearModel()
    solver.addRows(len(limits), np.full(len(limits), -np.inf), limits, 0, [], [], [])
    for turn in range(ours._MAX_ROUNDS):
        known = np.diff(options.starts)
        options = ours._with_close_options(options, table, capacities, tops, prices, scale)
        owners = np.repeat(np.arange(n_devices), np.diff(options.starts))
        new = np.flatnonzero(np.arange(len(owners)) - options.starts[owners] >= known[owners])
        columns = owners[new], options.stations[new], options.blocks[new], options.utilities[new]
        _add_columns(solver, n_devices, *columns)
        if turn == 0:
            _start_from_winners(solver, n_devices, prices / scale, *columns)
        solver.run()
        prices = np.maximum(-scale * np.array(solver.getSolution().row_dual[n_devices:]), 0)
        bound = ours._bound(table, capacities, weights, tops, prices)
        if bound <= -scale * solver.getObjectiveValue() * (1 + 1e-7):
            break
    return bound


def make_solver():
    solver = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "presolve": "off"}.items():
        solver.setOptionValue(name, value)
    return solver


def _add_columns(solver, n_devices, owners, stations, blocks, utilities):
    count, ones = len(owners), np.ones(len(owners))
    rows, amounts = np.column_stack([owners, n_devices + stations]).ravel(), np.column_stack([ones, blocks]).ravel()
    solver.addCols(count, -utilities, 0 * ones, np.inf * ones, 2 * count, 2 * np.arange(count), rows, amounts)


def _start_from_winners(solver, n_devices, prices, owners, stations, blocks, utilities):
    surplus = utilities - prices[stations] * blocks
    order = np.lexsort((-surplus, owners))
    winners = order[np.unique(owners[order], return_index=True)[1]]
    winners = winners[surplus[winners] > 0]
    columns, rows = np.zeros(len(owners), int), np.ones(n_devices + len(prices), int)
    columns[winners], rows[owners[winners]] = 1, 0
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = _STATUS[columns].tolist(), _STATUS[rows].tolist()
    solver.setBasis(basis)
