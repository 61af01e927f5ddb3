import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import asc_gym
from asc_gym.oracles import add_device
from asc_gym.oracles.optimum.prices import solve_prices
from helpers import SMALL, scenarios, seeds


def total(rows, blocks):
    return sum(row[count] for row, count in zip(rows, blocks, strict=True))


def enumerated(rows, capacity):
    splits = itertools.product(range(capacity + 1), repeat=len(rows))
    return max(total(rows, split) for split in splits if sum(split) <= capacity)


@given(seeds, st.integers(1, 4), st.integers(1, 5))
def test_allocation_equals_enumeration(seed, count, capacity):
    rows = np.random.default_rng(seed).random((count, capacity + 1))
    blocks = asc_gym.allocate_blocks(rows, capacity)
    assert blocks.sum() <= capacity
    assert total(rows, blocks) == pytest.approx(enumerated(rows, capacity))
    concave = np.cumsum(-np.sort(-rows), axis=1)
    greedy = asc_gym.allocate_blocks(concave, capacity, "greedy")
    assert total(concave, greedy) == pytest.approx(enumerated(concave, capacity))


def test_greedy_and_even_follow_their_rules():
    rows = [[0, 0.1, 0.1, 1.0], [0, 0.3, 0.5, 0.65]]
    assert asc_gym.allocate_blocks(rows, 3).tolist() == [3, 0]
    assert asc_gym.allocate_blocks(rows, 3, "greedy").tolist() == [0, 3]
    assert asc_gym.allocate_blocks(rows, 3, "even").tolist() == [1, 2]


@given(scenarios(max_devices=25, max_stations=6), st.sampled_from(["asc", "fsc"]), seeds)
def test_price_bound_equals_the_linear_programme(scenario, scheme, seed):
    table, capacities = asc_gym.utility_table(scenario, scheme), scenario.stations.resource_blocks
    weights = np.random.default_rng(seed).choice([0.1, 1, 3], len(table))
    device, station, blocks = np.indices(table.shape).reshape(3, -1)
    rows = [device == n for n in range(len(table))] + [(station == m) * blocks for m in range(len(capacities))]
    expected = -linprog(-table.ravel(), A_ub=np.array(rows), b_ub=[*weights, *capacities]).fun
    assert solve_prices(table, capacities, weights).bound == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("field", "factor", "complaint"),
    [("bits", 1.01, "delay"), ("power_w", 9, "power"), ("frequency_hz", 1.05, "energy"), ("cycles", 0.9, "claims")],
)
def test_the_feasibility_check_catches_each_violation(field, factor, complaint):
    best = asc_gym.solve_optimal(asc_gym.generate_scenario(0, **SMALL))
    first, *others = best.schedules
    vars(best)["schedules"] = (dataclasses.replace(first, **{field: getattr(first, field) * factor}), *others)
    with pytest.raises(asc_gym.AscError, match=complaint):
        asc_gym.check_feasible(best)
    with pytest.raises(asc_gym.AscError, match="hands out"):
        asc_gym.check_feasible(dataclasses.replace(best, blocks=best.blocks + 1))


def long_row(rng, kind, capacity):
    rises = {
        "concave": np.sort(rng.random(capacity))[::-1],
        "late and concave": np.sort(rng.random(capacity))[::-1] * (np.arange(capacity) >= rng.integers(capacity)),
        "rough": rng.random(capacity) ** 4,
        "steps that tie": rng.integers(3, size=capacity) * 0.25,
        "one step": 1.0 * (np.arange(capacity) == rng.integers(capacity)),
    }[kind]
    return np.append(0, rises.cumsum())


kinds = st.sampled_from(["concave", "late and concave", "rough", "steps that tie", "one step"])


@given(seeds, kinds, kinds, st.integers(1, 275))
def test_ruling_out_splits_loses_no_best_one(seed, first_kind, second_kind, capacity):
    rng = np.random.default_rng(seed)
    values, row = long_row(rng, first_kind, capacity), long_row(rng, second_kind, capacity)
    expected = [(values[: count + 1] + row[count::-1]).max() for count in range(capacity + 1)]
    joined = np.empty(capacity + 1)
    add_device(values, row, capacity, joined)
    assert joined == pytest.approx(expected, rel=1e-14)
