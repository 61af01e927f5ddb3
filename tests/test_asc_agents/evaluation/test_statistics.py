import json

import numpy as np
import pytest

import asc_gym
from asc_agents import evaluate
from asc_agents.evaluation.cases import Episode
from asc_agents.evaluation.reports.figures import gap_figure, sweep_figure
from asc_agents.evaluation.reports.intervals import mean_with_interval
from asc_agents.evaluation.reports.results import Results
from asc_agents.evaluation.reports.statistics import summarise
from asc_agents.support.outputs import save_figure
from asc_gym.tasks.scores import jain_fairness
from helpers import SMALL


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


DRAWS = {"normal": lambda rng, size: rng.normal(size=size), "skewed": lambda rng, size: 1 - rng.exponential(size=size)}


def coverage(draw):
    rng = np.random.default_rng(0)
    return np.mean([low <= 0 <= high for _, low, high in (mean_with_interval(*draw(rng)) for _ in range(2000))])


@pytest.mark.parametrize("kind", DRAWS)
@pytest.mark.parametrize("count", [2, 3, 5, 10, 30])
def test_intervals_over_scenarios_cover(kind, count):
    assert (0.93 if count >= 10 else 0.92) <= coverage(lambda rng: [DRAWS[kind](rng, count)]) <= 0.99


@pytest.mark.slow
@pytest.mark.parametrize("kind", DRAWS)
@pytest.mark.parametrize(("runs", "count", "seed_spread"), [(2, 30, 3), (3, 30, 3), (3, 3, 1), (3, 1, 1), (5, 30, 0)])
def test_intervals_over_training_seeds_cover(kind, runs, count, seed_spread):
    def scores(rng):
        return seed_spread * DRAWS[kind](rng, (runs, 1)) + 0.3 * rng.normal(size=(runs, count))

    assert coverage(lambda rng: [scores(rng) + (count > 1) * DRAWS[kind](rng, count)]) >= 0.93
    assert coverage(lambda rng: [scores(rng), scores(rng)]) >= 0.93


@pytest.mark.parametrize("others", [[0, 1], [0, 0.1, 0.1, 1], [0] * 5 + [0.1, 0.1, 0.2, 0.7]])
def test_an_interval_changes_smoothly_with_a_value(others):
    widths = np.array([np.ptp(mean_with_interval(np.array([*others, value]))) for value in np.linspace(0, 1, 201)])
    assert np.abs(np.diff(np.log(widths))).max() < 0.02
    assert len(others) > 2 or widths.max() < 1.2 * widths.min()


def test_a_scenario_whose_optimum_is_0_is_left_out_and_counted():
    episodes = [
        Episode(seed, policy, share * best, best, best, 0.5, 3, 1.0, [])
        for seed, best in enumerate([10.0, 0.0, 20.0])
        for policy, share in (("base", 0.2), ("other", 0.3))
    ]
    results = Results("ASC-v0", episodes, "base")
    other = results.summaries[1]
    assert (other.share, other.difference, other.win_rate, other.utility) == pytest.approx((0.3, 0.1, 1, 3))
    assert (other.scenarios, other.without_share) == (3, 1)
    assert "leave out 1 scenario whose optimum is 0" in str(results)
    assert results.episode_rows()[2]["share"] is None


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_nothing_is_scored_where_nobody_can_be_served(tmp_path):
    hopeless = asc_gym.ScenarioGenerator(**SMALL, applications=[asc_gym.MeasuredApplication([9e9], [1e7], [0.8])])
    results = evaluate(["random", "greedy"], hopeless, seeds=range(2))
    assert str(results).splitlines()[2].split()[:5] == ["random", "0.000", "n/a", "0.0", "n/a"]
    assert json.loads(json.dumps(results.summary_rows(), allow_nan=False))[0]["share"] is None
    for figure in (gap_figure(results), sweep_figure("x", [1, 2], [results, results])):
        save_figure(figure, tmp_path / "f.png", dpi=30)


def test_one_scenario_with_many_seeds_is_one_scenario():
    results = evaluate(["random"], asc_gym.generate_scenario(0, **SMALL), seeds=range(5))
    assert str(results).startswith("ASC-v0, 1 scenario in 5 episodes; intervals cover only")
    assert (results.summaries[0].scenarios, results.summaries[0].episodes) == (1, 5)


def test_a_repeated_scenario_counts_once():
    episodes = [
        Episode(seed, "a", total, 10.0, 10.0, 0.5, 3, 1.0, [], fingerprint=name)
        for seed, (name, total) in enumerate([("x", 2), ("x", 2), ("x", 2), ("y", 8)])
    ]
    (summary,) = summarise(episodes, None)
    assert (summary.scenarios, summary.share, summary.share_low, summary.share_high) == (2, 0.5, 0, 1)
