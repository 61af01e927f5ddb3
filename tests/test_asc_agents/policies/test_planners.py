"""A function that returns a whole plan is scored as the environment would score the same decisions."""

import dataclasses
import warnings

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

import asc_gym
from asc_agents import evaluate, make_policy, run_episode
from asc_gym import AscError
from asc_gym.oracles import decisions_of, plan_from
from asc_gym.tasks import TASKS
from helpers import MOBILE, SMALL, mobile_scenarios, python

COUPLED = "ASC-Interference-v1"
MOVING = "ASC-Mobile-v0"
BOTH = "ASC-Mobile-Interference-v0"


def options(env_id):
    return (MOBILE if "Mobile" in env_id else SMALL) | {"resource_blocks": 4}


def planned(env_id, **decisions):
    return run_episode(gym.make(env_id, **options(env_id)), make_policy(lambda _: decisions, planner=True), seed=3)


def strongest(scenario):
    return {"association": scenario.channel_gain.argmax(axis=-1)}


@pytest.mark.parametrize("env_id", TASKS)
def test_a_planner_plays_every_id_and_is_hindsight_where_the_future_is_hidden(env_id):
    network = TASKS[env_id].generator(**options(env_id) | {"n_devices": 4})
    results = evaluate(make_policy(strongest, planner=True), network, env=env_id, seeds=[0])
    (row,) = results.summaries
    assert (row.policy, results.notes) == ("strongest", ())
    assert (row.information == "hindsight") == ("Online" in env_id or "Mobile" in env_id)
    assert asc_gym.check_feasible(results.plan("strongest", 0)) == pytest.approx(row.utility)


@pytest.mark.parametrize("env_id", ["ASC-v0", COUPLED, MOVING, BOTH])
@pytest.mark.parametrize("applications", [None, "fashion-mnist"])
def test_the_decisions_of_an_episode_give_its_plan_with_or_without_its_blocks(env_id, applications):
    env = gym.make(env_id, applications=applications, weight=(1, 2), **options(env_id))
    played = run_episode(env, "random", seed=3)
    decisions = decisions_of(played)
    for given_decisions in (decisions, decisions | {"blocks": None}):
        plan = run_episode(env, make_policy(lambda _, own=given_decisions: own, planner=True), seed=3)
        assert type(plan) is type(played)
        assert plan.total_utility == pytest.approx(played.total_utility, abs=1e-8)
        assert (plan.association == played.association).all()


@given(mobile_scenarios())
def test_devices_may_come_and_go(scenario):
    played = run_episode(gym.make(BOTH, scenario=scenario), "random", seed=1)
    silent_ones_anywhere = np.where(played.power_limit_w > 0, played.association, 0)
    plan = plan_from(played.scenario, decisions_of(played) | {"association": silent_ones_anywhere}, "asc")
    assert (plan.association == played.association).all()
    assert asc_gym.check_feasible(plan) == pytest.approx(played.total_utility, abs=1e-6)


def test_its_own_blocks_count_as_given():
    stations = np.arange(8) % 3
    plan = planned("ASC-v0", association=stations, blocks=1)
    assert plan.utilities == pytest.approx(asc_gym.utility_table(plan.scenario)[np.arange(8), stations, 1])
    assert plan.total_utility < planned("ASC-v0", association=stations).total_utility


def test_any_power_up_to_the_cap_counts():
    powers_w = np.linspace(0, 0.2, 8)
    plan = planned(COUPLED, association=np.arange(8) % 3, power_limit_w=powers_w)
    expected = asc_gym.under_interference(plan.scenario, np.arange(8) % 3, powers_w)
    assert plan.total_utility == pytest.approx(expected.total_utility)
    assert plan.total_utility > 0
    assert plan.silent.tolist() == [True] + [False] * 7


@pytest.mark.parametrize(
    ("env_id", "decisions", "cause"),
    [
        ("ASC-v0", {"association": [0] * 7 + [3]}, "device 7 has the association 3"),
        ("ASC-v0", {"association": [0.5] * 8}, "device 0 .* not a whole number"),
        ("ASC-v0", {"association": np.eye(8, 3)}, r"shape \(8, 3\), but needs \(8,\)"),
        ("ASC-v0", {"association": [1] * 8, "blocks": 1}, "station 1 hands out 8 RBs but has 4"),
        ("ASC-v0", {"association": [0, -1] * 4, "blocks": 1}, "device 1 holds 1 RBs, but has no station"),
        ("ASC-v0", {"association": [0] * 8, "blocks": [0, 0, -1] + [0] * 5}, "device 2 has the blocks -1"),
        ("ASC-v0", {"association": [0] * 8, "power_limit_w": 0.1}, "only under coupled interference"),
        ("ASC-v0", {"association": [0] * 8, "block": 0}, "did you mean 'blocks'"),
        ("ASC-v0", {"association": ["0"] * 8}, "must hold numbers"),
        ("ASC-v0", {"blocks": 0}, "needs an association"),
        (COUPLED, {"association": [0] * 8, "power_limit_w": [0.1, 0.3] * 4}, "device 1 .* cap of 0.2 W"),
        (COUPLED, {"association": [0] * 8, "power_limit_w": np.nan}, "device 0 has the power_limit_w nan"),
        (MOVING, {"association": [[0] * 8] * 4 + [[0, -1] * 4]}, "in slot 4, device 1"),
        (BOTH, {"association": [2] * 8, "blocks": [[0] * 8] + [[1] * 8] * 4}, "in slot 1, station 2"),
    ],
)
def test_an_infeasible_plan_is_refused_with_its_cause(env_id, decisions, cause):
    with pytest.raises(AscError, match=cause):
        planned(env_id, **decisions)


def test_a_plan_object_counts_only_by_its_decisions_and_only_on_its_scenario():
    scenario = asc_gym.generate_scenario(1, **SMALL)
    best = asc_gym.solve_optimal(scenario)
    boastful = dataclasses.replace(best, utilities=2 * best.utilities)
    rows = {"object": boastful, "function": make_policy(asc_gym.solve_optimal, planner=True)}
    assert [row.share for row in evaluate(rows, scenario).summaries] == pytest.approx([1, 1])
    with pytest.raises(AscError, match="of another scenario"):
        evaluate(best, asc_gym.generate_scenario(2, **SMALL))


def test_a_static_planner_plays_at_full_power_unless_its_blocks_would_be_dropped():
    env = gym.make(COUPLED, **options(COUPLED))
    plan = run_episode(env, make_policy(strongest, planner=True, made_for="ASC-v0"), seed=3)
    assert plan.total_utility == pytest.approx(run_episode(env, "strongest", seed=3).total_utility)
    stingy = make_policy(lambda scenario: strongest(scenario) | {"blocks": 0}, planner=True, made_for="ASC-v0")
    with pytest.raises(AscError, match="leave out the plan's blocks"):
        run_episode(env, stingy, seed=3)


def test_what_a_planner_cannot_honour_is_named():
    with pytest.raises(AscError, match="do not apply to a planner"):
        make_policy(strongest, planner=True, batched=True)
    with pytest.raises(AscError, match="needs a function"):
        make_policy("kurtosis", planner=True)
    with pytest.raises(AscError, match="returns a dict"):
        run_episode(gym.make("ASC-v0", **SMALL), make_policy(lambda _: [0] * 8, planner=True))
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="planner takes no step"):
        run_episode(gym.make("ASC-v0", render_mode="ansi", **SMALL), make_policy(strongest, planner=True))


@pytest.mark.slow
def test_a_planners_time_holds_no_compilation():
    code = """
from numba.core import dispatcher
from asc_agents import evaluate, make_policy
from asc_agents.policies.planner import Planner

def planner(scenario):
    timed.append(True)
    return {"association": scenario.channel_gain.argmax(axis=1)}

def plan_for(*arguments, original=Planner.plan_for):
    plan = original(*arguments)
    timed.clear()
    return plan

def compile(kernel, types, original=dispatcher.Dispatcher.compile):
    assert not timed, kernel
    return original(kernel, types)

timed, Planner.plan_for, dispatcher.Dispatcher.compile = [], plan_for, compile
print(len(evaluate([make_policy(planner, planner=True)], suite="small-v1").episodes))
"""
    assert python("-c", code) == "100\n"
