"""A device that spreads its power over its RBs."""

import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asc_gym
from asc_gym import AscError, check_feasible
from helpers import REFERENCE, SMALL, scenarios

EXPECTED = json.loads((REFERENCE / "interference_rule.json").read_text())
BITS = asc_gym.MeasuredApplication([1e6, 3e6, 0], [4e3, 2e4, 9e4], [0.55, 0.82, 0.9], raw_bits=2e5)
SYMBOLS = asc_gym.SymbolApplication(
    [1e6, 0], [500, 9000], [-10, 0, 15], [[0.2, 0.5, 0.8], [0.4, 0.9, 0.7]], raw_bits=2e5
)
OWN = asc_gym.CustomApplication(
    lambda budget: 0.9 * np.tanh(budget.sinr_per_watt * np.minimum(budget.blocks, 3) ** 2 / 99)
)


def spread(scenario, application=None):
    applications = scenario.applications if application is None else [application] * len(scenario.applications)
    return dataclasses.replace(scenario, spread_power=True, applications=applications)


@pytest.mark.parametrize("name", ["small", "paper_concave"])
def test_the_reference_optima_are_proved(name):
    scenario = spread(asc_gym.load_scenario(REFERENCE / f"{name}.json"))
    expected = EXPECTED[f"{name} with spread_power"]
    best = asc_gym.solve_optimal(scenario)
    assert best.proved
    assert check_feasible(best) == pytest.approx(expected["optimum"], rel=1e-8)
    if name == "small":
        np.testing.assert_allclose(asc_gym.utility_table(scenario), expected["utility_table"], atol=1e-8)


@given(scenarios(), st.sampled_from([None, BITS, SYMBOLS]), st.sampled_from(["asc", "sc", "fsc", "tc"]))
def test_z_blocks_are_as_good_as_the_papers_with_the_gain_divided_by_z(scenario, application, scheme):
    scenario = spread(scenario, application)
    table = asc_gym.utility_table(scenario, scheme)
    best = np.zeros(scenario.shape)
    for blocks in range(1, scenario.max_blocks + 1):
        papers = dataclasses.replace(scenario, spread_power=False, channel_gain=scenario.channel_gain / blocks)
        best = np.maximum(best, asc_gym.utility_table(papers, scheme)[..., blocks])
        has_them = blocks <= scenario.stations.resource_blocks
        np.testing.assert_allclose(table[..., blocks], best * has_them, rtol=1e-6, atol=1e-8)


@given(scenarios(), st.sampled_from([None, BITS, SYMBOLS, OWN]), st.sampled_from(["asc", "sc", "fsc", "tc"]))
def test_every_optimum_is_feasible(scenario, application, scheme):
    best = asc_gym.solve_optimal(spread(scenario, application), scheme="asc" if application is OWN else scheme)
    assert check_feasible(best) == pytest.approx(best.total_utility, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("application", [None, BITS, SYMBOLS, OWN])
def test_the_check_refuses_a_plan_that_counts_its_power_on_each_block(application):
    scenario = spread(asc_gym.generate_scenario(0, n_devices=6, n_stations=3), application)
    papers = asc_gym.solve_optimal(dataclasses.replace(scenario, spread_power=False))
    claim = dataclasses.replace(papers, scenario=scenario)
    vars(claim)["schedules"] = papers.schedules
    with pytest.raises(AscError, match=r"exceeds its delay|claims utility"):
        check_feasible(claim)


def test_a_device_with_symbols_leaves_blocks_unused():
    scenario = asc_gym.generate_scenario(
        0, channel_gain=np.array([[2e-11]]), resource_blocks=40, applications=[SYMBOLS]
    )
    assert 0 < asc_gym.schedule(spread(scenario), 0, 0, 40).used_blocks < 40


@pytest.mark.parametrize("env_id", ["ASC-v0", "ASC-Online-v0", "ASC-Compact-v0", "ASC-Packing-v0", "ASC-Mobile-v0"])
def test_every_task_takes_the_option(env_id):
    def total(**options):
        env = gym.make(env_id, n_devices=6, n_stations=3, **options)
        env.reset(seed=0)
        ended = False
        while not ended:
            *_, terminated, truncated, _ = env.step(np.zeros(env.action_space.shape, int))
            ended = terminated or truncated
        return check_feasible(env.unwrapped.solution())

    assert total(spread_power=True) < total()


def test_a_file_keeps_the_option_and_a_word_is_refused(tmp_path):
    scenario = asc_gym.generate_scenario(0, spread_power=True, **SMALL)
    asc_gym.save_scenario(scenario, tmp_path / "s.json")
    assert asc_gym.load_scenario(tmp_path / "s.json") == scenario != asc_gym.generate_scenario(0, **SMALL)
    with pytest.raises(AscError, match="spread_power must be True or False"):
        asc_gym.ScenarioGenerator(spread_power="no")
