"""The yardsticks that this process has solved, so that a later comparison on the same scenarios need not."""

from asc_agents.evaluation.cases import Case, Comparison
from asc_gym.tasks import Yardstick, task_of

_MOST_KEPT = 100_000
_solved: dict[object, Yardstick] = {}


def recalled(case: Case, comparison: Comparison) -> Yardstick | None:
    return _solved.get(_key(case, comparison))


def remember(case: Case, comparison: Comparison, yardstick: Yardstick) -> None:
    if len(_solved) >= _MOST_KEPT:
        _solved.clear()
    _solved[_key(case, comparison)] = yardstick


def _key(case: Case, comparison: Comparison) -> object:
    """Return all that a yardstick depends on. Tasks that share a solver, as the static ones do, share theirs."""
    solver = type(task_of(comparison.env_id)).solve
    return solver, case.fingerprint, comparison.time_limit_s
