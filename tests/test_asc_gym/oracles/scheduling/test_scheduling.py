import dataclasses
import math

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import asc_gym
from asc_gym.oracles.solution import solution_for
from asc_gym.support import vector_math
from helpers import SMALL, decades, scenarios, seeds
from scipy_method import best_accuracy

wide_ranging = st.builds(
    asc_gym.generate_scenario,
    seeds,
    n_devices=st.just(1),
    n_stations=st.just(1),
    resource_blocks=st.sampled_from([1, 7, 60]),
    side_m=decades(1, 3.7),
    rb_bandwidth_hz=decades(3.5, 7),
    max_delay_s=decades(-3.5, 0),
    energy_budget_j=decades(-6, 0),
    max_power_w=decades(-3, 1),
    max_frequency_hz=decades(7, 11),
    gamma=decades(-31, -25),
    noise_power_w=decades(-16, -10),
    interference_w=decades(-16, -10),
    eta1=decades(-2.5, -0.5),
    eta2=st.floats(0.3, 1),
    max_cycles=decades(4, 10),
    beta1=st.floats(-1.2, 0),
    beta2=decades(0, 2.3),
    beta3=st.floats(0.5, 1),
    max_bits=decades(2, 8),
)


@pytest.mark.slow
@settings(max_examples=200)
@given(wide_ranging)
def test_matches_a_slow_solver_over_decades_of_each_parameter(scenario):
    table = asc_gym.utility_table(scenario)
    assert table[0, 0, -1] == pytest.approx(best_accuracy(scenario, 0, 0, scenario.max_blocks), abs=1e-6)
    assert (np.diff(table) >= 0).all()
    asc_gym.check_feasible(solution_for(scenario, table, np.array([0]), "asc"))


@given(scenarios(), seeds)
def test_no_random_feasible_schedule_does_better(scenario, seed):
    scenario = dataclasses.replace(scenario, utility="concave")
    rng, devices, blocks = np.random.default_rng(seed), scenario.devices, scenario.stations.resource_blocks[0]
    app, best = scenario.applications[devices.application[0]], asc_gym.schedule(scenario, 0, 0, blocks)
    caps = np.array([[app.max_cycles], [devices.max_frequency_hz[0]], [devices.max_power_w[0]]])
    nearby = np.array([[best.cycles], [best.frequency_hz], [best.power_w]]) * rng.lognormal(0, 0.02, (3, 3000))
    cycles, frequency, power = np.clip(np.hstack([caps * rng.random((3, 3000)), nearby]), 1e-9, caps)
    spare_j = devices.energy_budget_j[0] - devices.gamma[0] * cycles * frequency**2
    sending_s = np.minimum(scenario.max_delay_s - cycles / frequency, spare_j / power)
    bits = sending_s * blocks * scenario.rb_bandwidth_hz * np.log2(1 + power * scenario.sinr_per_watt[0, 0])
    from_bits = app.beta1 * (1 - np.clip(bits / app.max_bits, 0, 1)) ** app.beta2 + app.beta3
    accuracy = (app.eta1 * np.log(cycles / app.max_cycles) + app.eta2) * from_bits / app.beta3
    assert accuracy[bits >= 1].max(initial=0) <= best.accuracy + 1e-9


@given(scenarios(), st.sampled_from(["sc", "fsc", "tc"]))
def test_fixed_schemes_are_feasible(scenario, scheme):
    best = asc_gym.solve_optimal(scenario, scheme=scheme)
    assert asc_gym.check_feasible(best) == pytest.approx(best.total_utility)


@given(seeds)
def test_measured_schemes_equal_enumeration(seed):
    rng = np.random.default_rng(seed)
    app = asc_gym.MeasuredApplication(rng.uniform(0, 8e6, 6), 10 ** rng.uniform(2, 5.5, 6), rng.random(6))
    scenario = asc_gym.generate_scenario(seed, n_devices=2, n_stations=2, side_m=300, applications=[app])
    table, devices = asc_gym.utility_table(scenario), scenario.devices
    for device, station in np.ndindex(2, 2):
        frequency = devices.max_frequency_hz[device] * np.linspace(1e-4, 1, 20_000)[:, None]
        sending_s = np.maximum(scenario.max_delay_s - app.cycles / frequency, 1e-300)
        spare_j = np.maximum(devices.energy_budget_j[device] - devices.gamma[device] * app.cycles * frequency**2, 0)
        sinr = np.minimum(spare_j / sending_s, 0.2) * scenario.sinr_per_watt[device, station]
        per_block = (scenario.rb_bandwidth_hz * sending_s * np.log2(1 + sinr)).max(axis=0)
        for blocks in range(scenario.stations.resource_blocks[station] + 1):
            assert table[device, station, blocks] == app.accuracy[blocks * per_block >= app.bits].max(initial=0)
    asc_gym.check_feasible(asc_gym.solve_optimal(scenario))


def test_fitted_and_measured_applications_mix():
    fitted = asc_gym.generate_scenario(0, n_applications=2, **SMALL)
    codec = asc_gym.MeasuredApplication([1e6], [1e3], [0.5])
    mixed = dataclasses.replace(fitted, applications=(fitted.applications[0], codec))
    table, measured = asc_gym.utility_table(mixed), fitted.devices.application == 1
    np.testing.assert_array_equal(table[~measured], asc_gym.utility_table(fitted)[~measured])
    assert set(table[measured].flat) == {0, 0.5}
    under_sc = asc_gym.utility_table(mixed, "sc")
    np.testing.assert_array_equal(under_sc[~measured], asc_gym.utility_table(fitted, "sc")[~measured])
    np.testing.assert_array_equal(under_sc[measured], table[measured])


@pytest.mark.parametrize("function", [np.sqrt, math.expm1, lambda a: 1.0 if a > 0.7 else 0.0, lambda a: a - 0.5])
def test_any_non_decreasing_utility(function):
    accuracy = asc_gym.utility_table(asc_gym.generate_scenario(1, **SMALL))
    scenario = asc_gym.generate_scenario(1, utility=function, **SMALL)
    expected = [max(function(value), 0) if value else 0 for value in accuracy.flat]
    np.testing.assert_allclose(asc_gym.utility_table(scenario).ravel(), expected)
    assert asc_gym.check_feasible(asc_gym.solve_optimal(scenario)) > 0


def test_threads_change_nothing():
    scenario = asc_gym.generate_scenario(3)
    np.testing.assert_array_equal(asc_gym.utility_table(scenario), asc_gym.utility_table(scenario, threads=3))


def test_own_logarithm_and_exponential():
    evaluate = numba.njit(lambda x: (vector_math.log(x), vector_math.log1p(x), vector_math.exp(-x)))
    for x in np.concatenate([np.logspace(-200, 200, 500), np.linspace(0.01, 5, 500)]):
        assert evaluate(x) == pytest.approx((math.log(x), math.log1p(x), math.exp(-x)), rel=1e-13, abs=1e-300)
