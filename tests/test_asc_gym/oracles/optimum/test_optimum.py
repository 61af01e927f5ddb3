import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

import asc_gym
from asc_agents import make_policy, run_episode
from asc_gym.envs import AscEnv
from asc_gym.oracles.allocation.ties import tie_breaks
from asc_gym.oracles.optimum import search
from asc_gym.oracles.optimum import solver as optimum
from asc_gym.oracles.optimum.descent import descend
from asc_gym.oracles.optimum.device_prices import bound_at, knapsacks_for, opening_prices
from asc_gym.oracles.optimum.prices import solve_prices
from asc_gym.oracles.optimum.regret import UNPLACED, complete_by_regret
from helpers import python, scenarios, seeds
from small_problems import enumerated, problems, random_problem, set_values


def for_turns(count):
    turns = itertools.count()
    return lambda: next(turns) < count


@given(problems, seeds)
def test_any_device_prices_give_the_stated_bound(problem, seed):
    (table, capacities), rng = problem, np.random.default_rng(seed)
    knapsacks, value = knapsacks_for(table, capacities, solve_prices(table, capacities)), set_values(*problem)
    subsets = [members for size in range(7) for members in itertools.combinations(range(6), size)]
    prices, optimum = rng.random(6) * table.max(), enumerated(*problem)
    for _ in range(5):  # each call prunes by the choices of the one before
        prices = np.maximum(prices + 0.1 * table.max() * rng.standard_normal(6), 0)
        profits = [max(value(m, members) - prices[list(members)].sum() for members in subsets) for m in range(3)]
        bound = bound_at(knapsacks, prices, np.zeros(6), np.zeros((3, 6), np.float32))
        assert bound == pytest.approx(prices.sum() + sum(profits), rel=1e-12, abs=0)
        assert bound >= optimum * (1 - 1e-12)


@given(problems)
def test_the_opening_prices_are_as_tight_as_the_rb_prices(problem):
    prices = solve_prices(*problem)
    scratch = np.zeros(6), np.zeros((3, 6), np.float32)
    assert bound_at(knapsacks_for(*problem, prices), opening_prices(prices), *scratch) <= prices.bound * (1 + 1e-12)


@settings(max_examples=100)
@given(problems)
def test_the_search_brackets_the_optimum_at_all_times_and_ends_on_it(problem):
    expected = enumerated(*problem)
    for turns in (0, 2, 7, 40, 10**6):
        found = search.Search(*problem)
        found.run(for_turns(turns))
        assert found.value * (1 - 1e-12) <= expected <= found.bound * (1 + 1e-9)
    assert found.bound == pytest.approx(found.value, rel=1e-8, abs=0)


@settings(max_examples=60)
@given(seeds, st.sampled_from(["a codec", "all or nothing"]))
def test_a_limit_on_the_served_keeps_the_bound_valid(seed, kind):
    problem = random_problem(seed, kind, n_devices=7, n_stations=2)
    expected, found = enumerated(*problem), search.Search(*problem)
    found.limit_the_served(lambda: True, 100)
    for turns in (2, 7, 40, 10**6):
        found.run(for_turns(turns))
        assert found.value * (1 - 1e-12) <= expected <= found.bound * (1 + 1e-9)
    assert not found.is_open


def test_a_codec_of_almost_equal_schemes_is_proved_in_few_trials():
    codec = asc_gym.MeasuredApplication([2e6] * 3, [2e4, 2.7e4, 3.4e4], [0.562, 0.566, 0.571])
    for seed in range(4):
        scenario = asc_gym.generate_scenario(seed, applications=[codec])
        found = search.Search(asc_gym.utility_table(scenario), scenario.stations.resource_blocks)
        found.limit_the_served(lambda: True, 100)
        found.run(for_turns(5000))
        assert not found.is_open


@given(problems, seeds)
def test_a_useless_descent_costs_only_time(problem, seed):
    rng = np.random.default_rng(seed)

    def wander(function, point, excess):
        for _ in range(2):
            trial = rng.random(len(point)) * problem[0].max() * (point > 0)
            yield function(trial, np.zeros(len(point))), trial

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "descend", wander)
        found = search.Search(*problem)
        found.run(lambda: True)
    assert found.value == pytest.approx(enumerated(*problem), rel=1e-8, abs=0)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_agrees_with_highs_where_it_must_branch(seed):
    table, capacities = random_problem(seed, "all or nothing", n_devices=12, n_stations=6)
    table /= table.max()
    device, station, blocks = np.nonzero(np.diff(table, prepend=0) > 0)
    rows = [device == n for n in range(12)] + [(station == m) * blocks for m in range(6)]
    limits = LinearConstraint(np.array(rows), ub=[1] * 12 + list(capacities))
    expected = -milp(-table[device, station, blocks], constraints=limits, integrality=1, options={"mip_rel_gap": 0}).fun
    found = search.Search(table, capacities)
    found.run(lambda: True)
    assert found.value == pytest.approx(expected, rel=1e-7)


def test_the_descent_follows_a_narrow_valley():
    weights, target = np.geomspace(1, 1000, 8), np.arange(-2.0, 6)

    def distance(point, slope):
        slope[:] = weights * np.sign(point - target) * ((point > 0) | (target > 0))
        return weights @ np.abs(point - target)

    assert min(descend(distance, np.ones(8), 1.0), key=lambda trial: trial[0])[1] == pytest.approx(
        np.maximum(target, 0), abs=1e-3
    )


@pytest.mark.slow
@given(scenarios(max_devices=25, max_stations=6))
def test_with_no_time_the_plan_still_matches_the_heuristics(scenario):
    plans = {name: run_episode(AscEnv(scenario=scenario), make_policy(name)) for name in ("price", "max-regret")}
    hurried = asc_gym.solve_optimal(scenario, time_limit_s=0)
    assert hurried.total_utility >= max(plan.total_utility for plan in plans.values())
    association = np.full(scenario.n_devices, UNPLACED)
    table, capacities = asc_gym.utility_table(scenario), np.array(scenario.stations.resource_blocks)
    complete_by_regret(table, capacities, association, tie_breaks(scenario, "asc", table))
    assert association.tolist() == plans["max-regret"].association.tolist()


@pytest.mark.parametrize(
    "options",
    [{"n_stations": 60}, {"n_stations": 60, "utility": "general"}, {"utility": lambda accuracy: accuracy > 0.8}],
)
def test_hard_settings_are_proved_in_few_trials(options):
    for seed in range(3):
        scenario = asc_gym.generate_scenario(seed, **options)
        found = search.Search(asc_gym.utility_table(scenario), scenario.stations.resource_blocks)
        found.run(for_turns(5000))
        assert found.bound == pytest.approx(found.value, rel=1e-8)


def test_the_limit_covers_the_table_and_stopping_early_says_unproved(monkeypatch):
    scenario = asc_gym.generate_scenario(0, n_stations=60, utility="general")
    best, ticks = asc_gym.solve_optimal(scenario), itertools.count()

    def slow_table(*arguments):
        list(itertools.islice(ticks, 100_000))
        return asc_gym.utility_table(*arguments)

    monkeypatch.setattr(optimum, "clock", ticks.__next__)
    monkeypatch.setattr(optimum, "utility_table", slow_table)
    early = asc_gym.solve_optimal(scenario, time_limit_s=100_010)
    assert next(ticks) < 100_020
    assert (early.status, best.status) == ("unproved", "optimal")
    assert asc_gym.check_feasible(early) <= best.total_utility + 1e-7 < early.upper_bound


@pytest.mark.slow
def test_the_clock_stands_still_during_compilation():
    code = """
import time, numba
from asc_gym.support.compiling import clock
wall, own = time.monotonic(), clock()
numba.njit(lambda: sorted([2, 1]))()
print(0 <= clock() - own < 0.5 * (time.monotonic() - wall))
"""
    assert python("-c", code) == "True\n"
