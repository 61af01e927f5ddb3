"""Heuristics, agents and comparisons in ASC-Mobile-Interference-v0."""

import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest

import asc_agents
import asc_gym
from asc_agents import Policy, evaluate, make_policy, run_episode
from asc_agents.evaluation.suite import suite_cases
from asc_agents.evaluation.suite_scores import scores_path
from asc_agents.training.learners.each_action import PlayedSlot, worth_of_actions
from helpers import MOBILE, rows

ID = "ASC-Mobile-Interference-v0"
NETWORKS = asc_gym.MobileInterferenceScenarioGenerator(**MOBILE)


class Central(Policy):
    def act(self, observation):
        return self.env.actions_for(self.env.arrived.sinr_per_watt.argmax(axis=1), 2)


def test_every_row_says_what_it_knew():
    def peeking(env):
        step = env.step
        env.step = lambda actions: (env.state(), step(actions))[1]
        return env

    policies = {
        **{name: name for name in ("a3-load", "fractional", "price", "central-price", "search")},
        "function": lambda observation: 1,
        "batch": make_policy(lambda observations: np.ones(observations.shape[:2], int), batched=True),
        "peeking": make_policy(lambda observation: 1, parallel_wrapper=peeking),
        "class": Central(),
    }
    results = evaluate(policies, NETWORKS, env=ID, seeds=range(2))
    known = [results.label(row).split()[-1].strip("()") for row in results.summaries]
    assert known == ["local", "local", "local", "central", "hindsight", "local", "central", "central", "central"]
    assert results.summaries[4].share == pytest.approx(1)
    assert "best known plan in hindsight" in str(results)


@pytest.mark.parametrize("name", ["a3-load", "fractional", "price"])
def test_a_local_rule_ignores_the_present_channels_of_the_others(name):
    scenario = dataclasses.replace(NETWORKS, n_devices=20).draw(np.random.default_rng(0))
    gains = scenario.channel_gain.copy()
    gains[3, 5:] = gains[3, 5:, ::-1] * 30
    first, second = (
        run_episode(gym.make(ID, scenario=own), make_policy(name), seed=0)
        for own in (scenario, dataclasses.replace(scenario, channel_gain=gains))
    )
    for array in ("association", "power_limit_w"):
        assert getattr(first, array)[3, :5].tolist() == getattr(second, array)[3, :5].tolist()
    assert first.utilities[3].tolist() != second.utilities[3].tolist()


def test_a_scored_policy_is_not_told_the_action_values():
    def watching(env):
        step = env.step

        def checked_step(actions):
            outcome = step(actions)
            assert set(outcome[-1]["device_0"]) == {"total_utility", "handovers"}
            return outcome

        env.step = checked_step
        return env

    results = evaluate(make_policy(lambda observation: 1, parallel_wrapper=watching), NETWORKS, env=ID, seeds=[0])
    assert results.summaries[0].information == "local"


def test_an_action_is_worth_what_its_station_offers_later():
    def slot(stations, first_values):
        values = np.zeros((1, 25))
        values[0, :24:6] = first_values
        scores = np.where(np.arange(25) % 6 == 0, 100.0, 0.0)[None]  # the policy takes the first level
        values[0, 1] = 9  # so a later slot does not count this one
        return PlayedSlot(None, np.array([True]), scores, values, np.array([stations]))

    # In the second slot, the station 2 is worth 1. Its value there is net of a handover of 0.3.
    played = [slot([0, 1, 2, 3], [0.2, -0.3, -0.3, -0.3]), slot([0, 2, 1, 3], [0.1, 0.7, -0.3, -0.3])]
    _, first = worth_of_actions(played, n_stations=4, cost=0.3, discount=0.5)
    assert first[0, ::6] == pytest.approx([0.2 + 0.35, -0.3 + 0.35, -0.3 + 0.5, -0.3 + 0.35, 0.35])


@pytest.mark.slow
@pytest.mark.parametrize(("algo", "steps"), [("counterfactual", 40_000), ("ppo", 100_000)])
def test_training_learns_within_seconds(tmp_path, algo, steps):
    networks = dataclasses.replace(NETWORKS, n_devices=30, n_slots=20, side_m=550)
    asc_agents.train(tmp_path, networks, env=ID, algo=algo, steps=steps, validation_scenarios=2, progress=False)
    first, *_, last = (float(row["validation_gap"]) for row in rows(tmp_path / "progress.csv"))
    assert last < first / 2
    before, after = evaluate([tmp_path], networks, seeds=[0], untrained=True).summaries
    assert (after.information, after.share > before.share) == ("local", True)


@pytest.mark.slow
def test_it_is_swept_and_its_plans_are_written(workdir):
    from asc_agents.cli.evaluate import main

    narrow, wide = asc_agents.sweep("band_blocks", [40, 4000], ["price"], NETWORKS, env=ID, seeds=[0], jobs=1).points
    assert wide.summaries[0].utility > narrow.summaries[0].utility
    main(f"--env {ID} --n-devices 8 --n-slots 3 --band-blocks 80 --episodes 1 --policies price --plans p.csv".split())
    plans = rows("p.csv")
    assert len(plans) == 24
    assert all(
        int(row["station"]) >= 0 and float(row["power_w"]) <= float(row["power_limit_w"]) + 1e-9 for row in plans
    )


@pytest.mark.parametrize("split", ["test", "validation"])
def test_no_built_in_policy_passes_the_suite_in_any_episode(split):
    tables = json.loads(scores_path("mobile-interference-v1", split).read_text())
    assert len(tables) == 2
    for key, policies in tables.items():
        cases = suite_cases("mobile-interference-v1", key.split()[1], split=split)
        totals = np.array([row["total_utility"] for row in policies.values()])
        assert (totals <= [case.yardstick.best_known for case in cases]).all(), key


@pytest.mark.parametrize("name", ["ppo", "counterfactual"])
def test_an_agent_refuses_another_number_of_power_levels(name):
    with pytest.raises(asc_gym.AscError, match="chooses among 6 power_levels_db, not 2"):
        run_episode(gym.make(ID, power_levels_db=(0, 10), **MOBILE), make_policy(name))


def test_the_yardstick_of_a_small_network_is_not_behind_a_causal_policy():
    small = {"n_devices": 12, "n_stations": 3, "n_slots": 6, "side_m": 550, "utility": "threshold"}
    results = evaluate("central-price", asc_gym.MobileInterferenceScenarioGenerator(**small), env=ID, seeds=range(10))
    assert results.summaries[0].share < 1
