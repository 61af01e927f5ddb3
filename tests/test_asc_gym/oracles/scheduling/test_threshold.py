"""`min_accuracy` and the threshold utility."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import asc_gym
from asc_gym import AscError
from helpers import MOBILE, SMALL, seeds
from small_problems import enumerated

FUNCTIONS = {"concave": lambda a: a, "general": lambda a: 1 / (1 - a), "threshold": np.ones_like, np.sqrt: np.sqrt}


@given(seeds, st.sampled_from(list(FUNCTIONS)), st.floats(0.5, 0.88))
def test_a_device_below_the_minimum_is_unserved_under_any_utility(seed, utility, minimum):
    options = {"n_devices": 6, "n_stations": 2, "side_m": 400, "resource_blocks": (3, 7)}
    accuracy = asc_gym.utility_table(asc_gym.generate_scenario(seed, **options))
    scenario = asc_gym.generate_scenario(seed, utility=utility, min_accuracy=minimum, weight=2, **options)
    expected = np.where(accuracy >= minimum, 2 * FUNCTIONS[utility](accuracy), 0)
    np.testing.assert_allclose(asc_gym.utility_table(scenario), expected, rtol=1e-12)
    best = asc_gym.solve_optimal(scenario)
    assert best.total_utility == pytest.approx(enumerated(expected, scenario.stations.resource_blocks))
    assert asc_gym.check_feasible(best) == pytest.approx(best.total_utility)
    assert all(plan.accuracy >= minimum or plan.accuracy == 0 for plan in best.schedules)


def test_a_scheme_of_exactly_the_minimum_serves():
    codec = asc_gym.MeasuredApplication([1e5], [100], [0.8])
    best = asc_gym.solve_optimal(asc_gym.generate_scenario(utility="threshold", applications=[codec], **SMALL))
    assert asc_gym.check_feasible(best) == 8


def test_the_check_notices_a_device_below_the_minimum():
    best = asc_gym.solve_optimal(asc_gym.generate_scenario(utility="threshold", **SMALL))
    stricter = dataclasses.replace(best, scenario=dataclasses.replace(best.scenario, min_accuracy=0.9))
    vars(stricter)["schedules"] = best.schedules
    with pytest.raises(AscError, match=r"claims utility 1\.0, not 0\.0"):
        asc_gym.check_feasible(stricter)


def test_only_the_default_follows_the_utility():
    def minima(**options):
        scenario = asc_gym.generate_scenario(**SMALL, **options)
        return [dataclasses.replace(scenario, utility=name).accuracy_floor for name in ("general", "threshold")]

    assert minima() == minima(utility="threshold") == [0, 0.8]
    assert minima(min_accuracy=0) == [0, 0]
    assert asc_gym.generate_mobile_scenario(utility="threshold", **MOBILE).handover_cost == 0.5


@pytest.mark.parametrize("channel", ["paper", "umi"])
@pytest.mark.parametrize("utility", ["concave", "threshold"])
@pytest.mark.parametrize("given", [None, 0, 0.3, 0.8])
def test_a_file_keeps_the_minimum_and_whether_it_was_given(channel, utility, given, tmp_path):
    scenario = asc_gym.generate_scenario(channel=channel, utility=utility, min_accuracy=given, **SMALL)
    asc_gym.save_scenario(scenario, path := tmp_path / "s.json")
    loaded = asc_gym.load_scenario(path)
    assert (loaded, loaded.min_accuracy) == (scenario, given)
    coupled_floor = {"concave": 0.5, "threshold": 0.8}[utility] if given is None else given
    assert asc_gym.InterferenceScenario(loaded).min_accuracy == coupled_floor


def test_a_minimum_that_nobody_reaches_is_named():
    with pytest.warns(UserWarning, match=r"no application reaches min_accuracy 0\.8"):
        asc_gym.ScenarioGenerator(utility="threshold", applications=[asc_gym.MeasuredApplication([1], [1], [0.6])])
    with pytest.raises(AscError, match="min_accuracy"):
        asc_gym.ScenarioGenerator(min_accuracy=80)


@pytest.mark.parametrize("scheme", ["sc", "fsc", "tc"])
def test_the_papers_schemes_keep_the_minimum(scheme):
    options = SMALL | {"side_m": 200, "max_delay_s": 0.02}
    accuracy = asc_gym.utility_table(asc_gym.generate_scenario(1, **options), scheme)
    minimum = np.median(np.unique(accuracy[accuracy > 0]))
    scenario = asc_gym.generate_scenario(1, utility="threshold", min_accuracy=minimum, **options)
    assert ((accuracy > 0) & (accuracy < minimum)).any()
    assert (asc_gym.utility_table(scenario, scheme) == (accuracy >= minimum)).all()
