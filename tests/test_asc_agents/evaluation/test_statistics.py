import numpy as np
import pytest

from asc_agents.evaluation.cases import Episode
from asc_agents.evaluation.play import jain_fairness
from asc_agents.evaluation.statistics import mean_with_interval, summarise


def test_statistics():
    def episodes(policy, totals):
        return [Episode(seed, policy, total, 10.0, 10.0, 0.5, 3, 1.0, []) for seed, total in enumerate(totals)]

    base, other = summarise(episodes("base", [5, 6, 7, 8]) + episodes("other", [6, 6, 8, 7]), "base")
    assert (base.share, base.difference, base.worst_scenario, base.worst_share) == (pytest.approx(0.65), None, 0, 0.5)
    assert (other.difference, other.win_rate, other.tie_rate) == pytest.approx((0.025, 0.5, 0.25))
    values = np.random.default_rng(0).normal(size=400)
    _, low, high = mean_with_interval(values)
    assert high - low == pytest.approx(2 * 1.96 * values.std() / 20, rel=0.1)
    _, low, high = mean_with_interval(values + np.array([[-1], [0], [1]]))
    assert high - low > 1, "the spread between training seeds must widen the interval"
    _, low, high = mean_with_interval(values, minus=values + np.array([[-1], [0], [1]]))
    assert high - low > 1, "and so must the spread between the baseline's seeds"
    assert (jain_fairness(np.ones(4)), jain_fairness(np.array([2.0, 0, 0, 0]))) == (1, 0.25)
