"""Scenarios that hold a user's functions are never taken for each other."""

import functools

import numpy as np
import pytest

import asc_gym
from asc_agents import evaluate, sweep, train
from asc_gym import AscError
from helpers import INTERFERENCE_IDS

CODEC = asc_gym.MeasuredApplication([1e6, 3e6, 5e6], [2e4, 4e4, 9e4], [0.6, 0.8, 0.9])
SIZE = {"n_devices": 12, "n_stations": 3, "side_m": 500}


def step(accuracy, level=0.8):
    return 1.0 * (accuracy >= level)


def strict_step(accuracy):
    """Differs from `step` only at the codec's second accuracy."""
    return 1.0 * (accuracy > 0.8)


def coded(utility, env_id="ASC-v0"):
    if env_id == "ASC-Mobile-v0":
        return asc_gym.MobileScenarioGenerator(
            applications=[CODEC], utility=utility, n_slots=3, handover_cost=1, **SIZE
        )
    return asc_gym.ScenarioGenerator(applications=[CODEC], utility=utility, **SIZE)


def utilities(points):
    return [point.summaries[0].utility for point in points]


@pytest.mark.parametrize("env_id", ["ASC-v0", "ASC-Mobile-v0"])
def test_each_point_of_a_sweep_plays_its_own_utility(env_id):
    levels, options = [0.8, 0.8005], {"env": env_id, "seeds": range(3)}
    swept = sweep("level", levels, ["greedy"], coded(step, env_id), **options)
    alone = [evaluate(["greedy"], coded(functools.partial(step, level=level), env_id), **options) for level in levels]
    assert utilities(swept.points) == utilities(alone)
    assert len(set(utilities(alone))) == 2


@pytest.mark.slow
def test_a_sweep_does_not_reuse_the_results_of_an_edited_utility(tmp_path):
    run = functools.partial(sweep, "max_delay_s", [0.01], ["price"], seeds=range(3))
    before = utilities(run(coded(step), out=tmp_path).points)
    after = utilities(run(coded(strict_step), out=tmp_path).points)
    assert before != after == utilities(run(coded(strict_step)).points)


def test_two_utilities_in_one_list_count_as_two_scenarios():
    assert evaluate(["price"], [coded(step), coded(strict_step)], seeds=[0]).summaries[0].scenarios == 2


def test_a_sweep_refuses_a_function_that_reads_its_value_from_a_shared_variable():
    shared = {}

    def network(level):
        shared["level"] = level
        return coded(lambda accuracy: step(accuracy, shared["level"]))

    with pytest.raises(AscError, match=r"level = 0\.8: .* gave other answers"):
        sweep("level", [0.8, 0.8005], ["price"], network, seeds=[0])


def test_a_resume_refuses_an_edited_utility(tmp_path):
    options = {"env": "ASC-Packing-v0", "algo": "a2c", "n_envs": 2, "validation_scenarios": 1, "progress": False}
    train(tmp_path, coded(step), steps=10, **options)
    with pytest.raises(AscError, match=r"other scenarios .*other utility tables"):
        train(tmp_path, coded(strict_step), resume=True)
    train(tmp_path, coded(step), resume=True, steps=20, progress=False)


def radio(budget, least_power_w=0.0):
    """It does not work below some power, which no utility table at the cap shows."""
    rate = budget.blocks * np.log2(1 + budget.sinr_per_watt * budget.max_power_w)
    return np.where(budget.max_power_w >= least_power_w, 0.95 * (1 - np.exp(-rate / 10)), 0)


def with_radio(least_power_w):
    application = asc_gym.CustomApplication(functools.partial(radio, least_power_w=least_power_w))
    return asc_gym.ScenarioGenerator(n_devices=8, n_stations=3, side_m=300, applications=[application])


def test_applications_that_differ_only_below_the_cap_are_told_apart():
    options = {"env": INTERFERENCE_IDS[0], "seeds": [8]}
    alone = [evaluate(["fractional", "search"], with_radio(least), **options) for least in (0.0, 0.1)]
    assert [results.summaries[1].share for results in alone] == pytest.approx([1, 1])
    swept = sweep("least_power_w", [0.0, 0.1], ["fractional"], with_radio(0), **options)
    assert utilities(swept.points) == utilities(alone) != utilities(alone)[::-1]
    assert evaluate(["fractional"], [with_radio(0), with_radio(0.1)], **options).summaries[0].scenarios == 2
    with pytest.raises(AscError, match="another yardstick"):
        evaluate(["strongest"], with_radio(0.1), stored=alone[0], **options)


def test_floors_that_differ_beyond_float32_share_no_yardstick():
    network = asc_gym.ScenarioGenerator(applications=[CODEC], utility="threshold", **SIZE)
    at, above = sweep("min_accuracy", [0.8, 0.8 + 1e-9], ["optimal"], network, seeds=range(3)).points
    assert at.summaries[0].utility > above.summaries[0].utility
    assert above.summaries[0].share == pytest.approx(1)
