import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import asc_gym
from asc_gym.oracles.allocation.contributions import improve, slot_state
from asc_gym.oracles.hindsight import planner as hindsight
from asc_gym.oracles.hindsight.link_prices import link_bound, steps_of
from asc_gym.oracles.hindsight.paths import Journeys, best_path
from helpers import MOBILE, mobile_scenarios, seeds
from small_problems import problems, set_values


def total_of(value, association):
    return sum(value(m, tuple(np.flatnonzero(np.equal(association, m)).tolist())) for m in range(max(association) + 1))


def enumerated(scenario):
    """Dynamic programming over every association of every slot."""
    best = {(-1,) * scenario.n_devices: 0.0}
    for slot, present in enumerate(scenario.present):
        static = scenario.at(slot)
        value = set_values(asc_gym.utility_table(static), static.stations.resource_blocks)
        strongest = static.sinr_per_watt.argmax(axis=1)

        def cost(before, after, present=present, strongest=strongest):
            return scenario.handover_cost * (present & (np.where(np.less(before, 0), strongest, before) != after)).sum()

        plans = itertools.product(*(range(scenario.n_stations) if here else [-1] for here in present))
        best = {
            plan: total_of(value, plan) + max(so_far - cost(last, plan) for last, so_far in best.items())
            for plan in plans
        }
    return max(best.values())


@settings(max_examples=60)
@given(mobile_scenarios(max_devices=3, max_stations=3, max_slots=4))
def test_the_plan_and_the_bound_enclose_the_enumerated_optimum(scenario):
    expected = enumerated(scenario)
    for time_limit_s in (0, 30):
        best = asc_gym.solve_optimal(scenario, time_limit_s=time_limit_s)
        assert best.total_utility - 1e-9 <= expected <= best.upper_bound * (1 + 1e-8) + 1e-12
        assert asc_gym.check_feasible(best) == pytest.approx(best.total_utility, rel=1e-6, abs=1e-8)
    assert scenario.n_devices > 1 or best.total_utility == pytest.approx(expected)


def test_the_plan_comes_close_to_the_bound():
    best = asc_gym.solve_optimal(asc_gym.generate_mobile_scenario(2**70, n_slots=12))
    assert 0.999 * best.upper_bound < best.total_utility < best.upper_bound
    assert best.status == "unproved"


@given(mobile_scenarios(max_devices=3, max_stations=2, max_slots=3), seeds)
def test_any_link_prices_give_the_stated_bound(scenario, seed):
    slots, (n_devices, n_stations) = range(scenario.n_slots), scenario.shape
    tables = np.array([asc_gym.utility_table(scenario.at(slot)) for slot in slots])
    prices = np.random.default_rng(seed).random((n_devices, len(slots), n_stations)) * tables.max()
    arrivals, capacities = np.array([scenario.arrivals(slot) for slot in slots]), scenario.stations.resource_blocks
    journeys = Journeys(scenario.present, arrivals, scenario.handover_cost, np.zeros(prices.shape[1:]))
    paths, slope = np.zeros(prices.shape[:2], np.int64), np.zeros(prices.shape)
    bound = link_bound(steps_of(tables), np.array(capacities), journeys, paths, prices, slope)
    subsets = [own for size in range(4) for own in itertools.combinations(range(n_devices), size)]
    expected = sum(best_path(journeys, device, prices[device], paths[device].copy()) for device in range(n_devices))
    for slot, station in np.ndindex(prices.shape[1:]):
        value = set_values(tables[slot], capacities)
        expected += max(value(station, own) - prices[list(own), slot, station].sum() for own in subsets)
    assert enumerated(scenario) - 1e-9 <= bound == pytest.approx(expected)


def test_under_the_threshold_utility_the_plan_comes_within_two_percent():
    best = asc_gym.solve_optimal(asc_gym.generate_mobile_scenario(2**70, n_slots=10, utility="threshold"))
    assert 0.98 * best.upper_bound < asc_gym.check_feasible(best) <= best.upper_bound


def test_the_bound_states_its_limit(monkeypatch):
    monkeypatch.setattr(hindsight, "MAX_BOUND_ENTRIES", 1000)
    with pytest.raises(asc_gym.AscError, match="its limit is 1,000"):
        asc_gym.solve_optimal(asc_gym.generate_mobile_scenario(0, **MOBILE))


@given(problems, seeds)
def test_gains_equal_a_recomputation_and_improving_ends_where_no_move_helps(problem, seed):
    rng, value = np.random.default_rng(seed), set_values(*problem)
    state, scale = slot_state(*problem, rng.integers(-1, 3, 6)), problem[0].max()
    bonus = 0.2 * scale * rng.random((6, 3))
    improve(state, bonus, 1e-12 * scale)
    for device, station in itertools.product(range(6), range(3)):
        others = tuple(n for n in range(6) if n != device and state.association[n] == station)
        expected = value(station, tuple(sorted((*others, device)))) - value(station, others)
        assert state.gains[device, station] == pytest.approx(expected, abs=1e-12 * scale)
    worth, present = state.gains + bonus, np.flatnonzero(state.association >= 0)
    assert (worth[present, state.association[present]] >= worth[present].max(axis=1) - 1e-11 * scale).all()


def test_the_feasibility_check_covers_every_slot():
    scenario = asc_gym.generate_mobile_scenario(0, **MOBILE)
    best = asc_gym.solve_optimal(scenario)

    def changed(name, value):
        array = getattr(best, name).copy()
        array[3, 2] = value
        return dataclasses.replace(best, **{name: array})

    gone = dataclasses.replace(scenario, present=np.arange(40).reshape(5, 8) != 9)
    for plan, complaint in [
        (changed("blocks", 99), "slot 3: infeasible: station . hands out"),
        (changed("utilities", 2), "slot 3: infeasible: device 2 claims"),
        (changed("association", -1), "slot 3: infeasible: device 2 is present"),
        (dataclasses.replace(best, scenario=gone), "slot 1: infeasible: device 1 is absent"),
        (dataclasses.replace(best, association=best.association[:4]), "covers 4 of 5 slots"),
    ]:
        with pytest.raises(asc_gym.AscError, match=complaint):
            asc_gym.check_feasible(plan)
