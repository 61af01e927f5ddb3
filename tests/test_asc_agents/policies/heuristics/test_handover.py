import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

import asc_gym
from asc_agents import make_policy, run_episode
from asc_agents.evaluation import suite
from asc_agents.evaluation.cases import Comparison
from asc_agents.evaluation.comparison import compare
from asc_agents.lineups.table import LINEUPS
from asc_agents.policies.heuristics.forecast_prices import Auction
from asc_agents.policies.heuristics.handover import A3
from asc_agents.policies.heuristics.link_forecast import LinkForecast
from asc_agents.workers.pool import Workers
from asc_gym.oracles import solve_prices
from helpers import mobile_scenarios

ID = "ASC-Mobile-v0"


@pytest.mark.slow
@given(mobile_scenarios())
def test_every_policy_gives_a_feasible_plan_within_the_bound(scenario):
    env = gym.wrappers.RecordEpisodeStatistics(gym.make(ID, scenario=scenario))
    bound = asc_gym.solve_optimal(scenario).upper_bound
    for name in (*LINEUPS[ID].policies, *LINEUPS[ID].shipped):
        plan = run_episode(env, make_policy(name), 0)
        assert asc_gym.check_feasible(plan) == pytest.approx(env.return_queue[-1], rel=1e-6, abs=1e-8)
        assert plan.total_utility <= bound * (1 + 1e-8) + 1e-12


def test_the_rules_do_what_their_names_say():
    env = gym.make(ID, n_devices=20, n_stations=4, side_m=600, n_slots=12, handover_cost=0.2)
    plans = {
        name: run_episode(env, make_policy(name), 1) for name in ("stay", "strongest", "a3@6", "kurtosis", "greedy")
    }
    scenario = env.unwrapped.scenario
    signals = 10 * np.log10([scenario.sinr_per_watt(slot) for slot in range(12)])
    assert (plans["stay"].association == signals[0].argmax(axis=1)).all()
    assert (plans["strongest"].association == signals.argmax(axis=2)).all()
    lead = signals.max(axis=2) - np.take_along_axis(signals, plans["a3@6"].origins[..., None], axis=2)[..., 0]
    assert (plans["a3@6"].handovers == (lead > 6)).all()
    patient = run_episode(env, A3(6, trigger_slots=3), 1).handovers
    assert 0 < patient.sum() < plans["a3@6"].handovers.sum()
    assert not patient[:2].any()
    static = gym.make("ASC-v0", scenario=scenario.at(7))
    assert (plans["kurtosis"].association[7] == run_episode(static, make_policy("kurtosis")).association).all()

    env.reset(seed=1)
    for stations in plans["greedy"].association:
        gains, home = env.unwrapped.gains, env.unwrapped.association
        assert (gains.max(axis=1) - gains[np.arange(20), home] > 0.2).any() == (stations != home).any()
        env.step(stations)
    assert plans["greedy"].handovers.any()


@pytest.mark.slow
@pytest.mark.parametrize("utility", ["concave", "general", "threshold"])
def test_the_ranking_on_the_suite(utility):
    cases = suite.suite_cases("mobile-v1", utility, 3, ID)
    names = ["stay", "a3", "a3-load", "hysteresis", "ppo", "lookahead", "market"]
    (results,) = compare([cases], names, Comparison(ID, untrained=True), Workers(1))
    stay, a3, a3_load, hysteresis, untrained, ppo, lookahead, market = (row.share for row in results.summaries)
    assert stay < a3 < a3_load - 0.04
    assert 0.96 < min(ppo, lookahead, market) < 1
    assert max(a3_load, hysteresis, untrained) + 0.005 < min(ppo, lookahead, market)
    assert hysteresis > (0.93 if utility == "threshold" else 0.95)
    assert {row.information for row in results.summaries} == {"causal"}


def test_a3_load_reads_only_what_a_network_measures():
    env = gym.make(ID, n_devices=30, n_stations=4, side_m=600, n_slots=12)
    plan = run_episode(env, make_policy("a3-load"), 1)
    scenario = env.unwrapped.scenario
    other = dataclasses.replace(
        scenario, first=dataclasses.replace(scenario.first, max_delay_s=1), x_m=0 * scenario.x_m
    )
    assert plan.handovers.any()
    assert (run_episode(gym.make(ID, scenario=other), make_policy("a3-load")).association == plan.association).all()
    assert not run_episode(env, make_policy("a3-load@200"), 1).handovers.any()


def test_where_nothing_moves_the_auction_finds_the_slots_own_prices():
    env = gym.make(ID, speeds_kmh=0, n_slots=2).unwrapped
    env.reset(seed=0)
    now = env.arrived
    exact = solve_prices(now.table, np.array(now.stations.resource_blocks)).per_block
    assert exact.max() > 2 * exact.min()
    assert Auction(env, LinkForecast(env)).prices(now) == pytest.approx(exact, rel=0.15)


@pytest.mark.parametrize("name", ["lookahead", "market", "ppo"])
def test_a_forecast_ignores_later_slots(name):
    whole, other = (
        asc_gym.generate_mobile_scenario(seed, n_devices=30, n_stations=4, side_m=600, n_slots=8) for seed in (0, 1)
    )
    later = {
        field: np.concatenate([getattr(whole, field)[:4], getattr(other, field)[4:]])
        for field in ("x_m", "y_m", "channel_gain")
    }
    ours, theirs = (
        run_episode(gym.make(ID, scenario=each), make_policy(name), 0).association
        for each in (whole, dataclasses.replace(whole, **later))
    )
    assert (ours[:4] == theirs[:4]).all()
    assert (ours[4:] != theirs[4:]).any()


@pytest.mark.parametrize(("name", "complaint"), [("market@0,8", "needs a number"), ("market@1.5", "from 0 to 1")])
def test_a_wrong_number_is_named(name, complaint):
    with pytest.raises(asc_gym.AscError, match=complaint):
        make_policy(name)
