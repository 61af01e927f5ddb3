"""Binary packing programmes, solved by HiGHS without a trace in the rest of the process."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np


class Packing(NamedTuple):
    """Choose the columns of most value within each row's limit. Column j has the entries from `starts[j]` on."""

    values: np.ndarray
    starts: np.ndarray
    rows: np.ndarray
    amounts: np.ndarray
    limits: np.ndarray


def solve_packing(programme: Packing, seconds: float, relative_gap: float) -> tuple[np.ndarray, float]:
    """The best columns found, and an upper bound on the value of any choice."""
    import highspy  # here, because environments never need it

    solver = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "time_limit": seconds, "mip_rel_gap": relative_gap}.items():
        solver.setOptionValue(name, value)
    solver.passModel(_model(highspy, programme))
    # HiGHS keeps a pool of threads for each thread that calls it. The caller's may be of another size, or may have
    # lost its threads in a fork; a new thread has none.
    with ThreadPoolExecutor(1) as thread:
        status = thread.submit(solver.run).result()
    solution = solver.getSolution()
    if status == highspy.HighsStatus.kError or not solution.value_valid:
        return np.zeros(0, np.int64), np.inf
    return np.flatnonzero(np.array(solution.col_value) > 0.5), -solver.getInfo().mip_dual_bound


def _model(highspy: Any, programme: Packing) -> Any:
    model, n_columns, n_rows = highspy.HighsLp(), len(programme.values), len(programme.limits)
    model.num_col_, model.num_row_ = n_columns, n_rows
    model.col_cost_, model.col_lower_, model.col_upper_ = -programme.values, np.zeros(n_columns), np.ones(n_columns)
    model.row_lower_, model.row_upper_ = np.full(n_rows, -np.inf), programme.limits
    model.integrality_ = [highspy.HighsVarType.kInteger] * n_columns
    matrix = model.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = programme.starts, programme.rows, programme.amounts
    return model
