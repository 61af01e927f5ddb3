"""The paper's SC, FSC and TC on measured tables."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import asc_gym
from asc_agents import evaluate, make_policy, run_episode
from asc_gym import AscError
from helpers import SMALL

CYCLES = [1e5, 4.5e5, 9.4e5, 9.6e5, 1e6]
SIZES = [8000, 3500, 500, 1000, 6000]
ACCURACY = [0.9, 0.6, 0.7, 0.5, 0.8]
BITS = asc_gym.MeasuredApplication(CYCLES, SIZES, ACCURACY)
SYMBOLS = asc_gym.SymbolApplication(CYCLES, SIZES, [-10, 10], np.outer(ACCURACY, [0.5, 1]))
each_kind = pytest.mark.parametrize("app", [BITS, SYMBOLS], ids=["bits", "symbols"])


def only(app, rows):
    fields = {name: value[rows] for name, value in app.as_dict().items() if name not in ("snr_db", "raw_bits")}
    return dataclasses.replace(app, **fields)


def scenario_with(app, **options):
    return asc_gym.generate_scenario(3, applications=[app], **SMALL | {"side_m": 1200.0}, **options)


@each_kind
@pytest.mark.parametrize(("scheme", "rows"), [("sc", [3, 4]), ("fsc", [1])])
def test_a_baseline_uses_only_its_schemes(app, scheme, rows):
    scenario = scenario_with(app)
    table = asc_gym.utility_table(scenario, scheme)
    np.testing.assert_array_equal(table, asc_gym.utility_table(scenario_with(only(app, rows))))
    used = {asc_gym.schedule(scenario, *map(int, entry), scheme).scheme for entry in np.argwhere(table[..., :6])}
    assert used == set(rows)


def test_without_cycles_sc_keeps_every_scheme_and_fsc_the_better_of_two_equally_near():
    app = asc_gym.MeasuredApplication([0, 0, 0], [1000, 3000, 4000], [0.5, 0.7, 0.9])
    assert asc_gym.utility_table(scenario_with(app), "sc").max() == 0.9
    assert asc_gym.utility_table(scenario_with(app), "fsc").max() == 0.7


@each_kind
def test_tc_sends_the_raw_data_as_bits(app):
    expected = asc_gym.utility_table(scenario_with(asc_gym.MeasuredApplication([0], [5e4], [0.9])))
    for scenario in (scenario_with(app, raw_bits=5e4), scenario_with(dataclasses.replace(app, raw_bits=5e4))):
        np.testing.assert_array_equal(asc_gym.utility_table(scenario, "tc"), expected)
    with pytest.raises(AscError, match=r"raw_bits.*--raw-bits"):
        evaluate(["tc"], scenario_with(app))


def test_the_size_of_the_raw_data_reaches_every_application_or_is_refused():
    fitted = asc_gym.generate_scenario().applications[0]
    mixed = asc_gym.generate_scenario(applications=[BITS, "fashion-mnist", fitted], raw_bits=5e4)
    assert [app.raw_bits for app in mixed.applications] == [5e4] * 3
    with pytest.raises(AscError, match="raw_bits would have no effect"):
        scenario_with(fitted, raw_bits=5e4)
    with pytest.raises(AscError, match="one number"):
        scenario_with(BITS, raw_bits=(1e4, 5e4))


@each_kind
@pytest.mark.parametrize("env_id", ["ASC-v0", "ASC-Interference-v1"])
@pytest.mark.parametrize("scheme", ["sc", "fsc", "tc"])
def test_a_baselines_plan_is_feasible(app, env_id, scheme):
    env = gym.make(env_id, scenario=scenario_with(app, raw_bits=5e4), scheme=scheme)
    plan = run_episode(env, make_policy(scheme), seed=0)
    assert asc_gym.check_feasible(plan) == pytest.approx(plan.total_utility)
    assert plan.total_utility > 0


def test_a_scheme_of_no_bits_is_refused_with_the_reason():
    with pytest.raises(AscError, match="still sends its result, and even that needs an RB"):
        asc_gym.MeasuredApplication([1e6], [0], [0.9])
