"""Weights and CustomApplication."""

import dataclasses
import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asc_gym
from asc_gym import AscError, CustomApplication
from helpers import SMALL, assert_same, play_randomly, seeds
from own_models import rate
from small_problems import enumerated


def wavy(budget):
    """Monotone neither in the RBs nor in the signal, and it reads every field."""
    own = budget.energy_budget_j * 1e3 + budget.max_frequency_hz * 1e-9 + budget.gamma * 1e27
    return 0.45 + 0.45 * np.sin(budget.blocks + own + 9 * rate(budget))


@given(seeds, st.sampled_from(["concave", "general"]), st.sampled_from([rate, wavy]))
def test_the_table_and_the_optimum_equal_plain_loops(seed, utility, function):
    usual = asc_gym.generate_scenario(
        seed, n_devices=5, n_stations=2, side_m=400, resource_blocks=(2, 5), n_applications=2, utility=utility
    )
    devices = dataclasses.replace(usual.devices, weight=np.random.default_rng(seed).integers(0, 5, 5))
    scenario = dataclasses.replace(
        usual, devices=devices, applications=[usual.applications[0], CustomApplication(function)]
    )
    expected = asc_gym.utility_table(usual)
    for device, station in np.ndindex(5, 2):
        own, best = {name: values[device] for name, values in vars(devices).items()}, 0
        own |= {"sinr_per_watt": scenario.sinr_per_watt[device, station], "rb_bandwidth_hz": 2e5, "max_delay_s": 0.01}
        for blocks in range(1, scenario.stations.resource_blocks[station] + 1) if own["application"] else ():
            best = max(best, function(type("Budget", (), own | {"blocks": blocks})))
            expected[device, station, blocks] = best if utility == "concave" else 1 / (1 - best)
    expected *= devices.weight[:, None, None]
    np.testing.assert_allclose(asc_gym.utility_table(scenario), expected, rtol=1e-9)
    optimum = asc_gym.solve_optimal(scenario)
    assert optimum.total_utility == pytest.approx(enumerated(expected, scenario.stations.resource_blocks))
    assert asc_gym.check_feasible(optimum) == pytest.approx(optimum.total_utility)
    for plan, is_custom in zip(optimum.schedules, devices.application, strict=True):
        spent = [plan.cycles, plan.bits, plan.frequency_hz, plan.power_w, plan.delay_s, plan.energy_j]
        assert np.isnan(spent).tolist() == [bool(is_custom and plan.utility)] * 6


def test_the_check_calls_the_function_again():
    factor = [1]
    application = CustomApplication(lambda budget: factor[0] * rate(budget))
    optimum = asc_gym.solve_optimal(asc_gym.generate_scenario(applications=[application], **SMALL))
    factor[0] = 0.5
    with pytest.raises(AscError, match="claims utility"):
        asc_gym.check_feasible(optimum)


@pytest.mark.filterwarnings("error")
def test_a_device_without_a_link_is_not_served():
    application = CustomApplication(lambda budget: 0.5 + 0 * np.log(budget.sinr_per_watt))
    scenario = asc_gym.generate_scenario(applications=[application], channel_gain=np.array([[0, 1e-9]]))
    assert asc_gym.utility_table(scenario).max(axis=2).tolist() == [[0, 0.5]]


@pytest.mark.parametrize(
    ("answer", "options", "complaint"),
    [
        (lambda budget: math.log(budget.blocks), {}, "raised TypeError"),
        (lambda budget: rate(budget) * np.nan, {}, "returned NaN"),
        (lambda budget: rate(budget)[0], {}, "returned the shape"),
        (lambda budget: 100 * rate(budget), {}, "returned .*, but must give an accuracy from 0 to 1"),
        (lambda budget: -rate(budget), {}, "returned -"),
        (lambda budget: 1.0, {"utility": "general"}, "returned 1, but the general utility"),
    ],
)
def test_a_faulty_function_is_named(answer, options, complaint):
    def my_model(budget):
        return answer(budget)

    with pytest.raises(AscError, match=f"the application function my_model {complaint}"):
        gym.make("ASC-v0", applications=[CustomApplication(my_model)], **SMALL, **options).reset()


COUPLINGS = {
    "other devices": lambda budget: budget.sinr_per_watt / budget.sinr_per_watt.sum(axis=0),
    "other stations": lambda budget: budget.sinr_per_watt / budget.sinr_per_watt.sum(axis=1, keepdims=True),
    "the strongest link": lambda budget: budget.sinr_per_watt / budget.sinr_per_watt.max(),
    "others' hardware": lambda budget: budget.gamma / budget.gamma.max(),
}


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_an_application_that_reads_other_links_is_refused_everywhere(coupling):
    def coupled(budget):
        return rate(budget) * COUPLINGS[coupling](budget)

    options = SMALL | {"applications": [CustomApplication(coupled)]}
    for call in (
        lambda: asc_gym.solve_optimal(asc_gym.generate_scenario(**options)),
        lambda: asc_gym.solve_optimal(asc_gym.generate_mobile_scenario(n_slots=2, **options)),
        lambda: gym.make("ASC-v0", **options).reset(seed=0),
        lambda: gym.make("ASC-Mobile-v0", **options).reset(seed=0),
    ):
        with pytest.raises(AscError, match="function coupled gave other answers for a link"):
            call()


def test_an_application_may_have_a_number_for_each_station():
    application = CustomApplication(lambda budget: rate(budget) * np.array([1, 0, 1])[:, None])
    table = asc_gym.utility_table(asc_gym.generate_scenario(applications=[application], **SMALL))
    assert table.any(axis=(0, 2)).tolist() == [True, False, True]


def test_a_utility_that_reads_other_accuracies_is_refused():
    with pytest.raises(AscError, match="only on its own accuracy"):
        asc_gym.ScenarioGenerator(utility=lambda accuracy: accuracy / np.max(accuracy))


def test_the_papers_fixed_schemes_refuse_it():
    with pytest.raises(AscError, match="a CustomApplication has only 'asc'"):
        gym.make("ASC-v0", applications=[CustomApplication(rate)], scheme="tc", **SMALL).reset()


def test_no_observation_tells_a_later_devices_weight():
    scenario = asc_gym.generate_scenario(weight=(1, 5), **SMALL)
    weights = (np.append(scenario.devices.weight[:-1], last) for last in (1, 5))
    variants = (
        dataclasses.replace(scenario, devices=dataclasses.replace(scenario.devices, weight=own)) for own in weights
    )
    light, heavy = (play_randomly(gym.make("ASC-Online-v0", scenario=each), 0)[:-2] for each in variants)
    assert_same(light, heavy)
    assert scenario.utility_scale == 5 * asc_gym.generate_scenario(**SMALL).utility_scale


def test_a_devices_file_gives_weights(file):
    layout = asc_gym.load_layout(file("x_m,y_m\n0,0", "sites.csv"), file("x_m,y_m,Weight\n300,0,2\n0,400,7"))
    assert asc_gym.generate_scenario(layout=layout).devices.weight.tolist() == [2, 7]
    with pytest.raises(AscError, match="weight would have no effect"):
        asc_gym.generate_scenario(layout=layout, weight=3)


@pytest.mark.parametrize("n_devices", [2, 3, 9])
def test_reading_a_stations_strongest_device_is_refused_whichever_that_is(n_devices):
    def relative(budget):
        return rate(budget) * budget.sinr_per_watt / budget.sinr_per_watt.max(axis=0)

    for seed in range(20):
        options = {"applications": [CustomApplication(relative)], "n_devices": n_devices, "n_stations": 2}
        with pytest.raises(AscError, match="gave other answers for a link"):
            asc_gym.utility_table(asc_gym.generate_scenario(seed, **options))
